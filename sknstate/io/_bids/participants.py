"""A dataset's table of participants."""

from pathlib import Path

import pandas as pd

from .._decoding import naming_the_file
from .._text.tsv import as_values, read_tsv

_KEY = "participant_id"


def read_participants(path: Path) -> pd.DataFrame:
    """Read ``participants.tsv``, indexed by the subjects' labels. Numbers are numbers, and n/a is missing."""
    with naming_the_file(path):
        cells = read_tsv(path, _KEY)
        labels = cells.pop(_KEY).map(lambda cell: cell[4:] if cell.lower().startswith("sub-") else cell)
        if labels.duplicated().any():
            line = labels.duplicated().idxmax()
            raise ValueError(f"line {line} names sub-{labels[line]} a second time. Keep one row for each.")
        return pd.DataFrame({name: as_values(cells[name]) for name in cells.columns}, index=labels.tolist())
