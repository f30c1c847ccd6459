"""Microstates beside pycrostates on resting EEG, and on planted truth: python -m benchmarks.microstates"""

import mne
import numpy as np
import pandas as pd
import pycrostates
from pycrostates.cluster import ModKMeans
from pycrostates.preprocessing import extract_gfp_peaks
from scipy import stats

from benchmarks.report import data_dir, markdown
from sknstate import DiscriminantWindow, HardwareReader, MicrostateKMeans, find_recordings
from sknstate.datasets import make_discriminant_trials, make_microstates
from sknstate.states import match_states, summarize_states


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


def rates():
    raw = mne.io.read_raw_edf(data_dir() / "eegmmidb" / "S001R02.edf", preload=True).filter(2, 20)
    maps = MicrostateKMeans(peaks=True, random_state=0).fit(raw)
    copies = {f"{sfreq} Hz": raw.copy().resample(sfreq) for sfreq in (125, 250, 256, 500, 1000)}
    rows = []
    for params in ({}, {"causal": True}, {"label_peaks": True}, {"min_duration": 0.03}, {"half_window": 3}):
        model = MicrostateKMeans.from_maps(maps, **params)
        tables = {name: summarize_states(model.predict(copy)) for name, copy in copies.items()}
        setting = ", ".join(f"`{name}={value}`" for name, value in params.items()) or "default"
        rows.append(
            {"Setting": setting} | {name: 1000 * table["duration"].mean() for name, table in tables.items()}
        )
    return pd.DataFrame(rows)


def seeds():
    files = [path for run in (4, 8, 12) for path in sorted(data_dir().glob(f"eegmmidb/*R{run:02}.edf"))]
    recordings = find_recordings(files).assign(subject=lambda rows: rows["source"].str.extract(r"(S\d+)R")[0])
    X = HardwareReader(tmax=None, band=(2, 20)).fit_transform(recordings)
    rows = []
    for n_maps in (4, 5):
        models = (
            MicrostateKMeans(n_maps, peaks=True, group_by="subject", random_state=seed) for seed in range(3)
        )
        first, *others = (np.hstack(model.fit_predict(X)) for model in models)
        as_numbered = min(np.mean(labels == first) for labels in others)
        matched = min(np.mean(match_states(labels, first) == first) for labels in others)
        rows.append({"Maps": n_maps, "Agreement": as_numbered, "After matching the maps": matched})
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
    print("", markdown(rates(), digits=1), markdown(seeds()), sep="\n\n")
