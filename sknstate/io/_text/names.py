"""What the name of a column or channel says about its role, its type and its unit."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, TypeAlias

from .._units import volts_per

Role: TypeAlias = Literal["signal", "time", "trial", "trigger", "label", "counter", "other"]

SECONDS_PER = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "microsecond", "microseconds"], 1e-6),
    "min": 60.0,
}
_TRIAL = r"(trial|sweep|epoch|frame|segment)"
# Matched against the words of a name, joined by single spaces. The first match decides.
_ROLES: dict[Role, str] = {
    "trial": rf"{_TRIAL}( (id|no|nr|num|number|index))?",
    "other": (
        r"(.* )?(accel[a-z]*|acc ?[xyz]|gyro[a-z]*|magnetometer|battery|quality|cq|impedance)( .*)?"
        r"|(.* )?(validation|interpolated)( indicator)?|other( \d+)?|not used|subject|session|run"
        r"|[ag] ?[xyz]|sampl(e|ing) rate|sync"
        r"|(event|marker|trigger|stim|stimulus|reaction|response) (duration|date|time|time ?stamp|onset)s?"
        r"|(eq|mot|pow|pm) [a-z].*"  # Emotiv's quality, motion, band power and performance metrics
        r"|fw (buffer size|clock time)|high bit flex|saturation flag"  # and the state of its headsets
    ),
    "trigger": (
        r"(.* )?(markers?|events?|triggers?|trig|trg|ttl|annotations?)"
        r"( ?(channel|code|hardware|id|name|type|value( ?int)?))?( \d+)?"
        r"|(sti|stim|stimulus|labels?|class|condition|status|comments?)( (channel|code|id|name|\d+))?"
        r"|digital (stp )?input( \d+)?"
    ),
    "label": r"(.* )?(labels?|class(es)?|targets?|conditions?|category|stages?)( (code|id|name|type|\d+))?",
    "time": (
        r"(.* )?(time|times|timestamps?|datetime)( .*)?|(date|zeit|temps|tiempo|tempo)( .*)?"
        r"|t|ts|ms|msec|secs?|(milli)?seconds"
    ),
    "counter": (
        r"(.* )?(index|idx|counter|packet|package|sequence)( (id|no|nr|num|number|count|cnt))?"
        r"|(samples?|row)( (id|no|nr|num|number|count))?|n|nr|no|id|seq|count|unnamed 0|sub ?frame"
    ),
}
# Matched against each word of a name. The first type with a match decides.
_TYPES = {
    "eog": r"[hvlrisu]{0,2}eog[a-z]{0,5}",
    "ecg": r"e[ck]g[lr]?",
    "emg": r"s?emg[a-z]?|chin|submental",
    "ecog": r"ecog",
    "resp": r"resp|respiration|respiratory|breath(ing)?|(air)?flow|thor(ax|acic)?|abdo?|abdom(en|inal)|nasal",
    "gsr": r"gsr|eda",
    "misc": (
        r"etco|osat|oxygen|pleth?|ppg|bvp|pulse|heart|snor(e|ing)|chest|temperature|position"
        r"|aux|auxiliary|erg|photic|photo(diode|cell|sensor)?|audio|mic|microphone|force|torque|pupil|gaze"
    ),
}
# As a part of a name, "temp" may be temporal, and LOC1, HR1 or E1 an electrode.
_WHOLE_NAMES = {
    "misc": r"((body|skin) )?temp( (rectal|body|skin))?|hr|(.* )?s[ap]o 2( .*)?",
    "eog": r"e [12] [am] [12]|(eeg )?[lr]oc( (ref|le|[am] [12]))?",
}
_MAY_BE_A_MUSCLE = re.compile(r"\b(thor|abd|chest|nasal|aux|target)")  # where the other channels are EMG
_BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+)[ _/,]([^ _/,]+)")


def words(name: str) -> list[str]:
    """Split ``AccelX``, ``accel_x`` and ``Accel X`` into the same words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    return re.findall(r"[^\W\d_]+|\d+", spaced)


@lru_cache(maxsize=4096)
def role_of(name: str) -> Role:
    """Tell a signal from times, trial numbers, triggers, a counter, or a sensor's own readings."""
    spelled = " ".join(words(split_unit(name[:200])[0]))
    if name.strip() == "#":
        return "counter"
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, spelled)), "signal")


def names_a_trial(name: str) -> bool:
    """Whether a column is headed like ``Trial 3``."""
    return re.search(rf"\b{_TRIAL} \d+", " ".join(words(name))) is not None


def names_an_electrode(name: str) -> bool:
    """Whether a name is like ``C3``, ``Pz``, ``ch1`` or ``EMG left``."""
    return re.search(r"\d|z\b|eeg|emg|ecog|signal|v\b", name, re.IGNORECASE) is not None


def is_unit(text: str) -> bool:
    """Whether `text` is a unit of voltage or of time."""
    return volts_per(text) is not None or text.strip().casefold() in SECONDS_PER


def split_unit(name: str) -> tuple[str, str]:
    """Split ``C3 (uV)`` or ``time_ms`` into a name and a unit, which is empty if there is none."""
    for pattern in (_BRACKETED, _SUFFIXED):
        match = pattern.fullmatch(name.strip()) if len(name) < 200 else None
        if not (match and match[1].strip() and is_unit(match[2])):
            continue
        # A bare V or s after a name may as well stand for "vertical" or "superior".
        if pattern is _BRACKETED or len(match[2]) > 1 or words(match[1])[:1] in (["time"], ["t"]):
            return match[1].strip(" ,"), match[2].strip()
    return name.strip(), ""


def channel_types(names: Sequence[str], default: str) -> list[str]:
    """Give each channel the type that its name states, or else `default`."""
    is_muscle = (default == "emg" and _MAY_BE_A_MUSCLE.search(" ".join(words(name))) for name in names)
    return [
        default if is_so else _stated_type(name) or default
        for name, is_so in zip(names, is_muscle, strict=True)
    ]


@lru_cache(maxsize=4096)
def _stated_type(name: str) -> str | None:
    if role_of(name) != "signal":
        return "misc"
    parts = words(name[:200].casefold())
    by_word = (
        kind
        for kind, word in _TYPES.items()
        for part in [*parts, *words(name[:200])]
        if re.fullmatch(word, part)
    )
    by_whole = (kind for kind, whole in _WHOLE_NAMES.items() if re.fullmatch(whole, " ".join(parts)))
    return next(by_word, None) or next(by_whole, None)
