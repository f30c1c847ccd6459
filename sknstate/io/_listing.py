"""Lists in messages."""

from collections.abc import Iterable


def shorten(items: Iterable[object], limit: int) -> str:
    """Join the first `limit` items, and count the rest."""
    texts = list(map(str, items))
    return ", ".join(texts[:limit]) + (f" and {len(texts) - limit} more" if len(texts) > limit else "")
