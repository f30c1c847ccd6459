"""Recordings that carry their true states in a channel, and a model that reads them from it."""

import mne
import numpy as np
from sklearn.pipeline import make_pipeline

from sknstate import HardwareReader
from sknstate._core.base import SignalEstimator
from sknstate._core.validation import validate_signals


class ReadsMarker(SignalEstimator):
    def __init__(self, n_states=3):
        self.n_states = n_states

    def fit(self, X, y=None):
        validate_signals(self, X, reset=True)
        self.means_ = np.arange(self.n_states)
        return self

    def predict(self, X):
        signals = validate_signals(self, X, reset=False, whole=True).good(allow_none=True)
        return signals.mirror_rows(np.rint(signals.rows()[:, -1]).astype(int))

    def score(self, X, y=None):
        return -self.n_states


def marked_raw(states, signal=None, sfreq=100, annotations=()):
    signal = np.zeros((0, len(states))) if signal is None else signal
    info = mne.create_info([*["C3", "C4"][: len(signal)], "marker"], sfreq, "eeg")
    raw = mne.io.RawArray(np.vstack([signal, states]), info, verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*annotations, strict=True))) if annotations else raw


def marker_pipeline(rows, n_states=3, **reader):
    return make_pipeline(HardwareReader(**{"tmax": None} | reader), ReadsMarker(n_states)).fit(rows)


def random_states(n_times, mean_length=10, n_states=3, seed=0):
    rng = np.random.default_rng(seed)
    order = np.cumsum(rng.integers(1, n_states, n_times)) % n_states
    return np.repeat(order, rng.geometric(1 / mean_length, n_times))[:n_times]
