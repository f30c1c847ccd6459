"""Growth of time and memory: python -m benchmarks.scale [PART...], a part being a function below"""

import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sknstate as sk
from benchmarks.report import markdown
from sknstate.datasets import make_state_trials, make_tms_emg

FIXED = {"max_iter": 5, "tol": 0}
SEEDED = {**FIXED, "random_state": 0}
SFREQ = 250
BLOCKWISE = {
    "GaussianHMM, diagonal": sk.GaussianHMM(4, "diag", **SEEDED),
    "GaussianHMM, full": sk.GaussianHMM(4, "full", **SEEDED),
    "HMFA": sk.HMFA(4, 3, **SEEDED),
    "GTM": sk.GTM(**FIXED),
    "GTMTT": sk.GTMTT(**FIXED),
    "VBGTMTT": sk.VBGTMTT(**FIXED),
    "MicrostateKMeans": sk.MicrostateKMeans(5, n_init=2, **SEEDED),
}
MIXTURES = {"MHMM": sk.MHMM(2, 2, **SEEDED), "MHMFA": sk.MHMFA(2, 2, **SEEDED)}
OTHERS = {
    "SequenceClassifier": sk.SequenceClassifier(BLOCKWISE["HMFA"]),
    "GPFA": sk.GPFA(**FIXED),
    "SmoothedFactors": sk.SmoothedFactors(sfreq=SFREQ),
    "TrialSubgroups": sk.TrialSubgroups(estimator=BLOCKWISE["GTM"], random_state=0),
    "StateStatistics": sk.StateStatistics(BLOCKWISE["MicrostateKMeans"], SFREQ),
    "CSPTransformer": sk.CSPTransformer(),
    "WindowClassifier": sk.WindowClassifier(
        make_pipeline(sk.CSPTransformer(), sk.GMMDimClassifier(**FIXED)), SFREQ, 0.2, 0.1
    ),
    "DiscriminantWindow": sk.DiscriminantWindow(SFREQ, [f"C{index}" for index in range(16)]),
    "WelchPower": sk.WelchPower(SFREQ),
    "BandPass": sk.BandPass((8, 30), sfreq=SFREQ),
    "Notch": sk.Notch(50, sfreq=SFREQ),
    "Resample": sk.Resample(100, sfreq=SFREQ),
    "BandPower": sk.BandPower(sfreq=SFREQ),
    "CommonAverage": sk.CommonAverage(),
    "Detrend": sk.Detrend(),
    "DelayEmbedding": sk.DelayEmbedding(3),
    "DropOutlyingChannels": sk.DropOutlyingChannels(),
    "SelectChannels": sk.SelectChannels(4),
}
ON_FEATURES = {
    "GMMDimClassifier": sk.GMMDimClassifier(**FIXED),
    "GMMFilterClassifier, around LDA": sk.GMMFilterClassifier(
        LinearDiscriminantAnalysis(), mixtures=sk.GMMDimClassifier(**FIXED)
    ),
    "CanonicalVariates": sk.CanonicalVariates(),
}
ON_TABLES = {
    "HardwareReader": sk.HardwareReader(band=(8, 30)),
    "RecordingCovariances": sk.RecordingCovariances(sk.HardwareReader(band=(8, 30))),
}
ON_EMG = {
    method.__name__: method(5000, -0.1) for method in (sk.WPIVSegmenter, sk.DaskalakisCSP, sk.GarveyCSP)
}


def trials(n_trials, n_times, n_channels=16):
    X = make_state_trials(n_trials, n_channels, n_times, random_state=0).X
    return X, np.arange(n_trials) % 2


def use(model, X, y):
    model = clone(model).fit(X, y)
    return model.predict(X) if hasattr(model, "predict") else model.transform(X)


def least_seconds(jobs):
    """Run the jobs in turns, so that a busy spell of the machine meets them all."""
    times = []
    while len(times) < 4 or (len(times) < 20 and np.sum(times) < 3):
        times.append([timeit.timeit(job, number=1) for job in jobs])
    return np.min(times, axis=0)


def read(model, n_trials, length, folder):
    """A job that reads epochs of `length` seconds from a file, which it decodes and filters anew."""
    path = Path(folder) / f"{n_trials}_{length}_raw.fif"
    signal = np.hstack(trials(n_trials + 1, length * SFREQ)[0])
    sk.io.Recording(signal, SFREQ).to_mne().save(path, overwrite=True, verbose="error")
    table = pd.DataFrame({"source": str(path), "onset": length * np.arange(n_trials)})
    model = clone(model).set_params(**{"reader__tmax" if hasattr(model, "reader") else "tmax": length})
    return lambda: (path.touch(), use(model, table, None))


def growth():
    """Time to fit and then predict or transform, and its factor for ten times the trials or the length."""

    def emg(n_trials, tmax):
        return make_tms_emg(n_trials, tmax=tmax, random_state=0).X, None

    def features(n_rows):
        X, y = trials(n_rows, 1)
        return X[:, :, 0], y

    def covariances(n_trials):
        X, y = trials(n_trials, 100)
        return X @ X.mT, y

    def recording(n_times):
        return trials(1, n_times)[0][0].T, None

    rows = []

    def measure(name, jobs):
        base, *larger = least_seconds([job for job in jobs if job])
        rows.append([name, 1e3 * base, *(larger.pop(0) / base if job else "" for job in jobs[1:])])

    continuous = {f"{name}, one recording": model for name, model in BLOCKWISE.items()}
    for models, sizes in [
        (BLOCKWISE | MIXTURES | OTHERS, [trials(40, 500), trials(400, 500), trials(40, 5000)]),
        (continuous, [recording(20_000), None, recording(200_000)]),
        (ON_FEATURES, [features(5000), features(50000), None]),
        ({"CovarianceEnsemble": sk.CovarianceEnsemble()}, [covariances(40), covariances(400), None]),
        (ON_EMG, [emg(15, 0.5), emg(150, 0.5), emg(15, 5.9)]),
    ]:
        for name, model in models.items():
            measure(name, [data and partial(use, model, *data) for data in sizes])
    with tempfile.TemporaryDirectory() as folder:
        for name, model in ON_TABLES.items():
            measure(name, [read(model, *size, folder) for size in [(40, 2), (400, 2), (40, 20)]])
    return pd.DataFrame(rows, columns=["Estimator", "Base, ms", "10 x trials", "10 x length"])


