"""One page that holds a study's figures and tables."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from .._core.tables import require_columns
from ..study import pool_rows
from ._markov import plot_transitions
from ._study import plot_around_events, plot_effects, plot_occupancy, plot_stability, plot_state_statistics
from ._study_states import plot_own_maps, plot_state_maps, plot_state_spectra

_MOST_NAMED = 6
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{{ title }}</title><link rel="icon" href="data:,">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
img { max-width: 100% }
div { overflow-x: auto }
li, dd { overflow-wrap: anywhere }
aside { background: #fff4d6; padding: 0.2rem 1rem }
table { border-collapse: collapse; font-size: 0.85rem }
th, td { padding: 0.2rem 0.4rem; text-align: right; border-bottom: 1px solid #ddd; white-space: nowrap }
dl { display: grid; grid-template-columns: max-content auto; gap: 0.2rem 1.5rem } dd { margin: 0 }
</style></head><body>
<h1>{{ title }}</h1>
{% for line in overview %}<p>{{ line }}</p>{% endfor %}
{% if notes %}<aside><p><strong>Warnings</strong></p>
<ul>{% for note in notes %}<li>{{ note }}</li>{% endfor %}</ul></aside>{% endif %}
{% for section in sections %}
<h2>{{ section.heading }}</h2><p>{{ section.text }}</p>
<p><img alt="{{ section.heading }}" src="data:image/png;base64,{{ section.image }}"></p>
{% if section.table is not none %}<div>
{{ section.table.to_html(index=False, border=0, na_rep="", float_format=number) | safe }}</div>{% endif %}
{% endfor %}
<h2>Settings</h2>
<dl>{% for name, value in settings.items() %}<dt>{{ name }}</dt><dd>{{ value }}</dd>{% endfor %}</dl>
</body></html>
"""


@dataclass(frozen=True)
class _Section:
    heading: str
    text: str
    image: str
    table: pd.DataFrame | None


