"""A folder of figures and tables, with one page that shows them."""

import html
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd

from ._files import printable

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
img { max-width: 100% }
div { overflow-x: auto }
table { border-collapse: collapse; font-size: 0.9rem }
th, td { padding: 0.2rem 0.7rem; text-align: right; border-bottom: 1px solid #ddd }
"""
# A spreadsheet runs a cell that starts like a formula.
_FORMULA = re.compile(r"\s*[=+\-@]")


class Report:
    """Writes ``index.html``, ``figures/`` and the named CSV tables into a folder.

    It is made before the work starts, and refuses at once if any of these exists and may not be replaced.
    """

    def __init__(
        self, folder: Path, title: str, tables: Iterable[str], overwrite: bool, inputs: Iterable[str] = ()
    ) -> None:
        require_free(
            folder, ["index.html", "figures", *(f"{name}.csv" for name in tables)], overwrite, inputs
        )
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        matplotlib.use("Agg")
        self.folder = folder
        self._title = _escape(title)
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        """Start a section."""
        self._parts.append(f"<h2>{_escape(text)}</h2>")

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self._parts.append(f"<p>{_escape(text)}</p>")

    def save_figure(self, name: str, drawn: Any) -> str:
        """Save the figure that a plot function returned, and give its path within the folder."""
        figure = (drawn[0] if isinstance(drawn, list) else drawn).figure
        path = f"figures/{re.sub(r'[^A-Za-z0-9]+', '_', name)[:80].strip('_')}.png"
        figure.savefig(self.folder / path, dpi=110)
        plt.close(figure)
        return path

    def image(self, path: str, caption: str) -> None:
        """Show a saved figure."""
        self._parts.append(f'<p><img src="{path}" alt="{_escape(caption)}"></p>')

    def figure(self, name: str, drawn: Any, caption: str) -> None:
        """Save a figure and show it under its caption."""
        self.text(caption)
        self.image(self.save_figure(name, drawn), caption)

    def table(self, name: str, table: pd.DataFrame, shown: pd.DataFrame | None = None) -> None:
        """Write a table as CSV, and show it, or the part `shown`, with a link to the file."""
        write_csv(table, self.folder / f"{name}.csv")
        shown = table if shown is None else shown
        if not shown.empty:
            cells = shown.map(lambda value: printable(value) if isinstance(value, str) else value)
            markup = cells.to_html(index=False, border=0, na_rep="", float_format="{:.4g}".format)
            self._parts.append(f"<div>{markup}</div>")
        self._parts.append(f'<p><a href="{name}.csv">{name}.csv</a></p>')

    def close(self) -> Path:
        """Write the page, and return its path."""
        page = self.folder / "index.html"
        head = f'<meta charset="utf-8"><title>{self._title}</title><style>{_STYLE}</style>'
        body = "\n".join([f"<h1>{self._title}</h1>", *self._parts])
        page.write_text(
            f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n', "utf-8"
        )
        return page


def require_free(
    folder: Path, names: Iterable[str], overwrite: bool, inputs: Iterable[str | Path] = ()
) -> None:
    """Refuse to write these names into `folder` if one is an input, or exists and may not be replaced."""
    outputs = [folder / name for name in names]
    if read := {Path(file).resolve() for file in inputs} & {path.resolve() for path in outputs}:
        raise FileExistsError(f"{read.pop()} is an input, and would be replaced. Choose another --out.")
    if not overwrite and (taken := [path for path in outputs if path.exists() or path.is_symlink()]):
        raise FileExistsError(f"{taken[0]} exists already. Choose another --out, or add --overwrite.")


def write_csv(table: pd.DataFrame, path: Path, digits: int = 6) -> None:
    """Write a table that is safe to open in a spreadsheet."""
    texts = table.select_dtypes(exclude="number")
    table = table.copy()
    table[texts.columns] = texts.map(_as_text)
    # The byte-order mark tells Excel that the file is UTF-8.
    table.to_csv(path, index=False, encoding="utf-8-sig", float_format=f"%.{digits}g")


def _escape(text: str) -> str:
    return html.escape(printable(text))


def _as_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # Some locales' spreadsheets split cells at a semicolon, so what follows one is a cell's start too.
    pieces = printable(value).replace("\n", " ").split(";")
    return ";".join(f"'{piece}" if _FORMULA.match(piece) else piece for piece in pieces)
