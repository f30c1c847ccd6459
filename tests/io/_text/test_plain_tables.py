import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sknstate import read_recording
from sknstate.io._text import encodings
from tests.io.writers import noise, rows_text, write

DATA = noise(3, 100)
TIMES = (np.arange(100) - 20) / 1000
FRAME = pd.DataFrame(DATA.T, columns=["C3", "Cz", "T7"])


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: read_recording(write(tmp_path / "a.csv", text), **options)


def csv(frame=FRAME, **columns):
    return frame.assign(**columns).to_csv(index=False)


@pytest.mark.parametrize(
    "content",
    [
        FRAME.to_csv(),
        FRAME.to_csv(index=False, header=False),
        FRAME.to_csv(header=False),
        FRAME.to_csv(index=False, quoting=1, decimal=","),
        FRAME.to_csv(index=False, sep="|"),
        FRAME.to_string(index=False),
        FRAME.T.to_csv(),
        pd.DataFrame({"time": np.arange(100) / 250, **dict(enumerate(DATA))}).to_csv(),
        csv(ax=DATA[0], Epoch=np.arange(100) // 32, time=np.arange(100) / 250, trigger=False),
        FRAME.T.to_csv(header=False),
        pd.DataFrame(DATA.T).to_csv(index=False),
        pd.DataFrame(DATA).to_csv(index=False),
        pd.DataFrame(DATA).to_csv(),
        rows_text(DATA, " "),
        "C3,Cz,T7\n" + rows_text([f'"{row + 1}"', *values] for row, values in enumerate(DATA.T)),
        "# C3 Cz T7\n" + rows_text([[f"{value:.18e}" for value in row] for row in DATA.T], " "),
        "sep=;\n" + FRAME.to_csv(index=False, sep=";", decimal=","),
        "Study,,\nSubject,12,\n,,\n" + csv() + ",,\n",
        csv(Counter=np.arange(100) % 16, AccelX=DATA[0], gyro_z=DATA[1], Battery=80, note="fine"),
    ],
    ids=range(19),
)
def test_ways_to_write_the_same_table(read, content):
    recording = read(content, sfreq=250)
    assert_array_equal(recording.data, DATA)
    assert (len(recording.events), len(recording.joins)) == (0, 0)


def test_a_given_rate_that_contradicts_the_times_is_taken_aloud(read):
    with pytest.warns(UserWarning, match="read at 500 Hz, but 'time' says 250 Hz"):
        assert read(csv(time_s=np.arange(100) / 250), sfreq=500).sfreq == 500


@pytest.mark.parametrize("name", ["T3", "T7-Ref", "T3-T5", "ACC1", "Index", "EMG index finger", "S", "Cz V"])
def test_signals_with_awkward_names_are_kept(read, name):
    assert read(csv(**{name: DATA[0]}), sfreq=250).ch_names == ["C3", "Cz", "T7", name]


@pytest.mark.parametrize(
    "content",
    [
        "Sampling rate: 250 Hz\nUnit: mV\n" + csv(),
        "fs,250\n" + csv().replace("\n", "\nmV,[mV],(mV)\n", 1),
        "# sfreq = 0.25 kHz\n" + csv(FRAME.add_suffix(" (mV)")),
        csv(FRAME.add_suffix("_mV"), time_ms=np.arange(100) * 4),
    ],
    ids=range(4),
)
def test_rate_and_unit_are_taken_from_the_file(read, content):
    recording = read(content)
    assert (recording.sfreq, recording.ch_names) == (250, ["C3", "Cz", "T7"])
    assert_allclose(recording.data, DATA * 1e-3)


@pytest.mark.parametrize("sfreq", [128, 256, 333, 600, 800, 1024, 2048, 24414.0625])
@pytest.mark.parametrize("decimals", [3, 6, 17])
def test_rounded_times_give_the_rate(read, sfreq, decimals):
    n_times = 3000
    recording = read(
        rows_text(
            [["t (s)", "Cz"], *zip((np.arange(n_times) / sfreq).round(decimals), noise(n_times), strict=True)]
        )
    )
    assert recording.sfreq == pytest.approx(sfreq, rel=1e-3 if sfreq % 1 else 0)
    assert not recording.joins.size


@pytest.mark.parametrize("form", ["seconds", "milliseconds", "dates"])
def test_times_of_arrival_give_the_usual_rate_and_the_pauses(read, form):
    jitter = np.random.default_rng(0).uniform(0, 0.02, 2000)
    times = 1_700_006_398 + np.sort(np.arange(2000) / 256.4 + jitter) + 30 * (np.arange(2000) >= 1500)
    column = {
        "seconds": times,
        "milliseconds": (times * 1000).round(),
        "dates": pd.to_datetime(times, unit="s"),
    }
    recording = read(pd.DataFrame({"Timestamp": column[form], "Cz": noise(2000)}).to_csv(index=False))
    assert (recording.sfreq, list(recording.joins)) == (256, [1500])


def test_missing_rows_make_a_join_and_missing_cells_nan(read):
    frame = FRAME.assign(time=np.arange(100) / 250).drop([50, 51])
    frame.loc[0, ["C3", "time"]] = np.nan
    recording = read(csv(frame))
    assert (list(recording.joins), np.isnan(recording.data).sum(), len(recording.events)) == ([50], 1, 0)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (rows_text([["time", "Trial 1", "Trial 2", "Trial 3"], *zip(TIMES, *DATA, strict=True)]), {}),
        (rows_text(zip(TIMES, *DATA, strict=True)), {"layout": "times,trials"}),
        (rows_text([TIMES, *DATA]), {"layout": ("trials", "times")}),
        (
            rows_text([["trial", *TIMES], *([n, *row] for n, row in enumerate(DATA))]),
            {"layout": "trials,times"},
        ),
        (rows_text([n, *row] for n, row in enumerate(DATA, 1)), {"sfreq": 1000, "tmin": -0.02}),
        (rows_text([["time", "FDI"], *zip(np.tile(TIMES, 3), DATA.ravel(), strict=True)]), {}),
        (
            rows_text([["trial", "FDI"], *zip(np.repeat([1, 2, 3], 100), DATA.ravel(), strict=True)]),
            {"sfreq": 1000, "tmin": -0.02},
        ),
    ],
    ids=range(7),
)
def test_trials_in_columns_in_rows_or_one_after_another(read, content, options):
    recording = read(content, **options)
    assert_array_equal(recording.data, [DATA.ravel()])
    assert (recording.sfreq, list(recording.joins)) == (1000, [100, 200])
    assert_allclose(recording.events["onset"], [0.02, 0.12, 0.22])


