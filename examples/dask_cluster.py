"""Use a Dask cluster twice: for a grid search whose workers read the files, and for one fit to all trials.

With no files, a session is simulated. With no --scheduler, two worker processes are started on this machine.
"""

import argparse
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import dask
import dask.array as da
import joblib
import numpy as np
from distributed import Client, LocalCluster
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sknstate import HMFA, BandPower, HardwareReader, find_trials
from sknstate.datasets import write_motor_imagery

SFREQ = 100  # Hz, after resampling


def analyse(files, events, tmin, tmax):
    trials, _ = find_trials([Path(file).resolve() for file in files], events, tmin=tmin, tmax=tmax)
    reader = HardwareReader(tmin, tmax, sfreq=SFREQ)
    power = BandPower((8, 30), sfreq=SFREQ, bin_width=0.2, scale="db")
    pipeline = make_pipeline(reader, power, HMFA(n_factors=1, random_state=0))

    # Only the table of trials travels: each worker opens the files itself.
    search = GridSearchCV(pipeline, {"hmfa__n_states": [1, 2, 3]}, cv=2, refit=False, n_jobs=-1)
    with joblib.parallel_config(backend="dask"):
        search.fit(trials)
    print(f"Best: {search.best_params_}, held-out log-likelihood {search.best_score_:.2f} per time point")

    # One chunk for each file, which stays on the worker that read it.
    features, model = pipeline[:-1], pipeline.set_params(**search.best_params_)[-1]
    trial_shape = features.fit_transform(trials[:1]).shape[1:]
    chunks = [
        da.from_delayed(dask.delayed(features.transform)(rows), (len(rows), *trial_shape), float)
        for _, rows in trials.groupby("source")
    ]
    model.fit(da.concatenate(chunks))
    print(f"Fitted {len(trials)} trials in {len(chunks)} chunks and {model.n_iter_} iterations. Transitions:")
    print(np.round(model.transmat_, 2))


def local_cluster():
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=private
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="recordings, at paths that every worker can open")
    parser.add_argument("--events", nargs="+", help="the events that start trials; by default all")
    parser.add_argument("--tmin", type=float, default=0.0, help="start of a trial, in seconds from the event")
    parser.add_argument("--tmax", type=float, default=3.0, help="end of a trial")
    parser.add_argument("--scheduler", help="the address of a running Dask scheduler")
    args = parser.parse_args()
    if args.scheduler and not args.files:
        parser.error("--scheduler needs files that its workers can open")
    try:
        with ExitStack() as stack:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            stack.enter_context(Client(args.scheduler or stack.enter_context(local_cluster())))
            files = args.files or write_motor_imagery(folder, n_runs=2, random_state=0)
            analyse(files, args.events, args.tmin, args.tmax)
    except (OSError, ValueError) as error:
        sys.exit(f"Error: {error}")