def write_study_page(
    path: str | PathLike[str],
    summary: pd.DataFrame,
    *,
    comparison: pd.DataFrame | None = None,
    spectra: pd.DataFrame | None = None,
    maps: pd.DataFrame | None = None,
    own_maps: pd.DataFrame | None = None,
    stability: pd.DataFrame | None = None,
    events: pd.DataFrame | None = None,
    by: str | None = None,
    subject: str = "subject",
    title: str = "States",
    notes: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write one HTML file with a figure of each table that is given. It needs no other file, and no network.

    Parameters
    ----------
    path : path
    summary, comparison, spectra, maps, stability, events : DataFrame
        From `study.summarize`, `study.compare`, `study.state_spectra`, `study.state_maps`, `study.stability`
        and `study.around_events`. Only the first is needed.
    own_maps : DataFrame, optional
        From `study.state_maps`, of the result of `study.refit_each`.
    by : str, optional
        The column that was compared.
    subject : str, default="subject"
        The column that names the subjects. Where the default is missing, each source counts as one.
    title : str, default="States"
    notes : list of str, optional
        Warnings, which are shown at the top.
    settings : dict, optional
        Shown at the end.
    overwrite : bool, default=False
        Replace a file that exists.

    Returns
    -------
    Path
    """
    import jinja2

    path = Path(path)
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists already. Choose another path, or set overwrite=True.")
    require_columns(summary, ["state", "coverage"], "summary")
    subject = "source" if subject == "subject" and subject not in summary else subject
    sections = [
        *_what_states_are(maps, spectra),
        *_statistics(summary, by, subject),
        *_findings(comparison, events, subject),
        *_checks(summary, stability, own_maps, subject),
    ]
    page = jinja2.Template(_PAGE, autoescape=True).render(
        title=title,
        overview=list(_overview(summary, comparison, subject)),
        notes=notes,
        sections=sections,
        settings={"sknstate": __version__, **(settings or {})},
        number="{:.3g}".format,
    )
    path.write_text(page, "utf-8", errors="backslashreplace")
    return path


def _section(heading: str, text: str, drawn: Any, table: pd.DataFrame | None = None) -> _Section:
    import matplotlib.pyplot as plt

    figure, file = np.ravel(drawn)[0].figure, io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    plt.close(figure)
    return _Section(heading, text, base64.b64encode(file.getvalue()).decode(), table)


def _overview(summary: pd.DataFrame, comparison: pd.DataFrame | None, subject: str) -> Iterator[str]:
    require_columns(summary, [subject], "summary")
    n_states, n_subjects = summary["state"].nunique(), summary[subject].nunique()
    people = f"{n_subjects} {subject}{'s' * (n_subjects > 1)}"
    size = f"{n_states} states in {len(summary) // n_states} recordings or trials of {people}"
    if "labelled_seconds" in summary:
        size += f", with {summary['labelled_seconds'].sum() / n_states / 60:.1f} minutes of good signal"
    yield f"{size}."
    if comparison is not None:
        yield _verdict(comparison)


def _verdict(comparison: pd.DataFrame) -> str:
    found = comparison[comparison["p_corrected"] < 0.05].sort_values("p_corrected", kind="stable")
    n_tests = comparison["p_corrected"].count()
    count = f"The corrected p-value is under 0.05 in {len(found) or 'none'} of {n_tests} tests"
    if found.empty:
        return f"{count}. The intervals say how large an effect may still be."
    names = [
        f"{test.statistic.replace('_', ' ')}{'' if pd.isna(test.state) else f' of state {test.state:g}'} "
        f"({test.contrast}: {test.effect:+.3g})"
        for test in found.drop_duplicates(["state", "statistic"]).itertuples()
    ]
    return f"{count}: {'; '.join(names[:_MOST_NAMED])}{'; and more' * (len(names) > _MOST_NAMED)}."


def _what_states_are(maps: pd.DataFrame | None, spectra: pd.DataFrame | None) -> Iterator[_Section]:
    if maps is not None:
        text = (
            "The field of each state. Its sign has no meaning."
            if "weight" in maps
            else "Each state's power against that of all states: red is more, and blue less."
        )
        yield _section("Maps", text, plot_state_maps(maps))
    if spectra is not None:
        text = "The power during each state, averaged over the channels. Short visits give broad peaks."
        yield _section("Spectra", text, plot_state_spectra(spectra))


def _statistics(summary: pd.DataFrame, by: str | None, subject: str) -> Iterator[_Section]:
    means = pool_rows(summary, subject).drop(columns=subject).groupby("state").mean()
    transitions = means.filter(regex=r"^to_\d+$")
    text = (
        "Coverage is the share of time in a state, duration the length of a visit, occurrence the number of "
        "visits per second, and interval the time until the state returns. A dot is a subject, and a bar "
        "their mean. The table has the means over all subjects."
    )
    drawn = plot_state_statistics(summary, by, subject)
    yield _section("Statistics", text, drawn, means.drop(columns=transitions.columns).reset_index())
    if transitions.shape == (len(means), len(means)):
        text = "The probability of each next state, as the mean over subjects."
        yield _section("Transitions", text, plot_transitions(transitions.fillna(0).to_numpy()))


def _findings(
    comparison: pd.DataFrame | None, events: pd.DataFrame | None, subject: str
) -> Iterator[_Section]:
    if comparison is not None:
        text = (
            "Each effect with its 95% interval. The p-values are from permutations over subjects, and are "
            "corrected for the number of tests; the intervals are not. Coverages add up to 1, so more of one "
            "state is less of the others."
        )
        shown = (
            None if "time" in comparison else comparison.astype({"state": object}).fillna({"state": "all"})
        )
        yield _section("Comparison", text, plot_effects(comparison), shown)
    if events is not None:
        text = (
            "The share of trials in each state, as the mean over subjects with its standard error. Filters "
            "and labels look ahead, so a change can show a little early."
        )
        yield _section("Around events", text, plot_around_events(events, subject=subject))


def _checks(
    summary: pd.DataFrame, stability: pd.DataFrame | None, own_maps: pd.DataFrame | None, subject: str
) -> Iterator[_Section]:
    text = "A state that few subjects have may be an artefact, or a trait of their recordings."
    yield _section("Occupancy by subject", text, plot_occupancy(summary, subject))
    if own_maps is not None:
        text = "How much each subject's own map of a state is like the other subjects' mean."
        yield _section("Each subject's own states", text, plot_own_maps(own_maps, subject))
    if stability is not None:
        text = (
            "The model was fitted again. A dot is the share of a state's samples that two fits have in "
            "common, and a grey bar what chance would give. Do not interpret a state that does not recur."
        )
        yield _section("Stability", text, plot_stability(stability))
