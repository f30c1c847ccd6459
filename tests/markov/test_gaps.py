"""Bad samples and breaks."""

import pickle
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from sknstate import GTM, GTMTT, HMFA, MHMFA, MHMM, VBGTMTT, GaussianHMM, SequenceClassifier, SignalArray
from sknstate.datasets import make_state_trials
from sknstate.markov._fitting import _source
from tests.markov.reference import chain_steps, enumerate_paths, filter_in_logs, marked

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*did not converge", "ignore:The data does not support", "error::RuntimeWarning"
)

X = make_state_trials(
    6, 4, 300, n_states=2, n_clusters=2, separation=2, cluster_separation=0.3, random_state=0
).X
SPANS = [
    (0, 0, 3),
    (0, 40, 41),
    (0, 100, 220),
    (1, 0, 70),
    (1, 290, 300),
    (2, 10, 40),
    (2, 42, 95),
    (3, 50, 120),
]
BREAKS = [(0, 20), (2, 10), (3, 90), (3, 120), (4, 150), (4, 151)]
QUICK = {"max_iter": 4, "tol": 0, "random_state": 0}
FORWARDS = {"startprob_init": [1, 0], "transmat_init": [[0.99, 0.01], [0, 1]]}
CHAINS = [
    GaussianHMM(2, "diag", **QUICK),
    GaussianHMM(2, "diag", **FORWARDS, **QUICK),
    MHMM(2, 2, "diag", **QUICK),
]
MAPS = [kind((3, 3), **QUICK) for kind in (GTM, GTMTT, VBGTMTT)]
SINGLE = [GaussianHMM(2, **QUICK), HMFA(2, 1, transitions="two_stage", **QUICK), *MAPS]
METHODS = ["predict", "predict_proba", "predict_states", "filter", "transform", "reconstruct", "variability"]
METHODS += ["score", "score_samples", "bic"]


def name(model):
    return type(model).__name__


def diagonal_table(model, trial, channels=slice(None)):
    means, variances = (np.reshape(part, (-1, len(trial))) for part in (model.means_, model.covariances_))
    logs = norm.logpdf(np.asarray(trial).T[:, None], means, np.sqrt(variances))
    return np.where(trial.bad[:, None], 0.0, logs[..., channels].sum(axis=2))


@pytest.mark.parametrize("model", CHAINS, ids=name)
def test_inference_and_an_iteration_equal_enumeration(model):
    model = clone(model).set_params(pseudocount=0).fit(X)
    tiny = marked(X[:3, :, :7], [(0, 2, 4), (1, 0, 1), (2, 3, 4)], [(0, 5), (1, 2), (1, 4)])
    n_states = model.startprob_.size
    smoothed = (model.transform if hasattr(model, "weights_") else model.predict_proba)(tiny)
    path, predicted = getattr(model, "predict_states", model.predict)(tiny), model.reconstruct(tiny)
    firsts, starts, moves = np.zeros(n_states), np.zeros(n_states), np.zeros((n_states, n_states))
    for index, trial in enumerate(tiny):
        steps = chain_steps(model, trial.bad, trial.breaks)
        paths, weights = enumerate_paths(steps, diagonal_table(model, trial))
        visits = np.eye(n_states)[paths]
        states = np.einsum("p,ptk->tk", weights, visits)
        assert_allclose(smoothed[index], states.T * ~trial.bad, atol=1e-10)
        assert_array_equal(path[index], np.where(trial.bad, -1, paths[weights.argmax()]))
        without = paths[enumerate_paths(steps, diagonal_table(model, trial, slice(1, None)))[1].argmax()]
        assert_allclose(
            predicted[index, 0], np.where(trial.bad, np.nan, model.means_[..., 0].ravel()[without])
        )
        firsts, starts = firsts + states[0], starts + states[0] + states[trial.breaks].sum(axis=0)
        moves += np.einsum(
            "p,t,pti,ptj->ij", weights, ~trial.breaks[1:], visits[:, :-1], visits[:, 1:], optimize=True
        )

    good = np.nan_to_num(tiny)
    means = np.einsum("nkt,nct->kc", smoothed, good) / smoothed.sum(axis=(0, 2))[:, None]
    model.set_params(warm_start=True, max_iter=1).fit(tiny)
    starts = starts.reshape(-1, 2)
    moves = np.array([moves[at : at + 2, at : at + 2] for at in range(0, n_states, 2)])
    assert_allclose(model.startprob_.reshape(-1, 2), starts / starts.sum(axis=1, keepdims=True), atol=1e-9)
    assert_allclose(model.transmat_.reshape(-1, 2, 2), moves / moves.sum(axis=2, keepdims=True), atol=1e-9)
    assert_allclose(getattr(model, "weights_", 1), firsts.reshape(-1, 2).sum(axis=1) / 3)
    assert_allclose(model.means_.reshape(-1, 4), means)


