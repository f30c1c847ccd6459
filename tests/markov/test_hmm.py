import warnings
from itertools import product

import numpy as np
import pytest
from hmmlearn import hmm
from scipy.stats import multivariate_normal
from sklearn.base import clone
from sklearn.decomposition import FactorAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, ShuffleSplit
from threadpoolctl import threadpool_limits

from sknstate import HMFA, GaussianHMM
from sknstate.datasets import make_state_trials
from sknstate.markov._fitting import _source

pytestmark = pytest.mark.filterwarnings("ignore:.*did not converge", "error::RuntimeWarning")

FORMS = ["full", "diag", "tied", "spherical"]
KINDS = [*FORMS, "shared", "per_state"]
DATA = make_state_trials(12, 5, 40, separation=3, random_state=0).X
TRIALS = [trial[:, : 40 - 3 * index] for index, trial in enumerate(DATA)] + [DATA[0, :, :1]]
ROWS, LENGTHS = np.hstack(TRIALS).T, [trial.shape[1] for trial in TRIALS]


def make(kind, n_states=3, **params):
    params = {"random_state": 0} | params
    return GaussianHMM(n_states, kind, **params) if kind in FORMS else HMFA(n_states, 2, kind, **params)


def as_hmmlearn(model, **params):
    form = getattr(model, "covariance_type", "full")
    peer = hmm.GaussianHMM(model.n_states, form, init_params="", **params)
    peer.startprob_, peer.transmat_, peer.means_ = model.startprob_, model.transmat_, model.means_
    peer.covars_, peer.n_features = model.covariances_, model.n_features_in_
    return peer


@pytest.mark.parametrize("kind", KINDS)
def test_inference_equals_hmmlearn(kind):
    model = make(kind).fit(TRIALS)
    peer = as_hmmlearn(model)
    total, posteriors = peer.score_samples(ROWS, LENGTHS)
    assert model.score(TRIALS) * len(ROWS) == pytest.approx(total, abs=1e-8)
    assert model.score_samples(TRIALS)[2].sum() == pytest.approx(peer.score(TRIALS[2].T), abs=1e-8)
    np.testing.assert_allclose(np.hstack(model.predict_proba(TRIALS)).T, posteriors, rtol=0, atol=1e-8)
    np.testing.assert_array_equal(np.hstack(model.predict(TRIALS)), peer.predict(ROWS, LENGTHS))
    np.testing.assert_array_equal(model.predict(ROWS), peer.predict(ROWS))
    if kind in FORMS:
        assert model.aic(TRIALS) == pytest.approx(peer.aic(ROWS, LENGTHS))
        assert model.bic(TRIALS) == pytest.approx(peer.bic(ROWS, LENGTHS))


@pytest.mark.parametrize("form", FORMS)
def test_em_from_given_values_equals_hmmlearn(form):
    first = make(form, max_iter=1).fit(DATA[:3])
    names = ["startprob", "transmat", "means", "covariances"]
    given = {f"{name}_init": getattr(first, f"{name}_") for name in names}
    model = make(form, pseudocount=0, max_iter=4, tol=0, **given).fit(TRIALS)
    peer = as_hmmlearn(first, n_iter=4, tol=-np.inf, covars_prior=0, covars_weight=0 if form == "tied" else 1)
    peer.fit(ROWS, LENGTHS)
    np.testing.assert_allclose(model.history_ * len(ROWS), peer.monitor_.history)
    np.testing.assert_allclose(model.transmat_, peer.transmat_, atol=1e-8)
    np.testing.assert_allclose(model.means_, peer.means_, atol=1e-8)


@pytest.mark.parametrize("form", FORMS)
def test_no_transitions_is_a_gaussian_mixture(form):
    model = make(form, transitions="none", pseudocount=0, tol=1e-9, max_iter=2000).fit(ROWS)
    precisions = np.linalg.inv(model.covariances_) if form in ("full", "tied") else 1 / model.covariances_
    peer = GaussianMixture(3, covariance_type=form, reg_covar=0, init_params="random", random_state=0)
    peer.set_params(weights_init=model.startprob_, means_init=model.means_, precisions_init=precisions).fit(
        ROWS
    )
    assert model.score(ROWS) == pytest.approx(peer.score(ROWS), abs=1e-7)
    assert model.bic(ROWS) == pytest.approx(peer.bic(ROWS))
    np.testing.assert_array_equal(model.transmat_, [model.startprob_] * 3)


