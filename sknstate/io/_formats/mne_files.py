"""Files that MNE opens: what is common to them all, and the formats that need nothing more."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ..._core.typing import Array
from .._decoding import ReadOptions, require_within_limit
from .._mne import arguments_of, describe_channels, raw_events
from .._recording import Recording
from .._samples import Decoder, StoredSamples
from .stated import with_stated_units

_MISSING_MODULE = re.compile(
    r"(?:the module |No module named ')(\w+)|[Tt]he (\w+) (?:module|package) is (?:needed|required)"
)


def read(path: Path, options: ReadOptions) -> Recording:
    """Read a format that MNE knows by its extension."""
    if options.unit is not None:
        raise ValueError(
            "this format's unit cannot be replaced. Leave out unit=, and scale the data instead."
        )
    is_curry = path.suffix.lower() == ".dat"  # MNE would try several readers, and hide why each failed
    if is_curry and not path.with_suffix(".dap").is_file():
        raise ValueError("its format is unknown. If it is BrainVision's or Curry's, its header is missing.")
    try:
        return load((mne.io.read_raw_curry if is_curry else mne.io.read_raw)(path, verbose="error"), options)
    except (RuntimeError, ImportError) as error:
        if not (missing := _MISSING_MODULE.search(str(error))):
            raise
        name = missing[1] or missing[2]
        raise ImportError(f"this format needs {name}. Install it with: pip install {name}") from error


def load(
    instance: Any,
    options: ReadOptions,
    *,
    scale: Any = 1.0,
    units: Sequence[str] = (),
    has_types: bool = False,
    decoder: Decoder | None = None,
) -> Recording:
    """Decode an opened Raw or Epochs; or, given a `decoder` of a Raw's samples, leave them in the file.

    `scale` is what MNE multiplies the file's numbers by, and `units` are the units that the file gives them,
    if MNE may have misunderstood those. Both cover every channel, triggers included.
    """
    n_channels = len(instance.ch_names)
    picks, channels = describe_channels(instance.info)
    if decoder is None:
        require_within_limit(n_channels * int(getattr(instance, "n_times", 0) or len(instance.times)))
        arguments = arguments_of(instance)
    else:
        stored = StoredSamples.of(decoder, n_channels, instance.n_times, list(map(Path, instance.filenames)))
        arguments = {"data": stored.of_channels(picks), **channels, **raw_events(instance, decoder)}
    in_file = [units[pick] for pick in picks] if units else []
    scales = np.broadcast_to(scale, n_channels)[picks]
    return with_stated_units(arguments, options, scales, in_file, has_types=has_types)


@dataclass(frozen=True, eq=False)
class RawDecoder:
    """Reads a range through a Raw that is not loaded."""

    raw: Any

    def __call__(self, channels: Array, start: int, stop: int) -> Array:
        # MNE wants each channel once. It says nothing here, and `verbose` is not safe in threads.
        distinct, places = np.unique(channels, return_inverse=True)
        values = self.raw.get_data(distinct, start, stop)
        if np.iscomplexobj(values):
            raise ValueError("its samples are complex. Save their magnitude or their real part.")
        return values if np.array_equal(distinct, channels) else values[places]


def calibrations(raw: Any) -> Array:
    """Give the factor that turns each channel's stored numbers into MNE's."""
    return np.array([channel["range"] * channel["cal"] for channel in raw.info["chs"]])