@pytest.mark.parametrize("block_values", [2**18, 1])
@pytest.mark.parametrize("model", CHAINS, ids=name)
def test_filter_and_scores_follow_the_rule_for_gaps(model, block_values, monkeypatch):
    monkeypatch.setattr(_source, "_BLOCK_VALUES", (block_values, block_values))
    monkeypatch.setattr("sknstate._chain._blockwise._SMALL_TABLES_BYTES", 0)
    data = marked(X, SPANS, BREAKS)
    model = clone(model).fit(data)
    assert np.diff(model.history_).min() > -1e-10
    filtered, scores = model.filter(data), model.score_samples(data)
    for index, trial in enumerate(data):
        states, evidence = filter_in_logs(
            chain_steps(model, trial.bad, trial.breaks), diagonal_table(model, trial)
        )
        assert_allclose(filtered[index], states.T * ~trial.bad, atol=1e-10)
        assert_allclose(scores[index], evidence, atol=1e-9)
    assert model.score(data) == pytest.approx(scores[~data.bad].mean())
    monkeypatch.undo()
    assert_allclose(clone(model).fit(data).history_, model.history_)


def assert_chunks_equal_the_whole(model, data, cuts):
    for form in (lambda chunk: chunk, list):
        latest, outputs = None, []
        for start, stop in pairwise(cuts):
            marks = {"bad": data.bad[:, start:stop], "breaks": data.breaks[:, start:stop]}
            chunk = form(SignalArray(data[..., start:stop], **marks))
            latest = pickle.loads(pickle.dumps(model.filter(chunk, previous=latest)))
            outputs.append(latest)
        assert_allclose(np.concatenate(outputs, axis=-1), model.filter(data), atol=1e-10)


@pytest.mark.parametrize("model", CHAINS, ids=name)
def test_chunks_that_are_partly_or_wholly_bad_equal_the_whole(model):
    data, model = marked(X, SPANS, BREAKS), clone(model).fit(X)
    assert_chunks_equal_the_whole(
        model, data, [0, 1, 2, 15, 40, 41, 60, 80, 100, 110, 130, 200, 220, 295, 300]
    )
    recording = SignalArray(X[0].T, bad=data.bad[0])
    latest = model.filter(recording[np.arange(110), ...])
    with pytest.raises(ValueError, match="pass it as it came"):
        model.filter(X[0].T, previous=np.array(latest))
    latest = model.filter(recording[np.arange(110, 130), ...], previous=latest)
    rest = model.filter(recording[np.arange(130, 300), ...], previous=latest.copy())
    assert_allclose(rest, model.filter(recording)[130:], atol=1e-10)


@pytest.mark.parametrize("model", [*SINGLE, MHMM(2, 2, **QUICK), MHMFA(2, 2, 1, **QUICK)], ids=name)
def test_what_lies_under_a_bad_span_changes_no_bit(model):
    def results(under):
        data = marked(X, SPANS, BREAKS, under)
        fitted = clone(model).fit(data)
        return [fitted.history_, *(getattr(fitted, name)(data) for name in METHODS if hasattr(fitted, name))]

    for under in (1e300, np.inf):
        np.testing.assert_equal(*([np.asarray(part) for part in results(value)] for value in (under, np.nan)))


@pytest.mark.parametrize("model", SINGLE, ids=name)
def test_long_gaps_and_breaks_equal_a_list_of_the_pieces(model):
    data = marked(X[:2], [(0, 60, 160), (1, 0, 100), (1, 295, 300)], [(1, 200)])
    pieces = [X[0, :, :60], X[0, :, 160:], X[1, :, 100:200], X[1, :, 200:295]]
    fitted, expected = clone(model).fit(data), clone(model).fit(pieces)
    assert_allclose(fitted.history_, expected.history_)
    fills = {"predict": -1, "predict_proba": 0, "score_samples": 0, "filter": 0}
    for method in filter(lambda name: hasattr(model, name), METHODS):
        actual, wanted = getattr(fitted, method)(data), getattr(expected, method)(pieces)
        if method in ("score", "bic"):
            assert actual == pytest.approx(wanted)
            continue
        assert_array_equal(actual.bad, data.bad)
        rows = np.moveaxis(actual, -1, 1)
        assert_allclose(rows[~data.bad], np.hstack(wanted).T, atol=1e-9)
        assert_array_equal(rows[data.bad], fills.get(method, np.nan))


@pytest.mark.parametrize(
    "model", [GaussianHMM(2), GaussianHMM(2, transitions="two_stage"), GTMTT((2,))], ids=str
)
def test_scattered_bad_samples_leave_the_chain_as_it_is(model):
    whole = make_state_trials(40, 4, 100, n_states=2, separation=10, random_state=0).X
    holed = SignalArray(whole, bad=np.random.default_rng(0).random((40, 100)) < 0.25)
    fitted, expected = (clone(model).set_params(random_state=0).fit(data) for data in (holed, whole))
    assert_allclose(fitted.transmat_, expected.transmat_, atol=0.015)
    assert_allclose(fitted.startprob_, expected.startprob_, atol=0.08)