@pytest.mark.parametrize("kind", ["diag", "shared"])
def test_two_stages_count_the_mixtures_own_states(kind):
    mixture, model = (
        make(kind, transitions=name, pseudocount=0).fit(TRIALS) for name in ("none", "two_stage")
    )
    starts, moves = np.zeros(3), np.zeros((3, 3))
    for path in mixture.predict(TRIALS):
        starts[path[0]] += 1
        np.add.at(moves, (path[:-1], path[1:]), 1)
    np.testing.assert_array_equal(model.means_, mixture.means_)
    np.testing.assert_allclose(model.startprob_, starts / starts.sum())
    np.testing.assert_allclose(model.transmat_, moves / moves.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("noise", ["shared", "per_state"])
def test_one_state_is_factor_analysis(noise):
    rows = np.hstack(make_state_trials(4, 10, 90, n_states=1, random_state=0).X).T
    peer = FactorAnalysis(2, tol=1e-10, svd_method="lapack").fit(rows)
    assert make(noise, 1).fit(rows).score(rows) == pytest.approx(peer.score(rows), abs=1e-3)
    model = make(noise, 1, tol=1e-13, max_iter=2000).fit(rows)
    signs = np.sign(np.vecdot(model.components_[0], peer.components_))
    np.testing.assert_allclose(model.covariances_[0], peer.get_covariance(), atol=1e-4)
    np.testing.assert_allclose(model.transform(rows) * signs, peer.transform(rows), atol=1e-4)


def test_an_aecm_iteration_follows_the_thesis():
    old = make("per_state", shrinkage=0, pseudocount=0, max_iter=1, warm_start=True).fit(DATA[:4])
    peer, loadings, covariances = as_hmmlearn(old), old.components_, old.covariances_
    peer.set_params(params="stm", n_iter=1).fit(ROWS, LENGTHS)
    posteriors = peer.predict_proba(ROWS, LENGTHS)  # computed anew after the first CM-step
    new = old.fit(TRIALS)
    np.testing.assert_allclose(new.means_, peer.means_)
    np.testing.assert_allclose(new.transmat_, peer.transmat_)
    for state, weights in enumerate(posteriors.T / posteriors.sum(axis=0)[:, None]):
        deviations = ROWS - peer.means_[state]
        scatter = weights * deviations.T @ deviations
        beta = loadings[state] @ np.linalg.inv(covariances[state])
        moment = np.eye(2) - beta @ loadings[state].T + beta @ scatter @ beta.T
        updated = scatter @ beta.T @ np.linalg.inv(moment)
        noise = np.diag(scatter - updated @ beta @ scatter)
        np.testing.assert_allclose(new.noise_variance_[state], noise)
        np.testing.assert_allclose(new.covariances_[state], updated @ moment @ updated.T + np.diag(noise))


def test_factors_are_conditional_means_along_the_path():
    model = make("shared").fit(ROWS)
    path = model.predict(ROWS)
    betas = model.components_ @ np.linalg.inv(model.covariances_)
    expected = np.einsum("tfc,tc->tf", betas[path], ROWS - model.means_[path])
    np.testing.assert_allclose(model.transform(ROWS), expected, atol=1e-10)
    assert list(model.set_output(transform="pandas").transform(ROWS)) == ["hmfa0", "hmfa1"]


@pytest.mark.filterwarnings("ignore:The data does not support")
@pytest.mark.parametrize(("kind", "transitions"), list(product(KINDS, ["joint", "two_stage", "none"])))
def test_the_objective_never_falls(kind, transitions):
    damaged = DATA[:5].copy()
    damaged[:, 1], damaged[:, 2], damaged[0, :, 20:] = damaged[:, 0], 7, 0
    for X, params in [
        (TRIALS, {"stickiness": 30}),
        (damaged, {}),
        (DATA, {"zero_mean": True, "pseudocount": 0}),
    ]:
        params |= {} if kind in FORMS else {"shrinkage": params.get("stickiness", 0)}
        history = make(kind, 4, transitions=transitions, max_iter=20, tol=0, **params).fit(X).history_
        assert np.diff(history).min() > -1e-8


def slow_reconstruction(peer, trial, states):
    predicted = np.empty(trial.shape)
    for channel in range(len(trial)):
        rest = np.arange(len(trial)) != channel
        smaller = hmm.GaussianHMM(peer.n_components, "full")
        smaller.startprob_, smaller.transmat_ = peer.startprob_, peer.transmat_
        smaller.means_, smaller.covars_ = peer.means_[:, rest], peer.covars_[:, rest][:, :, rest]
        smaller.n_features = rest.sum()
        path = smaller.predict(trial[rest].T) if states == "others" else peer.predict(trial.T)
        slopes = np.linalg.solve(smaller.covars_, peer.covars_[:, rest, channel, None])[..., 0]
        predicted[channel] = peer.means_[path, channel] + np.vecdot(
            slopes[path], trial[rest].T - smaller.means_[path]
        )
    return predicted


@pytest.mark.parametrize("states", ["others", "all"])
@pytest.mark.parametrize("kind", KINDS)
def test_leaving_a_channel_out_equals_its_definition(kind, states, monkeypatch):
    monkeypatch.setattr(_source, "_BLOCK_VALUES", (1, 1))  # so that the longest trial spans blocks
    model = make(kind).fit(DATA)
    peer = as_hmmlearn(model)
    trials = [*TRIALS[-4:], np.hstack(DATA[:5])]
    for trial, predicted in zip(trials, model.reconstruct(trials, states=states), strict=True):
        np.testing.assert_allclose(predicted, slow_reconstruction(peer, trial, states), atol=1e-9)


def test_filter_uses_the_past_alone_and_goes_chunk_by_chunk():
    model = make("shared").fit(DATA)
    whole = model.filter(DATA)
    for stop in (1, 17, 40):
        np.testing.assert_allclose(
            whole[..., stop - 1], model.predict_proba(DATA[..., :stop])[..., -1], atol=1e-12
        )
    for X, axis in [(DATA, 2), (ROWS, 0)]:
        chunks = [None]
        for chunk in np.split(X, [1, 2, 25], axis=axis):
            chunks.append(model.filter(chunk, previous=chunks[-1]))
        np.testing.assert_allclose(np.concatenate(chunks[1:], axis=axis), model.filter(X), atol=1e-12)
    for wrong in (whole[:2], DATA[:, :3]):
        with pytest.raises(ValueError, match="previous must be what filter returned"):
            model.filter(DATA, previous=wrong)


@pytest.mark.parametrize("unit", [1, 1e-6])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", [GaussianHMM(), GaussianHMM(3, "diag"), HMFA()], ids=str)
def test_defaults_recover_simulated_states(model, seed, unit):
    data = make_state_trials(30, random_state=seed)
    path = clone(model).set_params(random_state=seed).fit_predict(unit * data.X)
    assert adjusted_rand_score(data.states.ravel(), path.ravel()) > 0.9
    assert (np.diff(np.bincount(path.ravel())) < 20).all()  # falling occupancy


@pytest.mark.parametrize("zero_mean", [False, True])
@pytest.mark.parametrize("kind", ["full", "shared"])
def test_states_that_differ_in_covariance_alone(kind, zero_mean):
    data = make_state_trials(30, 24, separation=0, dwell=1, random_state=0)
    model = make(kind, zero_mean=zero_mean).fit(data.X)
    assert adjusted_rand_score(data.states.ravel(), model.predict(data.X).ravel()) > 0.9
    assert model.means_.any() != zero_mean


def test_bic_and_a_grid_search_find_the_true_size():
    X = make_state_trials(24, 8, random_state=0).X
    sizes = list(product([2, 3, 4], [1, 2, 3]))
    assert sizes[np.argmin([HMFA(*size, shrinkage=0, random_state=0).fit(X).bic(X) for size in sizes])] == (
        3,
        2,
    )
    search = GridSearchCV(make("full"), {"n_states": [1, 3, 8]}, cv=2).fit(X)
    assert search.best_params_ == {"n_states": 3}


@pytest.mark.parametrize("kind", KINDS)
def test_samples_follow_the_model(kind):
    model = make(kind).fit(DATA + 50)
    X, states = model.sample(100, 300)
    peer = as_hmmlearn(model)
    for state in range(3):
        rows = X.mT[states == state]
        np.testing.assert_allclose(rows.mean(axis=0), model.means_[state], atol=0.15)
        np.testing.assert_allclose(np.cov(rows.T), peer.covars_[state], atol=0.3)
    assert [part.shape for part in model.sample(7)] == [(7, 5), (7,)]
    assert not np.array_equal(model.sample(7)[0], model.sample(7, random_state=1)[0])


def test_stickiness_lengthens_stays_and_barred_transitions_stay_barred():
    plain, sticky = (make("diag", stickiness=count).fit(DATA).transmat_.diagonal() for count in (0, 1e4))
    assert plain.max() < 0.98 < sticky.min()
    forwards = np.array([[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 1]])
    model = make("diag", startprob_init=[1, 0, 0], transmat_init=forwards).fit(DATA)
    np.testing.assert_array_equal(model.transmat_ > 0, forwards > 0)
    assert (np.diff(model.predict(DATA)) >= 0).all()


def test_given_means_set_the_order_of_the_states():
    data = make_state_trials(20, random_state=0)
    for kind in ("diag", "shared"):
        assert (make(kind, means_init=data.means[0]).fit_predict(data.X) == data.states).mean() > 0.95


def test_attributes_can_be_set_by_hand():
    model = GaussianHMM(2, "spherical")
    model.startprob_, model.transmat_ = [1, 0], [[1, 0], [0, 1]]
    model.means_, model.covariances_ = [[0, 0], [1e3, 1e3]], [1, 1]
    rows = np.array([[0, 0], [1e3, 1e3]])  # the only likely state is unreachable
    np.testing.assert_allclose(model.score_samples(rows), multivariate_normal([0, 0]).logpdf(rows))
    with pytest.raises(ValueError, match=r"means_ has shape \(2, 2\), but this model needs \(2, 5\)"):
        model.predict(ROWS)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (GaussianHMM(2, startprob_init=[0.5, 0.6]), "startprob_init must hold probabilities"),
        (GaussianHMM(2, means_init=np.zeros((5, 2))), r"means_init has shape \(5, 2\)"),
        (GaussianHMM(1, means_init=[[np.nan] * 5]), "means_init must be finite"),
        (GaussianHMM(1, zero_mean=True, means_init=np.ones((1, 5))), "must be zero"),
        (GaussianHMM(1, "tied", covariances_init=np.ones((5, 5))), "positive definite"),
        (GaussianHMM(1, "tied", covariances_init=np.tri(5).T), "symmetric"),
        (GaussianHMM(1, transitions="none", transmat_init=[[1]]), "needs transitions='joint'"),
        (HMFA(noise_variance_init=np.zeros(5)), "noise_variance_init must be positive"),
        (HMFA(n_factors=6), "exceeds the number of channels"),
    ],
)
def test_bad_settings_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(DATA)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "X", [np.arange(120).reshape(-1, 2) // 2 % 3, np.ones((50, 2)), ROWS[:3, :2]], ids=len
)
def test_more_states_than_the_data_supports(kind, X):
    with pytest.warns(ConvergenceWarning, match="does not support"):
        model = make(kind, 5).fit(X)
    np.testing.assert_allclose(model.transmat_.sum(axis=1), 1)
    np.testing.assert_allclose(model.predict_proba(X + 0.5).sum(axis=1), 1)
    assert np.isfinite(model.reconstruct(X)).all()


