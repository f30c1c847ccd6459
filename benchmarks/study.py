"""Rest against imagery in ten subjects, beside peers: python -m benchmarks.study [PART ...]

The parts are "seeds", "states", "microstates" and "scale"; by default all. "states" needs glhmm. With
--write, the figures go to docs/results.
"""

import argparse
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.report import data_dir, markdown
from sknstate import (
    GaussianHMM,
    find_recordings,
    find_trials,
    make_microstate_pipeline,
    make_state_pipeline,
    plotting,
    study,
)
from sknstate.states import match_patterns, match_states, summarize_states

WINDOW = {"tmin": 0.5, "tmax": 4.0}
STATISTICS = ["coverage", "duration", "occurrence"]
RESULTS = Path(__file__).parents[1] / "docs" / "results"
PIPELINES = {
    "embedded": make_state_pipeline,
    "envelope": lambda **params: make_state_pipeline(kind="envelope", **params),
    "microstates": make_microstate_pipeline,
}


def imagery_runs():
    files = sorted(file for run in ("04", "08", "12") for file in data_dir().glob(f"eegmmidb/*R{run}.edf"))
    return find_recordings(files).assign(subject=[file.name[:4] for file in files])


def trials_of(recordings):
    trials, y = find_trials(recordings, {"T0": "rest", "T1": "imagery", "T2": "imagery"}, **WINDOW)
    return trials.assign(condition=y)


def agreement(first, second):
    first, second = np.concatenate(first), np.concatenate(second)
    return (match_states(first, second) == second)[second >= 0].mean()


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def seeds(write):
    recordings, rows = imagery_runs(), []
    variants = {name: make() for name, make in PIPELINES.items()}
    variants['embedded, with init="sample"'] = make_state_pipeline().set_params(model__init="sample")
    for name, pipe in variants.items():
        signals, labels, objectives = pipe[:-1].fit_transform(recordings), [], []
        for seed in range(4):
            model = pipe[-1].set_params(random_state=seed).fit(signals)
            labels.append(model.predict(signals))
            objectives.append(model.score(signals))
        shares = [agreement(*pair) for pair in combinations(labels, 2)]
        rows.append([name, min(shares), np.median(shares), min(objectives), max(objectives)])
    print(
        markdown(pd.DataFrame(rows, columns=["Pipeline", "Least agreement", "Median", "Worst score", "Best"]))
    )


def contrast(labels, sfreq, recordings, trials):
    """Test any program's labels of whole recordings in the same way."""
    by_source = dict(zip(recordings["source"], labels, strict=True))
    length = round((WINDOW["tmax"] - WINDOW["tmin"]) * sfreq)
    starts = np.rint((trials["onset"] + WINDOW["tmin"]) * sfreq).astype(int)
    cut = np.array(
        [
            np.asarray(by_source[source])[at : at + length]
            for source, at in zip(trials["source"], starts, strict=True)
        ]
    )
    table = (
        summarize_states(cut, sfreq, per_trial=True)
        .reset_index()
        .join(trials[["subject", "condition"]], on="trial")
    )
    table["labelled_seconds"] = (cut >= 0).sum(axis=1)[table["trial"]] / sfreq
    return study.compare(
        table, "condition", levels=["rest", "imagery"], statistics=STATISTICS, random_state=0
    )


def print_findings(results):
    columns = []
    for name, result in results.items():
        result = result.set_index(["state", "statistic"])
        cells = [
            f"{effect:+.3f} ({p:.3f})"
            for effect, p in zip(result["effect"], result["p_corrected"], strict=True)
        ]
        columns.append(pd.Series(cells, result.index, name=name))
    print(markdown(pd.concat(columns, axis=1)))


def describe(name, pipe, recordings, trials, write):
    table = study.summarize(pipe, trials, **WINDOW)
    pooled = study.pool_rows(table).pivot(index="state", columns="subject", values="coverage")
    print(
        "Largest share of a state that is one subject's:",
        pooled.div(pooled.sum(axis=1), axis=0).max(axis=1).round(2).tolist(),
    )
    halves = study.stability(pipe, recordings, n_seeds=0, n_splits=3, random_state=0)
    print(
        "Halves of the subjects:",
        halves.groupby("state")[["overlap", "chance"]].mean().round(2).to_dict("list"),
    )
    if write:
        figures = {
            "spectra": plotting.plot_state_spectra(study.state_spectra(pipe, recordings)),
            "maps": plotting.plot_state_maps(study.state_maps(pipe, recordings)),
        }
        for kind, drawn in figures.items():
            np.ravel(drawn)[0].figure.savefig(RESULTS / f"study_{name}_{kind}.png", dpi=80)
    return study.compare(
        table, "condition", levels=["rest", "imagery"], statistics=STATISTICS, random_state=0
    )


