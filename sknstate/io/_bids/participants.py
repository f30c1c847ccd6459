"""A dataset's table of participants."""

from pathlib import Path

import pandas as pd

from ..._core.typing import Array
from .._decoding import naming_the_file, warn
from .._text.numerals import MISSING, to_number
from .._text.tsv import as_values, read_tsv

_KEY = "participant_id"


def read_participants(path: Path) -> pd.DataFrame:
    """Read ``participants.tsv``, indexed by the subjects' labels. Numbers are numbers, and n/a is missing."""
    with naming_the_file(path):
        cells = read_tsv(path, _KEY)
        names = cells.pop(_KEY)
        labels = names.map(lambda name: name[4:] if name.lower().startswith("sub-") else name)
        # A spreadsheet may have rows of units or totals, which would turn numbers into text.
        is_subject = [
            label != name or (path.parent / f"sub-{label}").is_dir()
            for label, name in zip(labels, names, strict=True)
        ]
        cells, labels = cells.loc[is_subject], labels.loc[is_subject]
        if labels.duplicated().any():
            line = labels.duplicated().idxmax()
            raise ValueError(f"line {line} names sub-{labels[line]} a second time. Keep one row for each.")
        return pd.DataFrame(
            {name: _values(cells[name], path) for name in cells.columns}, index=labels.tolist()
        )


def _values(column: pd.Series, path: Path) -> Array:
    """Read a column, and say so if it looks like numbers but cannot be read as such."""
    values, cells = as_values(column), column[~column.isin(MISSING)]
    if values.dtype == object and len(cells):
        is_odd = cells.map(lambda cell: "," in cell or to_number(cell, ".") is None)
        is_like_number = ~is_odd | cells.map(lambda cell: to_number(cell, ",") is not None)
        if is_odd.any() and is_like_number.mean() >= 0.5:
            line = is_odd.idxmax()
            warn(
                path,
                f"the column {column.name!r} is taken as text, since line {line} has {cells[line]!r}. If it "
                "holds numbers, write them with a decimal point, and n/a for a missing one.",
            )
    return values
