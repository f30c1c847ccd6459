"""Output that no name can break, whatever the console's encoding."""

import sys


def escape_what_cannot_be_encoded() -> None:
    """Have the standard streams spell out a letter that they lack, as Python does, and not fail on it."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
