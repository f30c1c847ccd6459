"""Microstates beside pycrostates on resting EEG, and on planted truth: python -m benchmarks.microstates"""

import mne
import numpy as np
import pandas as pd
import pycrostates
from pycrostates.cluster import ModKMeans
from pycrostates.preprocessing import extract_gfp_peaks
from scipy import stats

from benchmarks.report import data_dir, markdown
from sknstate import DiscriminantWindow, MicrostateKMeans
from sknstate.datasets import make_discriminant_trials, make_microstates
from sknstate.states import summarize_states


def resting():
    rows = []
    for path in [
        *sorted(data_dir().glob("eegmmidb/*R02.edf")),
        data_dir() / "formats" / "vonwegner_rest.edf",
    ]:
        raw = mne.io.read_raw_edf(path, preload=True).filter(2, 20).set_eeg_reference("average")
        row = {"Recording": path.stem}
        for n_maps in (4, 5):
            peer = ModKMeans(n_maps, random_state=0)
            peer.fit(extract_gfp_peaks(raw))
            ours = MicrostateKMeans(n_maps, peaks=True, random_state=0).fit(raw)
            row |= {f"{n_maps} maps, sknstate": ours.gev_, f"{n_maps} maps, pycrostates": peer.GEV_}
        rows.append(row)
    return pd.DataFrame(rows)


def planted_microstates():
    rows = []
    for noise in (0.3, 1.0):
        data = make_microstates(noise=noise, random_state=0)
        model = MicrostateKMeans(template=data.maps, random_state=0).fit(data.X)
        truth = summarize_states(data.states, data.sfreq)["duration"]
        modes = {"none": (0, False), "default": (5, False), "causal": (5, True)}
        for name, (smoothness, causal) in modes.items():
            labels = model.set_params(smoothness=smoothness, causal=causal).predict(data.X)
            rows.append(
                {
                    "Noise": f"{noise:g}",
                    "Smoothing": name,
                    "Lowest map correlation": (model.cluster_centers_ * data.maps).sum(axis=1).min(),
                    "Labels right": np.mean(labels == data.states),
                    "Duration over true": (summarize_states(labels, data.sfreq)["duration"] / truth).mean(),
                }
            )
    return pd.DataFrame(rows)


def planted_window():
    found, p_values = [], []
    for seed in range(200):
        data = make_discriminant_trials(random_state=seed)
        model = DiscriminantWindow(data.sfreq, data.ch_names, n_permutations=0).fit(data.X, data.y)
        found.append(
            (model.channel_, model.frequency_, model.window_) == (data.channel, data.frequency, data.window)
        )
        shuffled = np.random.default_rng(seed).permutation(data.y)
        p_values.append(model.set_params(n_permutations=199).fit(data.X, shuffled).p_value_)
    return (
        f"Channel, frequency and window all found in {sum(found)} of {len(found)} simulations. With shuffled "
        f"labels, p <= 0.05 in {np.mean(np.array(p_values) <= 0.05):.1%}; Kolmogorov-Smirnov test of "
        f"uniformity: p = {stats.kstest(p_values, 'uniform').pvalue:.2f}."
    )


if __name__ == "__main__":
    mne.set_log_level("error")
    pycrostates.set_log_level("error")
    print(markdown(planted_microstates()), planted_window(), markdown(resting(), digits=4), sep="\n\n")
