"""Impossible sizes and edited models, for every listed estimator."""

import copy

import numpy as np
import pytest

from sknstate import GTM, GTMTT, MHMM, GaussianHMM
from tests.common.case import assert_same, for_cases

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIZES = {
    "n_states", "n_clusters", "n_components", "n_factors", "n_periods", "n_init", "n_permutations", "order",
    "n_delays", "n_channels", "lags",
}  # fmt: skip


@for_cases()
def test_an_impossible_size_is_named(case):
    X, y = case.data()
    for name in SIZES.intersection(case.estimator.get_params(deep=False)):
        with pytest.raises(ValueError, match=name):
            case.run(X, y, **{name: 10**9})


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (GTM((10**4, 10**4)), "grid_shape"),
        (GTM((100, 100), n_bases=100), "n_bases"),
        (GTMTT((100, 100)), "grid_shape"),
        (MHMM(500, 500), "n_clusters=500 and n_states=500"),
    ],
)
def test_sizes_that_are_impossible_together_are_named(model, name):
    with pytest.raises(ValueError, match=name):
        model.fit(np.random.default_rng(0).standard_normal((4, 2, 30)))


@pytest.mark.parametrize("model", [GTM((2, 2)), GaussianHMM(2)])
def test_an_impossible_sample_is_named(model):
    model.fit(np.random.default_rng(0).standard_normal((60, 2)))
    with pytest.raises(ValueError, match="n_times"):
        model.sample(10**12)


# These list things, and are never handed to a kernel.
LISTS = {"frequencies_", "block_edges_", "feature_names_in_", "classes_", "class_prior_"}
# With fewer or more rows of these, it is still a model.
ANY_NUMBER = {
    ("CSPTransformer", "filters_"),
    ("CanonicalVariates", "components_"),
    ("MicrostateKMeans", "cluster_centers_"),
    ("SmoothedFactors", "components_"),
}


def edits(array, is_any_number_valid):
    for axis in range(is_any_number_valid, array.ndim):
        yield np.delete(array, -1, axis)
        yield np.concatenate([array, array], axis)
    yield array[np.newaxis]


def outcome(use, model):
    try:
        return use(model)
    except ValueError as error:
        return str(error)


@for_cases("signals", "features")
def test_a_fitted_array_of_the_wrong_shape_is_named_or_unused(case):
    X, y = case.data()
    model = case.make().fit(X, y)
    if hasattr(model, "macro_clusters_"):
        pytest.skip("only the arrays of its map reach a kernel, and the maps are listed")
    uses = [lambda model: case.output(model, X)]
    uses += [lambda model: model.sample(5, random_state=0)[0]] * hasattr(model, "sample")
    arrays = {name: value for name, value in vars(model).items() if isinstance(value, np.ndarray)}
    for use in uses:
        expected = use(model)
        for name in {name for name in arrays if not name.startswith("_")} - LISTS:
            for wrong in edits(
                arrays[name], (type(model).__name__, name) in ANY_NUMBER or name == "sections_"
            ):
                edited = copy.copy(model)
                setattr(edited, name, wrong)
                if isinstance(result := outcome(use, edited), str):
                    assert any(other in result for other in arrays)
                else:
                    assert_same(result, expected, tolerance=0)
