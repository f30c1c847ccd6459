"""How an estimator is listed for the shared tests: a `Case` in a module of `listed/`."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from sklearn.base import BaseEstimator, clone


@dataclass(frozen=True)
class Case:
    # Small, seeded and quick to fit.
    estimator: Any
    # Returns (X, y), with y None if it is not needed.
    data: Callable[[], tuple[Any, Any]]
    # The method whose output is compared.
    method: str
    # For every parameter, values that must each change the output or the fitted state. A value may be
    # a `With`, where it acts only beside other settings. All of a string parameter's values belong here.
    options: dict[str, list[Any]]
    # What X is: "signals" (n_trials, n_channels, n_times), "features" (n_rows, n_features),
    # "sweeps" (n_trials, n_times), or "other", to which no test of arrays applies.
    takes: str = "signals"
    # The output is multiplied by unit ** unit_power when the input is multiplied by unit.
    unit_power: float = 0
    # Tests in test_pitfalls.py that do not apply, by name without "test_", each with its reason.
    exempt: dict[str, str] = field(default_factory=dict)
    # Keys of EXPECTED_FAILURES that describe this method.
    nature: tuple[str, ...] = ()
    # Settings under which scikit-learn's tiny data sets make sense.
    check_params: dict[str, Any] = field(default_factory=dict)
    # Tells apart several cases of one class.
    variant: str = ""

    @property
    def name(self):
        return type(self.estimator).__name__ + (f"-{self.variant}" if self.variant else "")

    def make(self, **params):
        return clone(self.estimator).set_params(**params)

    def output(self, model, X):
        return getattr(model, self.method)(X)

    def run(self, X, y, **params):
        return self.output(self.make(**params).fit(X, y), X)


@dataclass(frozen=True)
class With:
    value: Any
    settings: dict[str, Any]


def all_cases():
    modules = pkgutil.iter_modules([str(Path(__file__).parent / "listed")])
    return [
        case
        for _, name, _ in modules
        for case in importlib.import_module(f"tests.common.listed.{name}").CASES
    ]


def for_cases(*takes, having=None):
    """Run a test on every case that takes one of these inputs, has this parameter, and is not exempt."""

    def decorate(test):
        cases = [
            case
            for case in all_cases()
            if (not takes or case.takes in takes)
            and (having is None or having in case.estimator.get_params(deep=False))
            and test.__name__.removeprefix("test_") not in case.exempt
        ]
        return pytest.mark.parametrize("case", cases, ids=[case.name for case in cases])(test)

    return decorate


def flatten(output):
    """Any output as one vector: numbers as float64, labels as they are."""
    parts = output if isinstance(output, list) else [output]
    if hasattr(output, "select_dtypes"):
        parts = [output.select_dtypes("number")]
    values = np.concatenate([np.asarray(part).ravel() for part in parts])
    return values.astype(float) if values.dtype.kind in "biuf" else values


def fitted_numbers(value):
    if isinstance(value, BaseEstimator):
        fitted = [item for name, item in sorted(vars(value).items()) if name.endswith("_")]
        return fitted_numbers(fitted)
    if isinstance(value, list):
        return [numbers for item in value for numbers in fitted_numbers(item)]
    is_numeric = (
        isinstance(value, np.ndarray | np.number | int | float) and np.asarray(value).dtype.kind in "biuf"
    )
    return [flatten(value)] if is_numeric else []


def assert_same(actual, expected, tolerance=1e-6):
    actual, expected = flatten(actual), flatten(expected)
    if expected.dtype.kind == "f":
        size = np.nanmax(np.abs(expected))
        np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * size)
    else:
        np.testing.assert_array_equal(actual, expected)


def assert_finite(output):
    values = flatten(output)
    assert values.size
    assert values.dtype.kind != "f" or np.isfinite(values).all()
