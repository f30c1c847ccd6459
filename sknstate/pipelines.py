"""Ready-made pipelines, from the reader on."""

import math
from typing import Any

from sklearn.pipeline import Pipeline

from ._core.filtering import Band, check_band
from ._core.parameters import check_option
from ._core.typing import Seed
from .imagery import CovarianceEnsemble
from .io import HardwareReader, RecordingCovariances
from .markov import GaussianHMM
from .microstates import MicrostateKMeans
from .preprocessing import DelayPCA, Envelope, MarkArtifacts

__all__ = ["RecordingCovariances", "make_imagery_decoder", "make_microstate_pipeline", "make_state_pipeline"]

# The states of a band are found at this rate, or at this many times its upper edge if that is more.
_STATE_RATE, _SAMPLES_PER_CYCLE = 80.0, 8 / 3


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


def make_state_pipeline(
    n_states: int = 6,
    kind: str = "embedded",
    band: Band = (4, 30),
    random_state: Seed = None,
    **reader_params: Any,
) -> Pipeline:
    """Build a hidden Markov model of many recordings, from rows of `find_recordings` to states.

    Each recording is average-referenced, band-passed, resampled and standardised, and its artefacts are
    marked. Bad channels are interpolated where the electrodes' positions are known, and else left out. The
    rows may also be trials with a ``duration``, which are prepared as part of their whole recording.

    Parameters
    ----------
    n_states : int, default=6
    kind : {"embedded", "envelope"}, default="embedded"
        "embedded" states have zero mean, and differ in the covariance of 9 successive samples of all
        channels: in spectra and phase relations (Vidaurre et al. 2018). "envelope" states differ in the mean
        and covariance of ten components of the log-amplitudes, smoothed over 0.1 s (after Baker et al.
        2014). With many more components, those states become the subjects.
    band : (low, high), default=(4, 30)
        In Hz. The rate is 80 Hz, or 8/3 of `high` if that is more; ``sfreq=`` sets another.
    random_state : int, RandomState or None
        Seeds the model's start.
    **reader_params
        Passed to `HardwareReader`, such as ``channels``, ``notch`` or ``sfreq``. For a single channel, or
        bipolar ones, pass ``reference=None``.

    Returns
    -------
    sklearn.pipeline.Pipeline
        With steps "reader", "artifacts", for that kind "envelope", then "embedding" and "model". ``predict``
        gives a list of label arrays, with -1 at bad samples. ``score`` compares settings of "model" only,
        since those of other steps change the signal that is scored.
    """
    check_option("kind", kind, ("embedded", "envelope"))
    sfreq = max(_STATE_RATE, math.ceil(_SAMPLES_PER_CYCLE * (check_band(band)[1] or 0)))
    steps = _whole_recordings({"band": band, "sfreq": sfreq, "standardize": "robust"} | reader_params)
    if kind == "envelope":
        steps += [("envelope", Envelope(log=True)), ("embedding", DelayPCA(n_delays=1))]
    else:
        steps += [("embedding", DelayPCA())]
    model = GaussianHMM(n_states, zero_mean=kind == "embedded", init="windows", random_state=random_state)
    return Pipeline([*steps, ("model", model)])


def make_microstate_pipeline(
    n_clusters: int = 4, band: Band = (2, 20), random_state: Seed = None, **reader_params: Any
) -> Pipeline:
    """Build the microstates of a group, from rows of `find_recordings` to labels.

    Each recording is average-referenced, band-passed and resampled to 125 Hz, and its artefacts are marked.
    Bad channels are interpolated where the electrodes' positions are known, and else left out. Maps are
    fitted to each subject's peaks of field power and then over the subjects, so that each weighs the same.
    Without a column ``subject``, each recording counts as one. Labels are smoothed over 20 ms on each side,
    which gives resting EEG the usual durations of about 80 ms.

    Parameters
    ----------
    n_clusters : int, default=4
    band : (low, high), default=(2, 20)
        In Hz. The rate is raised to four times `high` if need be; ``sfreq=`` sets another.
    random_state : int, RandomState or None
        Seeds the restarts.
    **reader_params
        Passed to `HardwareReader`, such as ``channels``, ``notch`` or ``sfreq``.

    Returns
    -------
    sklearn.pipeline.Pipeline
        With steps "reader", "artifacts" and "model". ``predict`` gives a list of label arrays, with -1 at bad
        samples, and ``score`` the explained variance.
    """
    sfreq = max(125.0, math.ceil(4 * (check_band(band)[1] or 0)))
    steps = _whole_recordings({"band": band, "sfreq": sfreq} | reader_params)
    model = MicrostateKMeans(
        n_clusters, peaks=True, smoothing=0.02, group_by="auto", random_state=random_state
    )
    return Pipeline([*steps, ("model", model)])


def _whole_recordings(reader_params: dict[str, Any]) -> list[tuple[str, Any]]:
    defaults: dict[str, Any] = {"tmax": None, "reference": "average", "bad_channels": "auto"}
    return [("reader", HardwareReader(**defaults | reader_params)), ("artifacts", MarkArtifacts())]
