"""The lines of a text file, whatever program and system saved it."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, compress
from pathlib import Path
from typing import Any, NamedTuple

from .._decoding import MAX_TEXT_BYTES, warn

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
# The micro sign, the degree sign and the no-break space are the same bytes in nearly all Windows code pages.
_DEPENDS_ON_CODE_PAGE = re.compile(r"[^\x00-\x7fµ°\xa0]")
_FULL_WIDTH = re.compile(r"[\uff01-\uff5e\u3000]+")
_UNDECODED = re.compile("[\udc80-\udcff]")
_CHARACTERS_AT_ONCE = 2**16
_PLAIN_FORMS = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u200b": "", "\x1a": "", "\u2212": "-"}
_PLAIN_FORMS |= dict.fromkeys("\xa0\u202f\u2009", " ")


class Line(NamedTuple):
    """A line that is not blank, and its number in the file, from 1."""

    number: int
    text: str


_as_line: Callable[[tuple[int, str]], Any] = partial(tuple.__new__, Line)  # several times quicker than Line


@dataclass(frozen=True)
class Lines:
    """Lines that are made anew each time they are gone through, so that they never fill the memory."""

    make: Callable[[], Iterator[Line]]

    def __iter__(self) -> Iterator[Line]:
        return self.make()


def looks_like_text(head: bytes) -> bool:
    """Whether the first bytes of a file could be text."""
    text = head.decode(_marked_encoding(head) or "latin-1", errors="ignore")
    return len(_CONTROL_CHARACTERS.findall(text.rstrip("\0"))) <= len(text) / 100


def read_lines(path: Path, encoding: str | None) -> Lines:
    """Decode a file, and give its lines without the blank ones."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise ValueError(f"text files are read up to {MAX_TEXT_BYTES:,} bytes. Split it, or save it as EDF.")
    with path.open("rb") as file:
        stated = encoding or _marked_encoding(file.read(400))
    doubts: list[str] = []

    def blocks() -> Iterator[Iterator[Line]]:
        first = 1
        for block in _blocks(path, stated):
            if not block.isascii():
                block = _without_undecoded(block, first, path, doubts)
            text = plain_form(block)
            if "\0" in text:
                number = first + text.count("\n", 0, text.index("\0"))
                raise ValueError(
                    f"line {number} holds zero bytes: the file is damaged. Delete or repair that line."
                )
            texts = text.split("\n")
            yield map(_as_line, compress(enumerate(texts, first), map(str.strip, texts)))
            first += len(texts) - 1

    return Lines(lambda: chain.from_iterable(blocks()))


def plain_form(text: str) -> str:
    """Replace typographic signs, invisible marks and other systems' line ends with plain ones."""
    for form, plain in _PLAIN_FORMS.items():
        text = text.replace(form, plain)
    return (
        text
        if text.isascii()
        else _FULL_WIDTH.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
    )


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows as a zero in every other byte.
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _blocks(path: Path, stated: str | None) -> Iterator[str]:
    """Yield whole lines, many at a time. Without a `stated` encoding, what is not UTF-8 is escaped."""
    with path.open(encoding=stated or "utf-8", errors="strict" if stated else "surrogateescape") as file:
        try:
            while block := file.read(_CHARACTERS_AT_ONCE):
                yield block + file.readline()
        except UnicodeError as error:
            raise ValueError(
                f"some of it is not {stated}: the file is truncated, or needs another encoding=."
            ) from error


def _without_undecoded(block: str, first: int, path: Path, doubts: list[str]) -> str:
    """Take lines for Windows-1252 one by one, since a file from two programs may be UTF-8 in part."""
    lines = block.split("\n")
    for index, line in enumerate(lines):
        if _UNDECODED.search(line):
            lines[index] = line.encode(errors="surrogateescape").decode("cp1252", errors="replace")
            if not doubts and (doubtful := _DEPENDS_ON_CODE_PAGE.search(lines[index])):
                doubts.append(f"{doubtful[0]!r} on line {first + index}")
                warn(
                    path,
                    f"it is not UTF-8, and Windows-1252 gives {doubts[0]}. If that is wrong, pass encoding=.",
                )
    return "\n".join(lines)
