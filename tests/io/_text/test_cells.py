"""Tables that are parsed in several blocks, ragged, or with line breaks in their cells."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sknstate import read_recording
from sknstate.io._text import cells, encodings, long_rows
from tests.io.writers import brainflow_text, noise, rows_text, write


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(cells, "_MOST_ROWS_AT_ONCE", 6)
    monkeypatch.setattr(encodings, "_CHARACTERS_AT_ONCE", 50)


@pytest.mark.parametrize("is_ragged", [False, True])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_markers_keep_their_spelling_wherever_the_blocks_end(tmp_path, small_blocks, ending, is_ragged):
    markers = {3: "007", 20: "1.50", 41: '"two,\n\nlines"', 58: '5" disk'}
    rows = [
        [*x, markers.get(row, "")][: 3 - (is_ragged and row not in markers)]
        for row, x in enumerate(noise(60, 2))
    ]
    text = rows_text([["C3", '"C4\n(mV)"', "marker"], *rows]).replace("\n", ending)
    recording = read_recording(write(tmp_path / "a.csv", text), sfreq=1)
    assert_allclose(recording.data, noise(60, 2).T * [[1], [1e-3]])
    assert recording.events["onset"].tolist() == list(markers)
    assert recording.events["name"].tolist() == ["007", "1.50", "two, lines", '5" disk']


def test_two_stray_quotation_marks_do_not_swallow_the_rows_between(tmp_path):
    rows = [[*x, {3: '"open', 9: 'shut"'}.get(row, "")] for row, x in enumerate(noise(20, 2))]
    path = write(tmp_path / "a.csv", rows_text([["C3", "C4", "comment"], *rows]))
    assert_array_equal(read_recording(path, sfreq=1).data, noise(20, 2).T)


def test_a_word_in_a_late_block_is_reported_by_its_line(tmp_path, small_blocks):
    rows = [["C3", "C4"], *noise(50, 2).tolist(), [1.5, "lost"], [2.5, 3.5]]
    with pytest.raises(ValueError, match="line 52 has 'lost' in column 'C4'"):
        read_recording(write(tmp_path / "a.csv", rows_text(rows)), sfreq=1)


def test_a_csv_takes_less_than_three_times_its_size(tmp_path):
    table = pd.DataFrame(noise(40_000, 16)).add_prefix("E").assign(time=np.arange(40_000) / 250)
    table.to_csv(path := tmp_path / "a.csv", index=False)
    read_recording(write(tmp_path / "b.csv", table[:50].to_csv(index=False)))  # imports
    tracemalloc.start()
    try:
        data = read_recording(path, unit="uV").data
        assert tracemalloc.get_traced_memory()[1] < 3 * path.stat().st_size
    finally:
        tracemalloc.stop()
    assert_array_equal(data, noise(40_000, 16).T * 1e-6)


SAVERS = {
    "index.csv": lambda path, board: pd.DataFrame(board.T).to_csv(path),
    "bare_index.csv": lambda path, board: pd.DataFrame(board.T).to_csv(path, header=False),
    "rows.csv": lambda path, board: np.savetxt(path, board, delimiter=","),
    "indexed_rows.csv": lambda path, board: pd.DataFrame(board).to_csv(path),
    "rows.npy": np.save,
    "columns.npy": lambda path, board: np.save(path, board.T),
}


@pytest.mark.parametrize("name", SAVERS)
def test_brainflows_array_however_it_was_saved(tmp_path, name):
    SAVERS[name](tmp_path / name, np.loadtxt(brainflow_text(noise(4, 400), 15, 200).splitlines()).T)
    recording = read_recording(tmp_path / name)
    assert_allclose(recording.data, noise(4, 400) * 1e-6)
    assert (recording.sfreq, recording.events["name"].tolist()) == (200, ["2.5"])


@pytest.mark.parametrize("has_header", [False, True])
@pytest.mark.parametrize(
    "notes", [{"F1": "notes"}, {"C9": "blink"}, {"E5": "mean", "F5": 3.5}, {"ZZ70": "end"}]
)
def test_notes_beside_a_sheets_table_change_nothing(tmp_path, notes, has_header):
    workbook = pytest.importorskip("openpyxl").Workbook()
    for row in [["C3", "C4"]] * has_header + noise(40, 2).tolist():
        workbook.active.append(row)
    for place, value in notes.items():
        workbook.active[place] = value
    workbook.save(tmp_path / "a.xlsx")
    recording = read_recording(tmp_path / "a.xlsx", sfreq=100)
    assert_array_equal(recording.data, noise(40, 2).T)
    assert recording.ch_names == (["C3", "C4"] if has_header else ["ch1", "ch2"])


@pytest.mark.parametrize("names", [None, ["C3", "C4", "EOG"], [0, 1, 2]])
@pytest.mark.parametrize("header", [None, np.arange(2500), np.arange(2500) / 250])
def test_long_rows_are_read_as_the_general_parser_reads_them(tmp_path, monkeypatch, names, header):
    table = pd.DataFrame(noise(3, 2500), names, header).rename_axis("time")
    table.to_csv(path := tmp_path / "a.csv", index=names is not None, header=header is not None)
    monkeypatch.setattr(long_rows, "_CHARACTERS_AT_ONCE", 1000)
    quick = read_recording(path, sfreq=250)
    monkeypatch.setattr(long_rows, "_LEAST_CELLS", 10**9)
    general = read_recording(path, sfreq=250)
    assert_array_equal(quick.data, noise(3, 2500))
    assert_array_equal(general.data, quick.data)
    assert quick.ch_names == general.ch_names
