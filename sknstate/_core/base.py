"""Base classes: stable names in pickles, a format version, and scikit-learn's tags."""

import inspect
from functools import cache
from itertools import takewhile
from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

# Raise this when fitted attributes change meaning, and migrate older states in Estimator.__setstate__.
FORMAT_VERSION = 1


class PublicName:
    """Makes a class pickle under its public package, so that private modules can move."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        parts = cls.__module__.split(".")
        if parts[0] == "sknstate":
            cls.__module__ = ".".join(takewhile(lambda part: not part.startswith("_"), parts))


class Estimator(PublicName, BaseEstimator):
    """Base of every estimator in the package."""

    # With metadata routing on, Pipeline.score always sends sample_weight, if only as None. None here lets
    # that through, and makes real weights an error wherever `score` has not asked for them.
    __metadata_request__score: ClassVar[dict[str, Any]] = {"sample_weight": None}

    # The axes of the fitted arrays that its methods compute with, for `check_fitted`: each is a length, or a
    # name that stands for the same length wherever it occurs. "n_channels" is ``n_features_in_``.
    _shapes: ClassVar[dict[str, tuple[str | int, ...]]] = {}

    @classmethod
    @cache
    def _get_param_names(cls) -> list[str]:
        # scikit-learn reads the constructor's signature anew for each clone, hundreds of times in a search.
        return super()._get_param_names()

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version", FORMAT_VERSION)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {version} by a newer sknstate, and this one "
                f"reads formats up to {FORMAT_VERSION}. Upgrade sknstate to open it."
            )
        # A parameter that is newer than the pickle takes its default, which must give the old behaviour.
        parameters = inspect.signature(type(self).__init__).parameters.values()
        super().__setstate__({p.name: p.default for p in parameters if p.default is not p.empty} | state)


class SignalEstimator(Estimator):
    """Base of the estimators that take trials or one continuous recording."""

    # Whether a fit holds only at the rate that it was made at.
    _rate_matters = True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # With the 3-D tag alone, scikit-learn would skip its checks.
        tags.input_tags.two_d_array = True
        tags.input_tags.three_d_array = True
        return tags


class TrialTableTransformer(TransformerMixin, Estimator, auto_wrap_output_keys=None):
    """Base of the steps that turn a table of trials into one array for each row."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs | {"auto_wrap_output_keys": None})

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept a Pipeline's choice of container, and change nothing: the output does not fit in a table."""
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags
