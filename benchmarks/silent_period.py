"""The three silent-period methods on the paper's Table 1, on realistic simulations, and on recordings."""

import argparse
import itertools
import time

import numpy as np
import pandas as pd

from benchmarks.report import data_dir, markdown
from sknstate import DaskalakisCSP, GarveyCSP, WPIVSegmenter
from sknstate.datasets import make_sine_emg, make_tms_emg

METHODS = {"wpIV": WPIVSegmenter, "Daskalakis": DaskalakisCSP, "Garvey": GarveyCSP}

CONDITIONS = {
    **{f"Noise at {share:.0%} of the EMG": {"noise": share * 1e-4} for share in (0.05, 0.2, 0.4, 0.6, 1.0)},
    "A burst in every trial": {"bursts": 1.0},
    "Hum as large as the EMG": {"hum": 1e-4},
    "Weak, unsteady, single spikes": {"contraction": 3e-5, "unsteadiness": 0.4, "firing_rate": 120},
    "Offset at 70 ms": {"offset": 0.07},
    "Return over 50 ms": {"rise": 0.05},
    "5 trials, 50 ms of baseline": {"n_trials": 5, "tmin": -0.05},
    "No silence": {"offset": None},
    "No return": {"offset": 0.5},
}


def fit_all(emg):
    return {
        name: method(float(emg["sfreq"]), float(emg["tmin"])).fit(emg["X"])
        for name, method in METHODS.items()
    }


def span(errors):
    return (
        "none" if errors.isna().all() else f"{errors.min(skipna=False):.0f} to {errors.max(skipna=False):.0f}"
    )


def table_1(repeats):
    """Errors in samples. The first repeat has the paper's offset, and the others random ones."""
    rng = np.random.default_rng(0)
    settings = itertools.product([0.2, 0.4, 0.6], [0.25, 0.5, 1.0], [0.4, 0.7, 0.9], range(repeats))
    rows = []
    for seed, (amplitude, trials, points, repeat) in enumerate(settings):
        offset = int(rng.integers(340, 540)) if repeat else 426
        emg = make_sine_emg(
            amplitude=amplitude,
            noisy_trials=trials,
            noisy_points=points,
            offset_sample=offset,
            random_state=seed,
        )
        errors = {name: round(1000 * (model.offset_ - emg.offset), 3) for name, model in fit_all(emg).items()}
        rows.append({"Noise": str(amplitude), **errors})
    return pd.DataFrame(rows).groupby("Noise").agg(span)


def simulations(repeats):
    """Per method: the median and the largest absolute error in ms, and the sets that got an answer."""
    rows = {}
    for condition, settings in CONDITIONS.items():
        errors, answers, covered = [], [], []
        for seed in range(repeats):
            emg = make_tms_emg(**{"sfreq": 2000, "tmax": 0.35, "random_state": 1000 + seed} | settings)
            models = fit_all(emg)
            errors.append({name: 1000 * abs(model.offset_ - emg.offset) for name, model in models.items()})
            answers.append({name: model.status_ == "ok" for name, model in models.items()})
            low, high = models["wpIV"].offset_interval_
            covered.append(low <= emg.offset <= high)
        errors, counts = pd.DataFrame(errors), pd.DataFrame(answers).sum()
        rows[condition] = {
            name: f"{errors[name].median():.0f} / {errors[name].max():.0f} ({count})".replace(
                "nan / nan", "-"
            )
            for name, count in counts.items()
        } | {"Interval covers": f"{sum(covered)} of {counts['wpIV']}"}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("Condition")


def recordings():
    """Offsets in ms, and the median error per trial where the source gives each trial's offset."""
    folder = data_dir() / "tms"
    rows = {}
    for file, label in pd.read_csv(folder / "labels.csv", index_col="file")["offset_ms"].items():
        emg = dict(np.load(folder / file))
        models, name = fit_all(emg), file.removesuffix(".npz")
        rows[name] = {"Label": "-" if np.isnan(label) else f"{label:.0f}"} | {
            method: f"{1000 * model.offset_:.0f}" if model.status_ == "ok" else model.status_
            for method, model in models.items()
        }
        low, high = 1000 * np.array(models["wpIV"].offset_interval_)
        rows[name]["wpIV's interval"] = "-" if np.isnan(low) else f"{low:.0f}-{high:.0f}"
        if "reviewed_offset_ms" in emg:
            rows[f"{name}: median error per trial"] = {
                method: f"{np.median(np.abs(1000 * model.predict(emg['X']) - emg['reviewed_offset_ms'])):.1f}"
                for method, model in models.items()
            }
    return pd.DataFrame.from_dict(rows, "index").fillna("").rename_axis("Set")


def timing(repeats):
    """Seconds to fit 15 trials of 600 ms at 5 kHz, warm."""
    emg = make_tms_emg(hum=2e-5, random_state=0)
    fit_all(emg)
    rows = {}
    for name, method in METHODS.items():
        start = time.perf_counter()
        for _ in range(repeats):
            method(emg.sfreq, emg.tmin).fit(emg.X)
        rows[name] = (time.perf_counter() - start) / repeats
    return pd.DataFrame([rows])


PARTS = {
    "table1": lambda: table_1(4),
    "simulations": lambda: simulations(20),
    "time": lambda: timing(3),
    "recordings": recordings,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    only = parser.parse_args().only
    for part in [only] if only else PARTS:
        print(f"{part}\n\n{markdown(PARTS[part]())}\n", flush=True)
