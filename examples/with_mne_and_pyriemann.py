"""Use MNE's objects and pyRiemann's estimators with sknstate's.

With no file, a run of motor imagery is simulated.
"""

import argparse
import tempfile

import mne
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sknstate import (
    CSPTransformer,
    GMMDimClassifier,
    HardwareReader,
    MicrostateKMeans,
    WindowClassifier,
    find_trials,
)
from sknstate.datasets import write_motor_imagery

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="a recording that MNE reads")
parser.add_argument("--events", nargs="+", default=["T1", "T2"], help="the annotations that mark the classes")
args = parser.parse_args()

with tempfile.TemporaryDirectory() as folder, mne.use_log_level("error"):
    file = args.file or write_motor_imagery(folder, n_runs=1, n_trials_per_run=30, random_state=0)[0]
    raw = mne.io.read_raw(file, preload=True)
    filtered = raw.copy().filter(8, 30)
    epochs = mne.Epochs(filtered, event_id=args.events, tmin=0.5, tmax=3.5, baseline=None, preload=True)

    # Epochs bring their sampling rate and channel names with them.
    labels = epochs.events[:, 2]
    print(f"Epochs into WindowClassifier: {cross_val_score(WindowClassifier(), epochs, labels).mean():.2f}")

    # A Raw can stand in for a file, and the reader's epochs are what pyRiemann takes.
    trials, y = find_trials(raw, events=args.events)
    front = HardwareReader(0.5, 3.5, band=(8, 30)), Covariances("oas")
    for name, back in {
        "MDM": [MDM()],
        "CSP and mixtures": [CSPTransformer(metric="riemann"), GMMDimClassifier()],
    }.items():
        scores = cross_val_score(make_pipeline(*front, *back), trials, y, cv=3)
        print(f"pyRiemann's covariances into {name}: {scores.mean():.2f}")

    # Models of time points take a Raw as one continuous recording.
    microstates = MicrostateKMeans(4, random_state=0).fit(filtered)
    print(f"Microstates explain {microstates.score(filtered):.0%} of the variance of the Raw")
