from itertools import groupby

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sknstate import Recording, find_trials, read_recording
from sknstate.io._events import triggers
from tests.io.writers import counts, edf_bytes


@pytest.mark.parametrize(("label", "options"), [("TTL", {}), ("AUX1", {"trigger": "aux1"})])
def test_an_analogue_channel_can_be_the_trigger(tmp_path, label, options):
    digital = counts(2, 300) // 100
    digital[1, 50:60] += 5000
    digital[1, 200:203] += 4000
    (tmp_path / "a.edf").write_bytes(edf_bytes(digital, 100, ["C3", label], ["uV", "mV"]))
    recording = read_recording(tmp_path / "a.edf", **options)
    assert recording.ch_names == ["C3"]
    assert_allclose(recording.events["onset"], [0.5, 2.0])


def scan(values, **options):
    def read(start, stop):
        assert stop - start <= triggers._SAMPLES_AT_ONCE
        return values[start:stop]

    return (
        triggers.scan_trigger(read, len(values), 1.0, "line", **options)[["onset", "duration", "name"]]
        .to_numpy()
        .tolist()
    )


@pytest.mark.parametrize("at_once", [1, 7, 64, 10_000])
@pytest.mark.parametrize("rest", [0, 9])
def test_runs_of_codes_do_not_depend_on_the_blocks(monkeypatch, at_once, rest):
    monkeypatch.setattr(triggers, "_SAMPLES_AT_ONCE", at_once)
    rng = np.random.default_rng(at_once)
    codes = np.column_stack([np.full(30, rest), rng.choice([1, 2], 30)])
    values = np.repeat(codes.ravel(), rng.integers([10, 1], [40, 8], (30, 2)).ravel())
    runs = [list(run) for _, run in groupby(range(len(values)), values.__getitem__)]
    expected = [[run[0], len(run), str(values[run[0]])] for run in runs if values[run[0]] != rest]
    assert scan(values, is_port=True) == expected


@pytest.mark.parametrize("at_once", [13, 101, 10_000])
def test_a_pulse_that_sags_across_blocks_is_one_event(monkeypatch, at_once):
    monkeypatch.setattr(triggers, "_SAMPLES_AT_ONCE", at_once)
    monkeypatch.setattr(triggers, "_SAMPLES_FOR_MEDIANS", 300)
    values = np.random.default_rng(0).normal(2, 0.01, 1000)
    values[95:130] += np.repeat([1, 0.4, 0.4, 0.4, 1], 7)
    values[600:650] += 0.4
    assert scan(values) == [[95, 35, "line"]]
    assert scan(np.random.default_rng(0).normal(size=500)) == []


def read_lines(tmp_path, lines, *, units=None, bdf=False, edit=lambda content: content, **options):
    """Read a file at 100 Hz with one channel of EEG, and these others."""
    digital = np.vstack([counts(1, len(next(iter(lines.values())))), *lines.values()])
    content = edf_bytes(digital, 100, ["C3", *lines], ["uV", *(units or [""] * len(lines))], bdf=bdf)
    (tmp_path / "a.edf").write_bytes(edit(content))
    recording = read_recording(tmp_path / "a.edf", **options)
    return recording, list(
        zip(np.rint(recording.events["onset"] * 100), recording.events["name"], strict=True)
    )


@pytest.mark.parametrize(
    ("codes", "lengths", "expected"),
    [
        ([4, 2, 4, 6, 4, 2], [50] * 6, [(50, "2"), (100, "4"), (150, "6"), (200, "4"), (250, "2")]),
        ([1, 2, 1, 2], [30, 30, 30, 210], [(30, "2"), (60, "1"), (90, "2")]),
        ([7, 3, 7, 5, 7], [90, 5, 100, 5, 100], [(90, "3"), (195, "5")]),
        ([65280, 65281, 65280, 65282], [80, 70, 80, 70], [(80, "65281"), (230, "65282")]),
        ([0, 1, 3, 7, 6, 0], [50, 1, 1, 20, 1, 27], [(50, "7")]),
        ([0, 1, 3, 2, 0], [20, 20, 1, 20, 39], [(20, "1"), (40, "2")]),
        ([0, 1, 2, 0, 4, 3, 0], [20, 1, 1, 20, 1, 20, 37], [(20, "1"), (21, "2"), (42, "4"), (43, "3")]),
    ],
    ids=["held", "long last code", "rests high", "pulled up", "settling", "from code to code", "brief codes"],
)
def test_what_a_port_does_between_codes_is_no_event(tmp_path, codes, lengths, expected):
    assert read_lines(tmp_path, {"Status": np.repeat(codes, lengths)}, bdf=True)[1] == expected


