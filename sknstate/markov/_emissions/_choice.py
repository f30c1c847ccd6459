"""The emission model that an estimator's parameters ask for."""

from typing import Any

from ..._core.parameters import check_integer, check_option, check_positive
from ._dense import Dense
from ._gaussian import Gaussian
from ._lagged import Lagged
from ._low_rank import LowRank
from ._own_past import OwnPast
from ._protocol import Emission
from ._student import Student

# Beyond this a t is a Gaussian to the precision with which its density can be computed.
_LARGEST_DOF = 1e8


def choose_emission(spread: str, n_factors: int, lags: Any, lag_channels: Any, dof: Any) -> Emission:
    """Return a model class. `spread` is the form of the covariance, or of the noise beside the factors."""
    check_option("lag_channels", lag_channels, ("own", "all"))
    order, is_own = check_integer("lags", lags, minimum=0), lag_channels == "own"
    gaussian: Gaussian
    if spread in ("full", "tied"):
        dense = Dense(is_tied=spread == "tied")
        gaussian = Lagged(inner=dense, order=order, is_own=is_own) if order else dense
    else:
        low_rank = LowRank(noise_form=spread, n_factors=n_factors)
        gaussian = (
            (OwnPast if is_own else Lagged)(inner=low_rank, order=order, is_own=is_own) if order else low_rank
        )
    if dof is None:
        return gaussian
    if isinstance(dof, str):
        if dof != "auto":
            raise ValueError(f"dof must be None, 'auto' or a number above 0, got {dof!r}.")
        return Student(inner=gaussian, dof=None)
    return Student(inner=gaussian, dof=min(check_positive("dof", dof), _LARGEST_DOF))