def memory():
    """Peak of extra memory in a fit and then a prediction, over the data's size."""
    forms = {
        "200 x 64 x 1,000 (102 MB)": trials(200, 1000, 64)[0],
        "100 x 32 x 1,000, float32 (13 MB)": trials(100, 1000, 32)[0].astype(np.float32),
        "200 x 32 x 1,000, int16 (13 MB)": (100 * trials(200, 1000, 32)[0]).astype(np.int16),
        "One recording, 200,000 x 8 (13 MB)": trials(1, 200_000, 8)[0][0].T,
    }
    rows = []
    for name, model in (BLOCKWISE | MIXTURES).items():
        use(model, *trials(8, 200))  # so that loading the kernels is not counted
        rows.append({"Estimator": name})
        for form, data in forms.items():
            tracemalloc.start()
            use(model, data, None)
            rows[-1][form] = tracemalloc.get_traced_memory()[1] / data.nbytes
            tracemalloc.stop()
    return pd.DataFrame(rows)


def in_new_process(code, **environment):
    script = f"import warnings; warnings.simplefilter('ignore')\n{code}"
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True
    )
    return done.stdout.split() or [f"failed: {done.stderr.strip().splitlines()[-1:]}"]


def hour(cap=900 * 10**6):
    """Fit an hour of 256 channels at 250 Hz (1,843 MB, memory-mapped) in a process capped at 900 MB."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "hour.npy"
        minute = np.hstack(trials(1, 60 * SFREQ, 256)[0]).T
        mapped = np.lib.format.open_memmap(path, "w+", np.float64, (60 * len(minute), 256))
        for index, part in enumerate(np.split(mapped, 60)):
            part[:] = minute + 0.1 * np.random.default_rng(index).standard_normal(minute.shape)
        mapped.flush()
        for name in BLOCKWISE:
            # RLIMIT_DATA caps everything that the process allocates, and not the file that it maps.
            code = (
                f"import resource; resource.setrlimit(resource.RLIMIT_DATA, ({cap}, {cap}))\n"
                "from benchmarks.scale import *\n"
                f"X = np.load({str(path)!r}, mmap_mode='r')\n"
                f"start = time.perf_counter(); BLOCKWISE[{name!r}].fit(X)\n"
                "print(round(time.perf_counter() - start, 1))"
            )
            rows.append([name, *in_new_process(code)])
    return pd.DataFrame(rows, columns=["Estimator", "Start and 5 iterations, s"])


def imports():
    """Seconds on top of importing sklearn.base, the median of three new processes."""
    timer = "import time, sklearn.base\nstart = time.perf_counter(); {}; print(time.perf_counter() - start)"
    rows = [
        [f"`{statement}`", np.median([float(in_new_process(timer.format(statement))[0]) for _ in range(3)])]
        for statement in ("import sknstate", "from sknstate import HMFA", "from sknstate import *")
    ]
    return pd.DataFrame(rows, columns=["Statement", "Seconds"])


def start():
    """Seconds for a small fit and prediction with no compiled kernel, and then in a second process."""
    rows = []
    others = {name: OTHERS[name] for name in ("GPFA", "WindowClassifier", "BandPass")}
    for name in [*BLOCKWISE, *MIXTURES, *others, "WPIVSegmenter"]:
        data = "make_tms_emg(random_state=0).X, None" if name in ON_EMG else "trials(8, 200)"
        code = (
            "from numba.core import event\nfrom benchmarks.scale import *\n"
            f"data = {data}; start = time.perf_counter()\n"
            "with event.install_recorder('numba:compile') as recorder:\n"
            f"    use((BLOCKWISE | MIXTURES | OTHERS | ON_EMG)[{name!r}], *data)\n"
            "print(time.perf_counter() - start, len(recorder.buffer))"
        )
        with tempfile.TemporaryDirectory() as cache:
            (cold, _), (warm, n_events) = (in_new_process(code, NUMBA_CACHE_DIR=cache) for _ in range(2))
        rows.append([name, float(cold), float(warm), int(n_events) // 2])
    return pd.DataFrame(rows, columns=["Estimator", "Cold, s", "Second process, s", "Compiled again"])


def jobs():
    """A search of 36 HMFA settings x 5 folds on 200 x 48 x 100, starting the workers included."""
    X, _ = trials(200, 100, 48)
    grid = {"n_states": range(2, 8), "n_factors": range(1, 7)}
    model = sk.HMFA(max_iter=40, tol=0, random_state=0)
    use(model, X[:8], None)
    rows, scores = [], []
    for n_jobs in (1, 2):
        begun = time.perf_counter()
        scores.append(GridSearchCV(model, grid, n_jobs=n_jobs).fit(X).cv_results_["mean_test_score"])
        rows.append([n_jobs, time.perf_counter() - begun, f"{np.abs(scores[-1] - scores[0]).max():g}"])
    return pd.DataFrame(rows, columns=["n_jobs", "Seconds", "Largest difference in score"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (growth, memory, hour, imports, start, jobs):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table = markdown(part(), 3 if part is imports else 1)
            print(f"{part.__doc__}\n\n{table}\n", flush=True)
