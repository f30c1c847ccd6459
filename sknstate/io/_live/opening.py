"""From a short description to an open stream."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..._core.parameters import check_positive
from .._sources import as_source
from .board import Board
from .device import Device
from .lsl import LSLStream
from .replay import Replay
from .stream import Stream


def open_stream(
    spec: Any,
    *,
    record: str | os.PathLike[str] | None = None,
    duration: float | None = None,
    timeout: float = 5.0,
    buffer: float = 30.0,
    realtime: bool = False,
    ch_names: Sequence[str] | None = None,
    **options: Any,
) -> Stream:
    """Start an amplifier, join an LSL stream, or replay a recording.

    Parameters
    ----------
    spec : str, path, Recording or mne.io.Raw
        ``"brainflow:BOARD"``, with a name or number from BrainFlow's ``BoardIds``; ``"lsl:NAME"``; or a
        recording to replay.
    record : path, optional
        A new file for the samples and markers, which `read_recording` opens even if this process is killed.
        A file that exists is never overwritten.
    duration : float, optional
        End after this many seconds of signal.
    timeout : float, default=5.0
        Seconds to wait for an LSL stream to appear, and for the next sample of any stream.
    buffer : float, default=30.0
        Seconds of signal to keep: the longest window, and the furthest that a consumer may fall behind.
    realtime : bool, default=False
        Replay by the clock, rather than as fast as the rows are taken. Amplifiers set their own pace.
    ch_names : sequence of str, optional
        A name for each channel, in place of the device's.
    **options
        For BrainFlow, fields of ``BrainFlowInputParams``, such as ``serial_port``. For LSL, ``unit`` (such as
        ``"uV"``) and ``marker_stream``: its name, or False for none; by default the stream of type
        ``Markers``. For a file, the overrides of `read_recording`.

    Returns
    -------
    Stream
        A context manager with ``sfreq``, ``ch_names``, ``windows(length, step)`` and ``markers(length)``.

    Raises
    ------
    TimeoutError
        If the LSL stream does not appear; and later, from the stream, if its samples stop.
    ConnectionError
        If the board cannot be started.
    FileExistsError
        If `record` exists.

    Examples
    --------
    >>> with open_stream("brainflow:SYNTHETIC_BOARD") as stream:  # doctest: +SKIP
    ...     for row in stream.windows(1.0, step=0.125):
    ...         print(pipeline.predict(row))
    """
    timeout, buffer = check_positive("timeout", timeout), check_positive("buffer", buffer)
    duration = None if duration is None else check_positive("duration", duration)
    path = None if record is None else Path(record).expanduser()
    if path is not None and os.path.lexists(path):
        raise FileExistsError(
            f"{path} exists already, and a recording never overwrites. Choose another name."
        )
    device = _open_device(spec, timeout, realtime, options)
    try:
        _rename_channels(device, ch_names)
    except BaseException:
        device.close()
        raise
    return Stream(device, buffer=buffer, timeout=timeout, duration=duration, record=path)


def _open_device(spec: Any, timeout: float, realtime: bool, options: dict[str, Any]) -> Device:
    kind, colon, name = spec.partition(":") if isinstance(spec, str) else ("", "", "")
    if colon and kind.casefold() == "brainflow":
        return Board(name, options)
    if colon and kind.casefold() == "lsl":
        return LSLStream(name, timeout, **options)
    if colon and len(kind) > 1 and kind.isalpha() and not os.path.exists(spec):  # one letter is a drive
        raise ValueError(
            f"Cannot open {spec!r}. A stream is 'brainflow:BOARD', 'lsl:NAME', or a file to replay."
        )
    if options and not isinstance(spec, str | os.PathLike):
        raise ValueError(
            f"A recording in memory is replayed as it is, and takes no option {sorted(options)}."
        )
    return Replay(as_source(spec, options), realtime)


def _rename_channels(device: Device, ch_names: Sequence[str] | None) -> None:
    if ch_names is None:
        return
    header, names = device.header, [str(name) for name in ch_names]
    if not len(names) == len(set(names)) == len(header.ch_names):
        raise ValueError(
            f"ch_names must give {len(header.ch_names)} different names, one for each channel of "
            f"{header.name}: {', '.join(header.ch_names)}."
        )
    bads = [new for old, new in zip(header.ch_names, names, strict=True) if old in header.bads]
    device.header = replace(header, ch_names=names, bads=bads)
