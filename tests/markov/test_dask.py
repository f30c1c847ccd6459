import os
import signal

import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sknstate import HMFA, BandPower, GaussianHMM, HardwareReader, find_trials
from sknstate.datasets import make_state_trials, write_motor_imagery
from sknstate.markov._fitting import DaskSource
from sknstate.model_selection import compare_models

pytestmark = pytest.mark.filterwarnings("ignore:.*did not converge")

X = make_state_trials(40, 6, 70, separation=3, random_state=0).X
FIXED = {"max_iter": 4, "tol": 0, "random_state": 0}


@pytest.fixture(scope="module")
def client():
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=private,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def assert_same_fit(model, expected):
    for name in ("history_", "transmat_", "means_", "covariances_"):
        np.testing.assert_allclose(getattr(model, name), getattr(expected, name), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("model", "chunks"),
    [
        (GaussianHMM(3, "diag", transitions="two_stage", **FIXED), (2, 6, 70)),
        (GaussianHMM(3, "tied", zero_mean=True, **FIXED), (15, 4, 30)),
        (HMFA(5, 5, "per_state", n_init=2, **FIXED), ((1, 0, 39), 6, 70)),
    ],
    ids=str,
)
def test_any_chunks_give_the_local_fit(model, chunks):
    assert_same_fit(clone(model).fit(da.from_array(X, chunks)), clone(model).fit(X))


def test_bad_arrays_are_refused():
    damaged = X.copy()
    damaged[23, 4, 50] = np.inf
    lazy = da.from_array(damaged, (10, 6, 70))
    for array, message in [
        (lazy, "trial 23, channel 4, at sample 50"),
        (lazy[:0], "no trials"),
        (lazy[lazy[:, 0, 0] > 0], "compute_chunk_sizes"),
    ]:
        with pytest.raises(ValueError, match=message):
            GaussianHMM().fit(array)


def test_searches_run_on_workers_that_read_the_files(client, tmp_path, monkeypatch):
    trials, y = find_trials(write_motor_imagery(tmp_path, n_runs=1, random_state=0), ["T1", "T2"])
    reader = HardwareReader(0, 3, sfreq=100)
    pipeline = make_pipeline(
        reader, BandPower((8, 30), sfreq=100, bin_width=0.2), GaussianHMM(2, "diag", **FIXED)
    )

    def scores(n_jobs):
        search = GridSearchCV(pipeline, {"gaussianhmm__n_states": [1, 2]}, cv=2, refit=False, n_jobs=n_jobs)
        models = {"diag": pipeline, "tied": clone(pipeline).set_params(gaussianhmm__covariance_type="tied")}
        comparison = compare_models(models, trials, y, 2, "log_likelihood", random_state=0, n_jobs=n_jobs)
        return search.fit(trials).cv_results_["mean_test_score"], comparison.scores.select_dtypes("number")

    expected = scores(n_jobs=1)
    monkeypatch.delattr(HardwareReader, "fit")  # from here on, only the workers can read
    with joblib.parallel_config(backend="dask"):
        for actual, wanted in zip(scores(n_jobs=-1), expected, strict=True):
            np.testing.assert_allclose(actual, wanted, rtol=1e-12)


@pytest.mark.parametrize("model", [GaussianHMM(**FIXED), HMFA(**FIXED)], ids=str)
def test_a_cluster_gives_the_local_fit(client, model):
    assert_same_fit(clone(model).fit(da.from_array(X, (10, 6, 70))), clone(model).fit(X))


def test_a_fit_outlives_a_killed_worker(client, monkeypatch):
    passes, add_up = [], DaskSource.sum

    def kill_before_the_fourth_pass(source, summand):
        passes.append(summand)
        if len(passes) == 4:
            (holder, *_) = next(iter(client.who_has(source.trials).values()))  # it takes chunks with it
            os.kill(client.run(os.getpid)[holder], getattr(signal, "SIGKILL", signal.SIGTERM))
        return add_up(source, summand)

    monkeypatch.setattr(DaskSource, "sum", kill_before_the_fourth_pass)
    before = set(client.nthreads())
    model = HMFA(**FIXED).fit(da.from_array(X, (5, 6, 70)).map_blocks(np.negative))
    assert len(before - set(client.nthreads())) == 1
    assert_same_fit(model, clone(model).fit(-X))