def test_biosemis_flags_are_no_events_and_a_resumed_recording_has_a_join(tmp_path):
    line = np.repeat([1 << 16, 0, 5, 5 | 1 << 20, 1 << 20, 17 << 16, 0], [10, 40, 5, 5, 90, 10, 40])
    recording, events = read_lines(tmp_path, {"Status": line}, bdf=True)
    assert (recording.joins.tolist(), events) == ([150], [(50, "5")])


@pytest.mark.parametrize(("name", "unit"), [("Marker", "uV"), ("Marker", "mV"), ("Trigger", "uV")])
def test_codes_are_named_in_the_files_own_numbers(tmp_path, name, unit):
    line = np.repeat([0, 1000, 0, 2000, 0], 20)
    assert read_lines(tmp_path, {name: line}, units=[unit])[1] == [(20, "1000"), (60, "2000")]


@pytest.mark.parametrize(("limits", "step"), [(b"-1      1       ", 1), (b"-256    255.99  ", 128)])
def test_codes_survive_the_range_in_the_header(tmp_path, limits, step):
    def edit(content):
        ranges = b"-32768  " + limits[:8] + b"32767   " + limits[8:]
        return content.replace(b"-32768  -32768  32767   32767   ", ranges, 1)

    line = np.repeat([0, 3, 0, 7, 0], 20) * step
    assert read_lines(tmp_path, {"Trigger": line}, edit=edit)[1] == [(20, "3"), (60, "7")]


def test_marker_channels_that_fire_together_give_one_event(tmp_path):
    fires, other = np.repeat([0, 1, 0, 1, 0], 20), np.repeat([0, 9, 0], [90, 5, 5])
    lines = {"MarkerType": fires, "MarkerValueInt": fires * np.repeat([22, 23], 50), "TTL": other}
    recording, events = read_lines(tmp_path, lines)
    assert (recording.ch_names, events) == (["C3"], [(20, "22"), (60, "23"), (90, "9")])
    assert recording.events["MarkerType"].tolist()[:2] == ["1", "1"]
    assert read_lines(tmp_path, lines, trigger="MarkerType")[1] == [(20, "1"), (60, "1")]
    with pytest.warns(UserWarning, match="Marker2 and Marker1 mark the same samples.*trigger="):
        assert len(read_lines(tmp_path, {"Marker1": fires, "Marker2": 2 * fires})[1]) == 2
    assert [name for _, name in read_lines(tmp_path, {"TTL1": fires, "TTL2": other // 9})[1]] == [
        "TTL1",
        "TTL1",
        "TTL2",
    ]


def test_a_skipped_stretch_lies_between_joins_and_no_bad_span_is_a_trial():
    raw = Recording(counts(1, 500), 100).to_mne()
    raw.annotations.append([0.5, 1, 2, 3], [0, 0.5, 0.1, 0], ["go", "BAD_ACQ_SKIP", "badblink", "bad"])
    assert Recording.from_mne(raw).joins.tolist() == [100, 150]
    assert find_trials(raw)[1].tolist() == ["go"]


def test_a_marker_channel_that_is_slower_than_the_signals_keeps_its_codes(tmp_path):
    codes = np.repeat([0.0, 3, 0, 8, 0], 8)
    signals = [
        edfio.EdfSignal(np.sin(np.arange(400)), 100, label="C3"),
        edfio.EdfSignal(codes, 10, label="Marker"),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    events = read_recording(tmp_path / "a.edf").events
    assert events[["onset", "name"]].to_numpy().tolist() == [[0.8, "3"], [2.4, "8"]]