def test_defaults_fit_without_a_warning():
    with warnings.catch_warnings(action="error"):
        for kind in KINDS:
            assert make(kind).fit(DATA).converged_


@pytest.mark.parametrize("kind", ["diag", "full", "shared"])
def test_blocks_threads_and_memory_mapping_leave_the_fit_unchanged(kind, monkeypatch, tmp_path):
    rows = np.hstack(make_state_trials(1, 5, 3000, separation=3, random_state=0).X).T
    np.save(tmp_path / "rows.npy", rows)
    model = make(kind, max_iter=3, tol=0)
    expected = model.fit(rows).history_
    monkeypatch.setattr(_source, "_BLOCK_VALUES", (2**13, 2**13))
    with threadpool_limits(2):
        histories = [
            model.set_params(n_jobs=n_jobs).fit(np.load(tmp_path / "rows.npy", mmap_mode="r")).history_
            for n_jobs in (1, 2)
        ]
    np.testing.assert_array_equal(*histories)
    np.testing.assert_allclose(histories[0], expected, rtol=1e-10)


def test_shrinkage_is_chosen_where_loadings_would_fit_noise():
    weak = make_state_trials(46, 30, 40, n_factors=0, random_state=0).X
    automatic, plain = (make("shared", shrinkage=value).fit(weak[:6]) for value in ("auto", 0))
    assert automatic.score(weak[6:]) > plain.score(weak[6:]) + 0.2
    assert make("shared").fit(make_state_trials(random_state=0).X).shrinkage_ == 0


@pytest.mark.parametrize(("name", "scale"), [("fingers_a", np.asarray), ("fingers_b", np.log)])
def test_on_a_tenth_of_real_ecog_hmfa_beats_hmmlearn_on_most_trials(name, scale, data_dir):
    X = scale(np.load(data_dir / "ecog" / f"{name}.npz")["X"].astype(float))
    wins = []
    for train, test in ShuffleSplit(2, test_size=0.25, random_state=0).split(X):
        few = X[train[::10]]
        ours = HMFA(random_state=0).fit(few).score_samples(X[test]).sum(axis=1)
        with warnings.catch_warnings(action="ignore"):
            peers = [hmm.GaussianHMM(3, form, random_state=0) for form in ("diag", "full")]
            peers = [peer.fit(np.hstack(few).T, [X.shape[2]] * len(few)) for peer in peers]
        wins.append(ours[:, None] > [[peer.score(trial.T) for peer in peers] for trial in X[test]])
    assert (np.vstack(wins).mean(axis=0) > 0.5).all()
