from itertools import groupby

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sknstate import read_recording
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