def glhmm_labels(signals):
    """Fit glhmm at its defaults to the good stretches, and label with its parameters as we do with ours."""
    from glhmm.glhmm import glhmm

    good = [~recording.bad for recording in signals]
    rows = np.hstack(
        [np.asarray(recording)[:, kept] for recording, kept in zip(signals, good, strict=True)]
    ).T
    edges = np.flatnonzero(np.diff(np.concatenate([np.append(False, kept) for kept in good]), append=False))
    stops = np.cumsum(edges[1::2] - edges[::2])
    stretches = np.column_stack([np.append(0, stops[:-1]), stops])
    np.random.seed(0)  # noqa: NPY002  (glhmm draws from the global generator)
    peer = glhmm(K=6, covtype="full", model_mean="no", model_beta="no")
    peer.train(None, rows, stretches, options={"verbose": False, "serial": True})  # its faster way here
    model = GaussianHMM(6, zero_mean=True)
    model.startprob_, model.transmat_, model.means_ = peer.Pi, peer.P, np.zeros((6, rows.shape[1]))
    model.covariances_ = np.array([peer.get_covariance_matrix(state) for state in range(6)])
    return model.predict(signals), model.score(signals)


def states(write):
    recordings = imagery_runs()
    trials, pipe = trials_of(recordings), make_state_pipeline(random_state=0).fit(recordings)
    signals = pipe[:-1].transform(recordings)
    ours, seconds = timed(lambda: pipe[-1].fit_predict(signals))
    print(f"sknstate: {seconds:.0f} s, log-likelihood {pipe[-1].score(signals):.4f}", flush=True)
    results = {"sknstate": describe("states", pipe, recordings, trials, write)}
    (labels, score), seconds = timed(lambda: glhmm_labels(signals))
    print(
        f"glhmm: {seconds:.0f} s, log-likelihood {score:.4f}, agrees with us on {agreement(labels, ours):.2f}"
    )
    results["glhmm"] = contrast(match_states(labels, ours), signals[0].sfreq, recordings, trials)
    print_findings(results)


def pycrostates_labels(signals, subjects):
    """Fit pycrostates by subject and then over subjects, as its manual does, and label with smoothing."""
    import mne
    from pycrostates.cluster import ModKMeans
    from pycrostates.io import ChData
    from pycrostates.preprocessing import extract_gfp_peaks

    mne.set_log_level("error")
    info, raws = mne.create_info(signals[0].ch_names, signals[0].sfreq, "eeg"), []
    for recording in signals:
        starts, stops = (
            np.flatnonzero(np.diff(recording.bad, prepend=False, append=False)).reshape(-1, 2).T
            / recording.sfreq
        )
        raws.append(
            mne.io.RawArray(np.array(recording), info).set_annotations(
                mne.Annotations(starts, stops - starts, "BAD")
            )
        )

    def fitted(fields):
        model = ModKMeans(4, random_state=0)
        model.fit(ChData(np.hstack(fields), info), n_jobs=-1, verbose="error")
        return model

    peaks = pd.Series([extract_gfp_peaks(raw, verbose="error").get_data() for raw in raws])
    group = fitted([fitted(list(own)).cluster_centers_.T for _, own in peaks.groupby(subjects.to_numpy())])
    options = {"factor": 10, "half_window_size": 3, "reject_edges": False, "verbose": "error"}
    return [group.predict(raw, **options).labels for raw in raws], group.cluster_centers_


def microstates(write):
    recordings = imagery_runs()
    trials, pipe = trials_of(recordings), make_microstate_pipeline(random_state=0).fit(recordings)
    signals = pipe[:-1].transform(recordings)
    ours, our_seconds = timed(lambda: pipe[-1].fit_predict(signals))
    (labels, maps), seconds = timed(lambda: pycrostates_labels(signals, recordings["subject"]))
    their_score = type(pipe[-1]).from_maps(maps).score(signals)
    print(f"sknstate: {our_seconds:.0f} s, explained variance {pipe[-1].score(signals):.4f}")
    print(
        f"pycrostates: {seconds:.0f} s, explained variance {their_score:.4f},"
        f" agrees with us on {agreement(labels, ours):.2f}"
    )
    print(
        "Correlations of the maps:",
        match_patterns(maps, pipe[-1].cluster_centers_)["correlation"].round(3).tolist(),
    )
    theirs = contrast(match_states(labels, ours), signals[0].sfreq, recordings, trials)
    print_findings(
        {"sknstate": describe("microstates", pipe, recordings, trials, write), "pycrostates": theirs}
    )


def scale(write):
    with tempfile.TemporaryDirectory() as folder:
        for copy in range(10):
            for source in map(Path, imagery_runs()["source"]):
                name = f"sub-{copy}{source.name[1:4]}_task-imagery_run-{source.stem[-2:]}_eeg.edf"
                shutil.copyfile(source, Path(folder) / name)
        for name in PIPELINES:
            subprocess.run([sys.executable, "-m", "benchmarks.study", "--capped", name, folder], check=True)


def capped(name, folder):
    resource.setrlimit(resource.RLIMIT_DATA, (1500 * 10**6,) * 2)
    recordings = find_recordings(f"{folder}/*.edf")
    pipe, fitting = timed(lambda: PIPELINES[name](random_state=0).fit(recordings))
    table, summarizing = timed(lambda: study.summarize(pipe, recordings))
    hours = recordings["duration"].sum() / 3600
    print(
        f"{name}: {len(recordings)} files, {hours:.1f} h;"
        f" fit {fitting:.0f} s, {len(table)} rows in {summarizing:.0f} s"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (seeds, states, microstates, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--capped", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "MarkArtifacts marked|Channel ")  # the loose electrodes
    if args.capped:
        capped(*args.capped)
    else:
        for part in args.parts or parts:
            parts[part](args.write)