def test_an_artefact_does_not_throw_a_constrained_chain_back():
    states = np.repeat([0, 1], [50, 250])
    data = marked(X + 8 * states, [(trial, 100, 240) for trial in range(6)])
    model = GaussianHMM(2, means_init=[[0] * 4, [8] * 4], **FORWARDS).fit(data)
    assert_array_equal(model.predict(data), np.where(data.bad, -1, states))


@pytest.mark.parametrize("kind", [MHMM, MHMFA])
def test_a_mixture_gives_a_trial_one_cluster_and_a_bad_trial_none(kind):
    truth = make_state_trials(16, 6, 200, n_clusters=2, cluster_separation=5, random_state=0)
    truth.X[:, :, -3:] = truth.X[::-1, :, -3:]  # a last piece that says otherwise
    data = marked(truth.X, [(5, 0, 200), *((n, 60, 130) for n in range(16))], [(n, 197) for n in range(16)])
    with pytest.warns(UserWarning, match="trial 5 is marked bad"):
        model = kind(random_state=0).fit(data)
    others = np.arange(16) != 5
    assert adjusted_rand_score(truth.y[others], model.labels_[others]) == 1
    assert (model.labels_[5], model.outliers_.shape) == (-1, (16,))
    assert_array_equal(model.predict_states(data) // 3, np.where(data.bad, -1, model.labels_[:, None]))
    assert_allclose(kind(random_state=0).fit(data[others]).means_, model.means_)


@pytest.mark.parametrize("model", [CHAINS[0], CHAINS[2], HMFA(2, 1, **QUICK), *MAPS], ids=name)
def test_input_that_is_all_bad_is_unlabelled_and_cannot_be_scored(model):
    nothing = SignalArray(X[0].T, bad=np.ones(300, dtype=bool))
    fitted = clone(model).fit(X)
    assert_array_equal(fitted.predict(nothing), np.full(300, -1))
    assert not fitted.predict_proba(nothing).any()
    for call in (fitted.score, clone(model).fit):
        with pytest.raises(ValueError, match="Every sample of X is marked bad"):
            call(nothing)


def test_change_points_keep_their_places_and_none_is_made_by_a_gap():
    levels = np.repeat([0, 10, 0, 10], [60, 90, 90, 60])
    data = marked(
        np.random.default_rng(0).standard_normal((2, 4, 300)) + levels, [(0, 140, 160), (1, 0, 300)]
    )
    found = VBGTMTT((3,)).fit(data).change_points(data)
    assert [points.tolist() for points in found] == [[60, 240], []]


def test_only_a_map_without_time_takes_another_rate():
    slow, fast = SignalArray(X, 100), SignalArray(X, 200)
    assert_array_equal(clone(MAPS[0]).fit(slow).predict(fast), clone(MAPS[0]).fit(X).predict(X))
    with pytest.raises(ValueError, match="100 Hz"):
        clone(MAPS[1]).fit(slow).predict(fast)


def test_the_classifier_gives_a_row_for_each_trial():
    truth = make_state_trials(20, 4, 120, n_clusters=2, cluster_separation=4, random_state=0)
    data = marked(truth.X, [(3, 0, 120), *((n, 30, 90) for n in range(20))], [(0, 100)])
    model, others = SequenceClassifier(CHAINS[0]).fit(data, truth.y), np.arange(20) != 3
    with pytest.warns(UserWarning, match="trial 3 is marked bad"):
        probabilities, score = model.predict_proba(data), model.score(data, truth.y)
    assert_allclose(probabilities[3], np.bincount(truth.y[others]) / 19)
    assert_array_equal(probabilities[others].argmax(axis=1), truth.y[others])
    assert score == 1
    with pytest.raises(ValueError, match="class 2 is marked bad"):
        model.fit(data, np.where(others, truth.y, 2))


def test_the_classifier_leaves_a_recordings_bad_samples_unlabelled():
    y = np.repeat([0, 1, 0], 100)
    bad = np.isin(np.arange(300) // 10, [0, 9, 10, 15])
    recording = SignalArray(np.where(bad, np.nan, X[0] + 20 * y).T, bad=bad)
    y[bad] = -1
    model = SequenceClassifier(CHAINS[0]).fit(recording, y)
    assert_array_equal(model.classes_, [0, 1])
    assert_array_equal(model.predict(recording), y)
    assert model.score(recording, y) == 1


@pytest.mark.parametrize("model", [GaussianHMM(2, "diag"), MHMM(2, 2, "diag"), GTMTT((2, 2))], ids=name)
def test_a_list_of_long_memory_maps_is_never_held_whole(model, tmp_path):
    stored = np.lib.format.open_memmap(tmp_path / "X.npy", "w+", np.float64, (2, 128, 40_000))
    stored[:] = np.tile(make_state_trials(2, 128, 2000, random_state=0).X, 20)
    bad = np.tile((np.arange(40_000) % 9000 < 100) | (np.arange(40_000) % 700 == 5), (2, 1))
    recordings = list(SignalArray(stored, bad=bad))
    model = clone(model).set_params(max_iter=1, n_jobs=1, random_state=0)
    model.fit(X).predict(X)  # loads the kernels
    tracemalloc.start()
    model.fit(recordings).predict(recordings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stored.nbytes / 3