def test_a_column_of_conditions_names_the_sweeps(read):
    frame = pd.DataFrame(
        {"time": np.tile(TIMES, 3), "condition": np.repeat(["a", "a", "b"], 100), "FDI": DATA.ravel()}
    )
    events = read(csv(frame)).events
    assert list(events["name"]) == ["a", "a", "b"]
    assert_allclose(events["onset"], [0.02, 0.12, 0.22])


@pytest.mark.parametrize(("rest", "first", "second"), [(0, 1, 2), (np.nan, 1, 2), ("", "left", "2")])
@pytest.mark.parametrize(("name", "options"), [("Marker", {}), ("cue", {"trigger": "cue"})])
def test_events_from_a_column(read, name, options, rest, first, second):
    marks = [rest] * 10 + [first] * 5 + [second] + [rest] * 84
    recording = read(csv(**{name: marks}), sfreq=100, **options)
    assert len(recording.data) == 3
    assert recording.events.to_numpy().tolist() == [[0.1, 0.05, str(first), name], [0.15, 0.01, "2", name]]


@pytest.mark.parametrize(
    ("content", "given", "settles"),
    [
        (csv(), {}, {"sfreq": 250}),
        (csv(time=np.arange(100)), {}, {"sfreq": 1000}),
        (csv(time=np.arange(100) * 0.2), {}, {"sfreq": 5000}),
        (csv(time=np.sort(np.random.default_rng(0).uniform(0, 1.3, 100))), {}, {"sfreq": 77}),
        ("Sample rate: 1,000\n" + csv(), {}, {"sfreq": 1000}),
        (rows_text(noise(30, 40)), {"sfreq": 250}, {"layout": "channels,times"}),
        (rows_text(zip(TIMES, *DATA, strict=True)), {}, {"layout": "times,channels"}),
        ("Unit: mV\n" + csv(FRAME.add_suffix(" (uV)")), {"sfreq": 250}, {"unit": "uV"}),
        ("C3\tC4\n" + "1,234\t5,678\n" * 9, {"sfreq": 250}, {"decimal": ","}),
        ("1,5\n2,25\n7,5\n" * 9, {"sfreq": 250}, {"decimal": ","}),
    ],
    ids=range(10),
)
def test_an_ambiguity_names_the_argument_that_settles_it(read, content, given, settles):
    with pytest.raises(ValueError, match=rf"a\.csv: .*{next(iter(settles))}="):
        read(content, **given)
    assert read(content, **given, **settles).n_times >= 9


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("EMG\n1,5\n-2,25\n", [[1.5, -2.25]]),
        ("A,B\n1,5\n-2,25\n", [[1, -2], [5, 25]]),
        ("A;B\n1.234,5;2\n1 000,25;3\n", [[1234.5, 1000.25], [2, 3]]),
        ('A,B\n"1,234.5",2\n7,3\n', [[1234.5, 7], [2, 3]]),
    ],
)
def test_commas(read, content, expected):
    assert read(content, sfreq=10).data.tolist() == expected


@pytest.mark.parametrize("row", [0, 1, 50, 99])
@pytest.mark.parametrize("column", [0, 2])
@pytest.mark.parametrize("header", ["", "C3,Cz,T7\n"])
def test_a_damaged_cell_is_reported_with_its_line(read, header, row, column):
    rows = DATA.T.astype(object)
    rows[row, column] = "#DIV/0!"
    with pytest.raises(ValueError, match=f"line {row + 1 + bool(header)} has '#DIV/0!'"):
        read(header + rows_text(rows), sfreq=250)


def test_a_code_page_is_assumed_aloud(tmp_path):
    path = write(tmp_path / "a.csv", csv().replace("C3", "Лоб"), "cp1251")
    with pytest.warns(UserWarning, match="encoding="):
        assert_array_equal(read_recording(path, sfreq=250).data, DATA)
    assert read_recording(path, sfreq=250, encoding="cp1251").ch_names[0] == "Лоб"


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(encodings, "MAX_TEXT_BYTES", 100)
    with pytest.raises(ValueError, match="up to 100 bytes"):
        read(csv(), sfreq=250)


def test_workbooks(tmp_path):
    pytest.importorskip("openpyxl")
    path = tmp_path / "a.xlsx"

    def save(**sheets):
        with pd.ExcelWriter(path) as workbook:
            for name, frame in sheets.items():
                frame.to_excel(workbook, sheet_name=name, index=False, startrow=2, startcol=1)

    save(notes=pd.DataFrame({"age": [61]}), eeg=FRAME.assign(time=np.arange(100) / 250))
    assert_array_equal(read_recording(path).data, DATA)
    save(before=FRAME, after=-FRAME)
    with pytest.raises(ValueError, match=r"variable=.*before.*after"):
        read_recording(path, sfreq=250)
    assert_array_equal(read_recording(path, sfreq=250, variable="after").data, -DATA)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="truncated"):
        read_recording(path)
