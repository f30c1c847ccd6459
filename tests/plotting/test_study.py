import base64
import io
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from sknstate import plotting, study
from sknstate.datasets import make_study

NAMES = ["Fz", "C3", "Cz", "C4", "Pz", "Oz"]


def product(**axes):
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


@pytest.fixture
def summary():
    table = product(subject=[f"$\\s{number}$" for number in range(8)], task=["<a>", "b"], state=[0, 1])
    first = np.repeat(0.3 + 0.01 * np.random.default_rng(0).normal(size=16), 2) + 0.2 * (table["task"] == "b")
    return table.assign(
        coverage=np.where(table["state"] == 0, first, 1 - first), age=np.arange(32) // 4 * 1.5
    )


@pytest.fixture
def maps():
    table = product(subject=[*"abcd"], state=[0, 1], channel=NAMES)
    values = np.tile([1.0, 2, 3, 4, 5, 6], 8)
    values[-6:] *= -1
    return table.assign(relative_db=values)


def test_occupancy_stacks_each_subjects_shares(summary):
    heights = [bar.get_height() for bar in plotting.plot_occupancy(summary).patches]
    np.testing.assert_allclose(heights, summary.groupby(["state", "subject"])["coverage"].mean())


def test_statistics_show_each_level_and_any_quantity(summary):
    (ax,) = plotting.plot_state_statistics(summary, "task")
    (dots,) = (line for line in ax.lines if line.get_label() == "b")
    np.testing.assert_allclose(dots.get_ydata(), summary.query("task == 'b'")["coverage"])
    (ax,) = plotting.plot_state_statistics(summary, "age")
    assert len(ax.collections[0].get_offsets()) == 16


def test_effects_show_the_interval_and_the_direction(summary):
    result = study.compare(summary, "task")
    (ax,) = plotting.plot_effects(result)
    assert ax.get_xlabel().endswith("b - <a>")
    np.testing.assert_allclose(ax.lines[1].get_xdata(), result.loc[0, ["ci_low", "ci_high"]].astype(float))
    assert [text.get_fontweight() for text in ax.texts] == ["bold"] * 2


def test_events_and_their_tests_are_curves(summary):
    events = summary.merge(pd.DataFrame({"time": [0, 0.1, 0.2]}), how="cross")
    events = events.rename(columns={"coverage": "probability", "task": "event"})
    axes = plotting.plot_around_events(events)
    np.testing.assert_allclose(axes[1].lines[0].get_ydata(), 0.7, atol=0.01)
    axes = plotting.plot_effects(study.compare(events, "event"))
    np.testing.assert_allclose(axes[1].lines[1].get_ydata(), -0.2, atol=0.01)


def test_spectra_are_drawn_in_microvolts():
    spectra = product(state=[0], channel=NAMES, frequency=[5.0, 6]).assign(
        power=2e-12, relative_db=3, unit="V"
    )
    absolute, relative = plotting.plot_state_spectra(spectra)
    np.testing.assert_allclose(
        [absolute.lines[0].get_ydata(), relative.lines[0].get_ydata()], [[2, 2], [3, 3]]
    )


def test_maps_go_on_the_scalp_only_for_eeg_that_has_positions(maps):
    maps = maps.query("subject == 'a'")
    assert [ax.get_title() for ax in plotting.plot_state_maps(maps)][1] == "State 1\n+1.0 to +6.0 dB"
    places = np.tile(make_study(2, 5).positions[::3][:6], (2, 1))
    own_cap = maps.assign(channel="E" + maps["channel"], **dict(zip("xyz", places.T, strict=True)))
    assert len(plotting.plot_state_maps(own_cap)) == 2
    for others in (maps.assign(type="ecog"), maps.assign(channel="G" + maps["channel"])):
        (ax,) = plotting.plot_state_maps(others)
        np.testing.assert_allclose(ax.images[0].get_array(), [range(1, 7)] * 2)


def test_a_subject_whose_map_is_unlike_the_others_stands_out(maps):
    np.testing.assert_allclose(plotting.plot_own_maps(maps).images[0].get_array(), [[1] * 4, [1, 1, 1, -1]])


def test_the_page_holds_its_figures_and_escapes_what_it_is_given(summary, maps, tmp_path):
    path, n_open = tmp_path / "page.html", len(plt.get_fignums())
    tables = {"comparison": study.compare(summary, "task"), "own_maps": maps}
    plotting.write_study_page(path, summary, **tables, by="task", title="<script>", notes=["<i>"])
    page = path.read_text("utf-8")
    assert not re.search("<(script|i|a)>", page)
    assert "in 2 of 2 tests" in page
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(link.startswith("data:") for link in links)
    images = [plt.imread(io.BytesIO(base64.b64decode(link.partition(",")[2]))) for link in links[1:]]
    assert [image.std() > 0 for image in images] == [True] * 4
    assert len(plt.get_fignums()) == n_open
    with pytest.raises(FileExistsError):
        plotting.write_study_page(path, summary)
