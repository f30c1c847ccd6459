"""Microstates beside pycrostates: 5 maps in 30,000 samples of 64 channels."""

import mne
import numpy as np
import pycrostates
from pycrostates.cluster import ModKMeans
from pycrostates.io import ChData

from benchmarks.races import Race
from sknstate import MicrostateKMeans
from sknstate.datasets import make_microstates
from sknstate.states import match_states

N_MAPS, N_SAMPLES, N_CHANNELS, N_INIT = 5, 30_000, 64, 10


def simulate():
    """Maps that share a few sources, with background from the same sources, as overlapping as in real EEG."""
    rng = np.random.default_rng(0)
    sources = rng.standard_normal((8, N_CHANNELS))
    data = make_microstates(1, N_SAMPLES, maps=rng.standard_normal((N_MAPS, 8)) @ sources, random_state=0)
    background = sources.T @ rng.standard_normal((8, N_SAMPLES))
    signal = data.X[0] + 0.6 * data.X.std() * background / background.std()
    return signal - signal.mean(axis=0), data.states[0], data.sfreq


def races():
    pycrostates.set_log_level("error")
    signal, states, sfreq = simulate()
    info = mne.create_info(N_CHANNELS, sfreq, "eeg")
    raw = mne.io.RawArray(signal, info, verbose="error")
    ours = MicrostateKMeans(N_MAPS, n_init=N_INIT, random_state=0)

    def their_fit():
        model = ModKMeans(N_MAPS, n_init=N_INIT, random_state=0)
        model.fit(ChData(signal, info), n_jobs=-1)
        return model

    # Each iteration projects every sample on every map, and adds it to one.
    n_iterations = N_INIT * ours.fit(signal.T).n_iter_
    yield Race(
        "MicrostateKMeans.fit, 5 maps, 30,000 x 64, 10 restarts",
        "pycrostates",
        lambda: ours.fit(signal.T),
        their_fit,
        lambda our_model, their_model: (our_model.gev_, their_model.GEV_),
        "explained variance",
        quality_tolerance=1e-3,
        target=8,
        n_bytes=signal.nbytes,
        n_flops=2 * signal.size * (N_MAPS + 1) * n_iterations,
    )

    theirs = their_fit()
    yield Race(
        "MicrostateKMeans.predict with smoothing, 30,000 x 64",
        "pycrostates",
        lambda: ours.predict(signal.T),
        lambda: theirs.predict(raw, factor=5, half_window_size=3, reject_edges=False).labels,
        lambda *both: tuple(np.mean(match_states(labels, states) == states) for labels in both),
        "labels right",
        quality_tolerance=0.01,
        target=10,
        n_bytes=signal.nbytes,
        n_flops=2 * signal.size * N_MAPS,
    )
