"""Ready-made pipelines, from the reader on."""

from typing import Any

from sklearn.pipeline import Pipeline

from .imagery import CovarianceEnsemble
from .io import HardwareReader, RecordingCovariances

__all__ = ["RecordingCovariances", "make_imagery_decoder"]


def make_imagery_decoder(
    tmin: float = 0.5, tmax: float = 3.5, *, adapt: bool = True, **reader_params: Any
) -> Pipeline:
    """Build the recommended motor-imagery decoder, from rows of `find_trials` to labels.

    It takes covariances in the 8-30, 8-13 and 13-30 Hz bands, over all channels and over the sensorimotor
    ones, whitens them, and averages tangent-space and filter-bank classifiers. Nothing needs tuning.

    **By default it uses unlabelled test data**: each recording, also one being predicted, is whitened by the
    mean covariance of its whole signal. No label is used, and a trial's prediction does not depend on which
    other rows are passed with it. ``adapt=False`` learns from the training trials alone.

    Parameters
    ----------
    tmin, tmax : float, default=0.5 and 3.5
        The time of imagery, in seconds from each cue.
    adapt : bool, default=True
        Whether to whiten each recording by its own covariance. For a live stream, pass ``adapt=False`` and
        ``causal=True``.
    **reader_params
        Passed to `HardwareReader`, such as ``channels``, ``sfreq``, ``causal``, or other bands as ``band``,
        the broadest first.

    Returns
    -------
    sklearn.pipeline.Pipeline
        With steps "covariances", a `RecordingCovariances`, and "classifier", a `CovarianceEnsemble`.
    """
    reader = HardwareReader(tmin, tmax, band=[(8, 30), (8, 13), (13, 30)]).set_params(**reader_params)
    covariances = RecordingCovariances(reader, adapt=adapt, areas=("all", "sensorimotor"))
    return Pipeline([("covariances", covariances), ("classifier", CovarianceEnsemble())])
