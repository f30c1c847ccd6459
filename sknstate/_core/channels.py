"""Choosing channels, and matching their names across the spellings of different amplifiers."""

import re
from collections.abc import Sequence

_BRAIN_TYPES = {"eeg", "ecog", "seeg", "dbs", "csd", "mag", "grad"}
_TYPE_PREFIX = re.compile(r"^(eeg|ecog|seeg|emg|eog)[\s_:.-]+(?=[a-z])")
_REFERENCE_SUFFIX = re.compile(r"\s*-\s*(ref|le|avg|car)$")


def channel_key(name: str) -> str:
    """Reduce ``C3..``, ``c3`` and ``EEG C3-Ref`` to one spelling."""
    key = name.strip().rstrip(". ").casefold()
    return _REFERENCE_SUFFIX.sub("", _TYPE_PREFIX.sub("", key))


def pick_signal_channels(ch_names: Sequence[str], ch_types: Sequence[str], bads: Sequence[str]) -> list[int]:
    """Pick the good brain channels; failing those the EMG; failing that all good ones but triggers."""
    good = [index for index, name in enumerate(ch_names) if name not in bads]
    for wanted in (_BRAIN_TYPES, {"emg"}, set(ch_types) - {"stim"}):
        if picks := [index for index in good if ch_types[index] in wanted]:
            return picks
    return []


def require_good_channels(used: Sequence[str], bads: Sequence[str], source: str = "X") -> None:
    """Raise an error that names the channels which are needed, but which `source` marks as bad."""
    if spoiled := [name for name in used if name in bads]:
        raise ValueError(
            f"{source} marks the channel {', '.join(map(repr, spoiled))} as bad, but the fit used it. "
            'Interpolate it, with HardwareReader(bad_channels="interpolate") or with MNE, or fit again '
            "without it."
        )


def match_channels(wanted: Sequence[str], available: Sequence[str], source: str = "X") -> list[int]:
    """Find each wanted channel among those of `source`; an exact name wins over another spelling."""
    if len(wanted) == 0 or list(wanted) == list(available):
        return list(range(len(wanted)))
    by_key: dict[str, list[int]] = {}
    for index, name in enumerate(available):
        by_key.setdefault(channel_key(name), []).append(index)

    missing = [str(name) for name in wanted if channel_key(name) not in by_key]
    if missing:
        raise ValueError(
            f"{source} has no channel {', '.join(map(repr, missing))}. "
            f"Its channels are: {', '.join(available)}. Choose among those, or rename them."
        )
    indices = []
    for name in wanted:
        alike = by_key[channel_key(name)]
        candidates = [index for index in alike if available[index] == name] or alike
        if len(candidates) > 1:
            raise ValueError(
                f"Channel {str(name)!r} could be any of {[available[i] for i in candidates]} in {source}. "
                "Give its exact name, and make that name unique."
            )
        indices.append(candidates[0])
    return indices
