"""What every amplifier, network stream and replayed file provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..._core.typing import Array
from .._conditioning.header import Header


class Marker(NamedTuple):
    """An event, in seconds from the stream's first sample."""

    onset: float
    duration: float
    name: str


class Gap(NamedTuple):
    """Samples that never arrived, and the number of the first one that did after them."""

    sample: int
    n_lost: int


class Chunk(NamedTuple):
    """What has come since the last read. `data` is (n_channels, n_times), in volts where that is known."""

    data: Array
    markers: Sequence[Marker] = ()
    gaps: Sequence[Gap] = ()


class Device(ABC):
    """A source of chunks. The constructor starts it, and leaves nothing open if it fails."""

    header: Header
    # The object of the library that drives it.
    handle: Any = None
    # Whether samples come by the clock, and so must be fetched whatever the consumer is doing.
    is_paced = True

    @abstractmethod
    def read(self) -> Chunk | None:
        """Return each sample once, or None at the end. With nothing new, an empty chunk within 0.1 s."""

    @abstractmethod
    def close(self) -> None:
        """Release the device."""
