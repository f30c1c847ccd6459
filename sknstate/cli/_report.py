"""A folder of figures and tables, with one page that shows them."""

import argparse
import html
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import pandas as pd

from ._files import printable
from ._output import all_or_nothing, require_free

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


@contextmanager
def open_report(
    args: argparse.Namespace,
    title: str,
    tables: Iterable[str],
    inputs: Iterable[str] = (),
    others: Iterable[str] = (),
) -> Iterator["Report"]:
    """Give a report that is kept only if it is finished, or refuse at once if ``--out`` is taken."""
    names = ["index.html", "figures", *(f"{name}.csv" for name in tables), *others]
    require_free(args.out, names, args.overwrite, inputs)
    with all_or_nothing(args.out, names) as folder:
        report = Report(folder, title)
        yield report
        report.close()


class Report:
    """Writes ``index.html``, ``figures/`` and CSV tables into an empty folder."""

    def __init__(self, folder: Path, title: str) -> None:
        (folder / "figures").mkdir()
        matplotlib.use("Agg")
        self.folder = folder
        self._title = _escape(title)
        self._parts: list[str] = []
        self._unwritten: OSError | None = None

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
        try:
            figure.savefig(self.folder / path, dpi=110)
        except OSError as error:
            self._unwritten = error  # a command goes on after one set's error, but must not after this one
            raise
        finally:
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

    def close(self) -> None:
        """Write the page."""
        if self._unwritten is not None:
            raise self._unwritten
        head = f'<meta charset="utf-8"><title>{self._title}</title><style>{_STYLE}</style>'
        body = "\n".join([f"<h1>{self._title}</h1>", *self._parts])
        (self.folder / "index.html").write_text(
            f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n', "utf-8"
        )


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
