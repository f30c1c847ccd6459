"""The text that LabChart, Brainsight, the OpenBCI GUI and BrainFlow write."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sknstate import read_recording
from tests.io.writers import (
    brainflow_text,
    brainsight_text,
    labchart_text,
    noise,
    openbci_text,
    rows_text,
    write,
)

SWEEPS = noise(3, 2, 31)
PLAIN = rows_text(
    [["time (s)", "C3 (µV)", "C4 (µV)"], *zip(np.arange(40) / 250, *noise(2, 40), strict=True)], "\t"
)
TEXTS = {
    "labchart": labchart_text(SWEEPS, comments={(1, 12): "go"}),
    "brainsight": brainsight_text(SWEEPS),
    "openbci": openbci_text(noise(8, 30), named=True).replace(", ", "\t"),
    "old openbci": openbci_text(noise(8, 30), named=False).replace(", ", "\t"),
    "brainflow": brainflow_text(noise(8, 60), 24, 250),
    "plain": PLAIN,
}


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "stray spaces": lambda text: text.replace("\t", " \t ").replace("\n", " \n").encode(),
    "title": lambda text: ("Session of 3 May, subject 4\n\n" + text).encode(),
    "decimal commas": lambda text: decimal_commas(text).encode(),
    "semicolons": lambda text: (
        re.sub(r"([^\t\n]*;[^\t\n]*)", r'"\1"', decimal_commas(text)).replace("\t", ";").encode()
    ),
    "trailing delimiter": lambda text: text.replace("\n", "\t\n").encode(),
    "minus signs": lambda text: text.replace("-", "\u2212").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
}


@pytest.fixture
def read(tmp_path):
    return lambda text, **options: read_recording(write(tmp_path / "a.txt", text), **options)


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("kind", TEXTS)
def test_text_as_people_save_it_gives_the_same_recording(read, tmp_path, kind, form):
    expected = read(TEXTS[kind])
    (tmp_path / "b.csv").write_bytes(SAVED_AS[form](TEXTS[kind]))
    recording = read_recording(tmp_path / "b.csv")
    assert_array_equal(recording.data, expected.data)
    assert (recording.sfreq, recording.ch_names) == (expected.sfreq, expected.ch_names)
    assert list(recording.events["onset"]) == list(expected.events["onset"])


def test_labchart_blocks_are_sweeps_each_in_its_own_unit(read):
    recording = read(labchart_text(SWEEPS, ranges=["mV", "µV", "V"], comments={(1, 12): "go"}))
    assert_allclose(recording.data, np.hstack(SWEEPS * np.array([1e-3, 1e-6, 1])[:, None, None]))
    assert (recording.sfreq, recording.ch_names, list(recording.joins)) == (2000, ["FDI", "APB"], [31, 62])
    assert_allclose(recording.events["onset"] * 2000, [10, 41, 43, 72])
    assert list(recording.events["name"]) == ["sweep", "sweep", "go", "sweep"]


def test_labchart_without_times_or_with_one_block(read):
    untimed = re.sub(r"(?m)^[-\d.]+\t", "", labchart_text(SWEEPS))
    assert_allclose(read(untimed, tmin=-0.001).events["onset"] * 2000, [2, 33, 64])
    assert read(labchart_text(SWEEPS[:1], tmin=0)).events.empty
    assert read(labchart_text(SWEEPS[:1], tmin=432.0)).events.empty


def test_labchart_calibrated_units(read):
    recording = read(labchart_text(SWEEPS).replace("Range=", "UnitName=\t*\tN\nRange="))
    assert recording.units == ["V", "N"]
    assert_allclose(recording.data[1], SWEEPS[:, 1].ravel())


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace("APB", "ADM", 1), "block 2 has"),
        (lambda text: text.replace("10.000 mV", "10.000 N", 1), "unit="),
        (lambda text: text.replace("0.0005 s", "fast", 1), "line 1 gives 'fast'"),
        (lambda text: re.sub(r"(?m)^0\.001\t.*\n", "", text, count=1), "missing before line 19"),
        (lambda text: text[: text.rindex("\t")], "truncated: line 111"),
        (lambda text: text[: text.rindex("Range")], "truncated"),
    ],
)
def test_labchart_errors(read, edit, message):
    with pytest.raises(ValueError, match=message):
        read(edit(labchart_text(SWEEPS)))


def test_brainsight(read):
    with pytest.warns(UserWarning, match="1 of its 4 samples have no EMG"):
        recording = read(brainsight_text([None, *SWEEPS]))
    assert_allclose(recording.data, np.hstack(SWEEPS) * 1e-6)
    assert (recording.sfreq, recording.ch_names) == (3000, ["EMG 1", "EMG 2"])
    assert_allclose(recording.events["onset"] * 3000, [15, 46, 77])
    assert list(recording.events["sample"]) == ["Sample 2", "Sample 3", "Sample 4"]
    with pytest.raises(ValueError, match=r"line 9 .*truncated"):
        read(TEXTS["brainsight"][: TEXTS["brainsight"].rindex(";")])


@pytest.mark.parametrize("n_channels", [4, 8, 16])
@pytest.mark.parametrize(("named", "stamps"), [(True, 2), (False, 2), (False, 1), (False, 0)])
def test_openbci_keeps_only_the_electrodes(read, named, stamps, n_channels):
    recording = read(openbci_text(noise(n_channels, 30), named=named, stamps=stamps))
    assert_allclose(recording.data, noise(n_channels, 30) * 1e-6)
    assert (recording.sfreq, recording.ch_names[-1]) == (250, f"EXG Channel {n_channels - 1}")
    assert recording.events[["onset", "name"]].to_numpy().tolist() == ([[0.02, "7"]] if named else [])


@pytest.mark.parametrize(
    ("n_channels", "width", "sfreq"),
    [(4, 15, 200), (8, 24, 250), (8, 24, 1000), (8, 24, 500), (16, 32, 125), (32, 35, 512)],
)
def test_brainflow_boards_are_told_by_width_and_rate(read, n_channels, width, sfreq):
    if width == 35:
        pytest.importorskip("brainflow")
    recording = read(brainflow_text(noise(n_channels, 300), width, sfreq))
    assert_allclose(recording.data, noise(n_channels, 300) * 1e-6)
    assert recording.sfreq == sfreq
    assert recording.events[["onset", "name"]].to_numpy().tolist() == [[10 / sfreq, "2.5"]]


def test_brainflow_boards_that_look_alike_need_stream(read):
    pytest.importorskip("brainflow")
    text = brainflow_text(noise(8, 300), 12, 250)
    with pytest.raises(ValueError, match=r"stream=.*CROWN_BOARD"):
        read(text)
    assert read(text, stream="CROWN_BOARD").data.shape == (8, 300)
