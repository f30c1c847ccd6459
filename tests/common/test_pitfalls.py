"""Inputs that break similar libraries, for every listed estimator that they can reach."""

import multiprocessing
import warnings
from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from tests.common.case import assert_finite, assert_same, flatten, for_cases

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

ARRAYS = ("signals", "features", "sweeps")


@for_cases(*ARRAYS)
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_any_unit(case, unit):
    X, y = case.data()
    scaled = flatten(case.run(X * unit, y))
    assert_same(scaled / unit**case.unit_power if case.unit_power else scaled, case.run(X, y))


@for_cases(*ARRAYS)
def test_large_offset(case):
    X, y = case.data()
    assert_same(case.run(X + 1e6 * X.std(), y), case.run(X, y), tolerance=1e-5)


def average_reference(X):
    X -= X.mean(axis=1, keepdims=True)


def interpolated_channel(X):
    X[:, 2] = (X[:, 1] + X[:, 3]) / 2


def duplicated_channel(X):
    X[:, 2] = X[:, 1]


def dead_channel(X):
    X[:, 0] = 0


def flat_stretch(X):
    X[1] = X[1, ..., :1]


def clipping(X):
    np.clip(X, *np.quantile(X, [0.15, 0.85]), out=X)


def trailing_zeros(X):
    X[-1, ..., X.shape[-1] // 2 :] = 0


def one_wild_sample(X):
    X.flat[X.size // 3] = 1000 * X.std()


def three_distinct_values(X):
    X[:] = np.digitize(X, np.quantile(X, [1 / 3, 2 / 3]))


@for_cases("signals", "features")
@pytest.mark.parametrize(
    "damage",
    [
        average_reference,
        interpolated_channel,
        duplicated_channel,
        dead_channel,
        flat_stretch,
        clipping,
        trailing_zeros,
        one_wild_sample,
        three_distinct_values,
    ],
)
def test_damaged_data(case, damage):
    clean, y = case.data()
    damaged = clean.copy()
    damage(damaged)
    for train, test in [(damaged, damaged), (clean, damaged)]:
        assert_finite(case.output(case.make().fit(train, y), test))


@for_cases("signals")
def test_fewer_samples_than_channels(case):
    X, y = case.data()
    n_channels = X.shape[2] + 5
    rng = np.random.default_rng(0)
    wide = rng.standard_normal((n_channels, X.shape[1])) @ X
    assert_finite(case.run(wide + 0.1 * X.std() * rng.standard_normal(wide.shape), y, **case.check_params))


@for_cases(*ARRAYS)
@pytest.mark.parametrize("storage", ["float32", "integer", "fortran", "read-only", "memory-mapped"])
def test_any_storage(case, storage, tmp_path):
    X, y = case.data()
    X = np.round(X * (1e4 / np.abs(X).max()))  # exact in every dtype
    np.save(tmp_path / "X.npy", X)
    stored = {
        "float32": X.astype(np.float32),
        "integer": X.astype(np.int16),
        "fortran": np.asfortranarray(X),
        "read-only": np.broadcast_to(X, X.shape),
        "memory-mapped": np.load(tmp_path / "X.npy", mmap_mode="r"),
    }[storage]
    assert_same(case.run(stored, y), case.run(X, y), tolerance=1e-9)
    np.testing.assert_array_equal([stored, X], [np.load(tmp_path / "X.npy")] * 2)


@for_cases("signals", "features")
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_non_finite_values_are_located(case, value):
    X, y = case.data()
    model = case.make().fit(X, y)
    X = X.copy()
    X[3, 2] = value
    place = "trial 3, channel 2" if case.takes == "signals" else "row 3, feature 2"
    with pytest.raises(ValueError, match=place):
        case.make().fit(X, y)
    with pytest.raises(ValueError, match=place):
        case.output(model, X)


@for_cases("signals")
def test_a_list_equals_the_array(case):
    X, y = case.data()
    assert_same(case.run(list(X), y), case.run(X, y))


@for_cases("signals")
def test_unequal_trials(case):
    X, y = case.data()
    output = case.run([trial[:, : X.shape[2] - index % 5] for index, trial in enumerate(X)], y)
    assert len(output) == len(X)
    assert_finite(output)


@for_cases("signals")
def test_a_trial_of_one_sample(case):
    X, y = case.data()
    output = case.run([X[0][:, :1], *X[1:]], y)
    assert len(output) == len(X)
    assert_finite(output)


@for_cases("signals")
def test_empty_axes(case):
    X, y = case.data()
    for empty, axis in [(X[:, :0], "no channels"), (X[:, :, :0], "no samples"), ([], "no trials")]:
        with pytest.raises(ValueError, match=axis):
            case.make().fit(empty, y)


@for_cases("signals")
def test_channels_by_times_says_to_transpose(case):
    X, y = case.data()
    with pytest.raises(ValueError, match="transpose"):
        case.make().fit(np.hstack(X), y)


@for_cases("signals")
def test_channels_are_matched_by_name(case):
    X, y = case.data()
    names = [f"C{index}" for index in range(X.shape[1])]
    sfreq = case.estimator.get_params().get("sfreq") or 100.0

    def epochs(data, ch_names):
        return mne.EpochsArray(data, mne.create_info(ch_names, sfreq, "eeg"), verbose="error")

    params = {"ch_names": names} if "ch_names" in case.estimator.get_params() else {}
    model = case.make(**params).fit(epochs(X, names), y)
    respelled = [f"EEG {name.lower()}-Ref" if index % 2 else f"{name}.." for index, name in enumerate(names)]
    assert_same(case.output(model, epochs(X[:, ::-1], respelled[::-1])), case.output(model, X))
    with pytest.raises(ValueError, match="no channel 'C0'"):
        case.output(model, epochs(X[:, 1:], names[1:]))


@for_cases("features")
def test_a_data_frame_equals_the_array(case):
    X, y = case.data()
    assert_same(case.run(pd.DataFrame(X).add_prefix("feature"), y), case.run(X, y))


@for_cases(*ARRAYS, having="max_iter")
def test_reaching_max_iter(case):
    X, y = case.data()
    with pytest.warns(ConvergenceWarning):
        model = case.make(max_iter=3, tol=0).fit(X, y)
    assert (model.converged_, model.n_iter_, len(model.history_)) == (False, 3, 3)


@for_cases(*ARRAYS, having="max_iter")
def test_the_objective_never_falls(case):
    X, y = case.data()
    history = case.make(max_iter=30, tol=0).fit(X, y).history_
    assert np.diff(history).min() >= -1e-9 * max(1, np.abs(history).max())


@for_cases()
def test_last_in_a_pipeline(case):
    X, y = case.data()
    pipeline = make_pipeline(case.make()).fit(X, y)
    model = pipeline if hasattr(pipeline, case.method) else pipeline[-1]
    assert_same(case.output(model, X), case.run(X, y))


@for_cases()
def test_fits_on_several_threads_at_once(case):
    X, y = case.data()
    expected = case.run(X, y)
    with ThreadPoolExecutor(3) as pool:
        for output in pool.map(lambda _: case.run(X, y), range(3)):
            assert_same(output, expected)


@for_cases()
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork on this system")
def test_fits_in_a_forked_process(case):
    X, y = case.data()
    expected = case.run(X, y)
    child = multiprocessing.get_context("fork").Process(target=lambda: assert_same(case.run(X, y), expected))
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # forking beside threads
        child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0
