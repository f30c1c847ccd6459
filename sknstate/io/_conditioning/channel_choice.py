"""Which channels a reader takes from sources that differ in their caps and in their bad channels."""

import warnings
from collections import Counter
from collections.abc import Sequence

from ..._core.channels import channel_key, match_channels
from .._listing import shorten
from .header import Header


def spell_channels(wanted: Sequence[str], headers: Sequence[Header], interpolate: bool) -> list[str]:
    """Spell the channels that the user named as the sources do."""
    if not interpolate:
        first = headers[0]
        return [first.ch_names[index] for index in match_channels(wanted, first.ch_names, first.name)]
    names = dict.fromkeys(name for header in headers for name in header.ch_names)
    spellings = {channel_key(name): name for name in reversed(names)}
    return [name if name in names else spellings.get(channel_key(name), name) for name in wanted]


def choose_channels(headers: Sequence[Header], interpolate: bool) -> list[str]:
    """Take the channels that are good in every source, or to `interpolate` those that half of them have."""
    first = headers[0]
    if all(header.ch_names == first.ch_names and header.bads == first.bads for header in headers):
        return first.signal_channels(with_bads=interpolate)
    offers = [header.signal_channels(with_bads=interpolate) for header in headers]
    keys = {name: channel_key(name) for name in {name for header in headers for name in header.ch_names}}
    held = [{keys[name] for name in header.ch_names} for header in headers]
    n_holders = Counter(key for source in held for key in source)
    candidates, seen = list(offers[0]), {keys[name] for name in offers[0]}
    for offer in offers[1:]:
        candidates += [name for name in offer if keys[name] not in seen]
        seen.update(keys[name] for name in offer)

    n_needed = len(headers) / 2 if interpolate else len(headers)
    lacking = [name for name in candidates if n_holders[keys[name]] < n_needed]
    bad_keys = set() if interpolate else {keys[name] for header in headers for name in header.bads}
    bad = [name for name in candidates if keys[name] in bad_keys and name not in lacking]
    # What the first source does not count as a signal stays out, unless that source simply lacks it.
    others = {name for name in candidates[len(offers[0]) :] if keys[name] in held[0]}
    chosen = [name for name in candidates if name not in {*lacking, *bad, *others}]

    losses = []
    if lacking:
        example = next(
            header for header, has in zip(headers, held, strict=True) if keys[lacking[0]] not in has
        )
        who = "most sources lack" if interpolate else "some source lacks"
        losses.append(f"{who} {shorten(lacking, 64)} ({lacking[0]} is not in {example.name})")
    if bad:
        losses.append(f"some source marks {shorten(bad, 64)} as bad")
    remedy = (
        "Name the ones to use in channels" if interpolate else 'Keep them with bad_channels="interpolate"'
    )
    if not chosen or (len(chosen) + 1) ** 2 < min(map(len, offers)):
        raise ValueError(
            f"The sources share too few good channels, {shorten(chosen, 8) or 'none'}: "
            f"{', and '.join(losses)}. {remedy}, leave those sources out, or give their channels the same "
            "names."
        )
    if lacking or len(bad) > len(candidates) / 4:
        warnings.warn(
            f"The reader takes {len(chosen)} of {len(candidates)} channels: {', and '.join(losses)}. "
            f"{remedy}.",
            stacklevel=3,
        )
    return chosen
