"""Draws the README's picture from simulated recordings: python docs/picture.py"""

from pathlib import Path

import matplotlib.pyplot as plt

from sknstate import HMFA, CSPTransformer, WPIVSegmenter, datasets, plotting

figure = plt.figure(figsize=(12, 5.2), layout="constrained")
left, right = figure.subfigures(1, 2, width_ratios=(1, 1.15))
top, bottom = left.subfigures(2, height_ratios=(1, 1.2))

imagery = datasets.make_motor_imagery(random_state=0)
top.suptitle("EEG: spatial patterns of motor imagery", weight="bold")
plotting.plot_patterns(CSPTransformer(2).fit(imagery.X, imagery.y), imagery.ch_names, ax=top.subplots(1, 2))

ecog = datasets.make_state_trials(20, random_state=0)
bottom.suptitle("ECoG: hidden states", weight="bold")
plotting.plot_states(HMFA(random_state=0).fit_predict(ecog.X), ecog.sfreq, ax=bottom.subplots())

emg = datasets.make_tms_emg(10, bursts=0.3, random_state=0)
right.suptitle("EMG: the cortical silent period", weight="bold")
plotting.plot_sweeps(WPIVSegmenter(emg.sfreq, emg.tmin).fit(emg.X), emg.X, ax=right.subplots())

figure.savefig(Path(__file__).parent / "results" / "overview.png", dpi=90)
