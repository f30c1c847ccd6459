"""What scikit-learn's users rely on, for every listed estimator."""

import inspect
import pickle

import joblib
import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_limits

import sknstate
from tests.common.case import With, all_cases, assert_same, fitted_numbers, flatten, for_cases
from tests.common.expected_failures import EXPECTED_FAILURES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# These change how a fit runs, and must not change its result.
INERT = {"n_jobs", "verbose"}
# This acts on a second fit.
TESTED_APART = {"warm_start"}

CHECKED = [(case.make(**case.check_params), case) for case in all_cases() if case.takes != "other"]


def expected_failures(estimator):
    case = next(case for checked, case in CHECKED if repr(checked) == repr(estimator))
    return {check: reason for reason in case.nature for check in EXPECTED_FAILURES[reason]}


@parametrize_with_checks([checked for checked, _ in CHECKED], expected_failed_checks=expected_failures)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_every_public_estimator_is_listed():
    public = [getattr(sknstate, name) for name in sknstate.__all__]
    estimators = {item for item in public if inspect.isclass(item) and issubclass(item, BaseEstimator)}
    assert estimators == {type(case.estimator) for case in all_cases()}


@for_cases()
def test_every_parameter_is_listed_and_documented(case):
    parameters = set(case.estimator.get_params(deep=False))
    siblings = [other for other in all_cases() if type(other.estimator) is type(case.estimator)]
    assert parameters - INERT - TESTED_APART == {name for other in siblings for name in other.options}
    assert not [name for name in parameters if name not in type(case.estimator).__doc__]


@for_cases()
def test_a_clone_fits_to_the_same_result(case):
    X, y = case.data()
    model = case.make().fit(X, y)
    assert_same(case.output(clone(model).fit(X, y), X), case.output(model, X), tolerance=0)


@for_cases()
def test_fit_only_adds_fitted_attributes_and_use_changes_nothing(case):
    X, y = case.data()
    model = case.make()
    parameters, unfitted = joblib.hash(model.get_params()), set(vars(model))
    assert model.fit(X, y) is model
    check_is_fitted(model)
    assert joblib.hash(model.get_params()) == parameters
    assert all(name.endswith("_") or name.startswith("_") for name in set(vars(model)) - unfitted)
    fitted = joblib.hash(model)
    first = case.output(model, X)
    assert joblib.hash(model) == fitted
    assert_same(case.output(model.fit(X, y), X), first, tolerance=0)


@for_cases()
def test_pickles_under_its_public_name(case):
    X, y = case.data()
    model = case.make().fit(X, y)
    assert "._" not in type(model).__module__
    stored = pickle.dumps(model)
    assert b"sknstate._" not in stored
    assert_same(case.output(pickle.loads(stored), X), case.output(model, X), tolerance=0)


@for_cases()
def test_use_before_fit(case):
    X, y = case.data()
    if get_tags(case.estimator).requires_fit:
        with pytest.raises(NotFittedError):
            case.output(case.make(), X)
    else:
        assert_same(case.output(case.make(), X), case.run(X, y))


def fingerprint(case, model, X):
    """The output, its bad samples and the fitted numbers, nested estimators' included."""
    output = case.output(model, X)
    return [flatten(output), flatten(getattr(output, "bad", False)), *fitted_numbers(model)]


def equal(first, second):
    return len(first) == len(second) and all(
        np.array_equal(a, b, equal_nan=a.dtype.kind == b.dtype.kind == "f")
        for a, b in zip(first, second, strict=True)
    )


@for_cases()
def test_set_params_takes_effect(case):
    X, y = case.data()
    default = pickle.dumps(case.make().fit(X, y))
    for name, values in case.options.items():
        assert values, name
        for value in values:
            model = pickle.loads(default)
            if isinstance(value, With):
                model.set_params(**value.settings).fit(X, y)
                value = value.value
            before = fingerprint(case, model, X)
            after = fingerprint(case, model.set_params(**{name: value}).fit(X, y), X)
            assert not equal(before, after), f"{name}={value!r} changed nothing"
            assert equal(after, fingerprint(case, clone(model).fit(X, y), X)), f"{name}: the old fit shows"


@for_cases()
def test_an_unknown_option_is_named(case):
    X, y = case.data()
    for name, value in case.estimator.get_params(deep=False).items():
        if isinstance(value, str | int | float) and not isinstance(value, bool) and name not in INERT:
            if name in {"random_state", "reject_label"}:
                continue
            with pytest.raises(ValueError, match=name):
                case.run(X, y, **{name: "nonsense"})


@for_cases(having="n_jobs")
def test_threads_do_not_change_the_result(case):
    X, y = case.data()
    with threadpool_limits(2):
        assert_same(case.run(X, y, n_jobs=2), case.run(X, y, n_jobs=1), tolerance=0)


@for_cases(having="verbose")
def test_verbose_shows_a_progress_bar(case, capsys):
    X, y = case.data()
    quiet = case.run(X, y)
    assert capsys.readouterr().err == ""
    assert_same(case.run(X, y, verbose=True), quiet, tolerance=0)
    assert "100%" in capsys.readouterr().err


@for_cases(having="warm_start")
def test_warm_start_goes_on_from_the_last_fit(case):
    X, y = case.data()
    model = case.make(warm_start=True, max_iter=3, tol=0).fit(X, y)
    first = model.history_.copy()
    assert model.fit(X, y).history_[0] >= first[-1] - 1e-9
    assert model.history_[0] > first[0]
