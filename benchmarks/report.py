"""What the benchmarks share: where the recordings are, and how tables are printed."""

import os
import sys
from pathlib import Path


def data_dir():
    folder = os.environ.get("SKNSTATE_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("This benchmark needs real recordings: set SKNSTATE_DATA to their folder.")
    return Path(folder)


def markdown(table, digits=3):
    """A DataFrame as a Markdown table, with its index if that has a name."""
    if any(table.index.names):
        table = table.reset_index()
    cells = [
        [f"{v:.{digits}f}" if isinstance(v, float) else str(v) for v in row]
        for row in table.astype(object).values
    ]
    rows = [list(map(str, table.columns)), ["---"] * table.shape[1], *cells]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
