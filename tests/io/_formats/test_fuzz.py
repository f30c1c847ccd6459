"""Our own parsers on random and on damaged files: the right data, or an error of our own wording."""

import re
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sknstate import read_recording
from tests.io import writers
from tests.io.writers import counts, noise, rows_text, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

ROUNDS = 120
TEXTS = {
    "labchart": writers.labchart_text(noise(2, 2, 25), comments={(1, 3): "go"}),
    "brainsight": writers.brainsight_text(noise(3, 2, 16)),
    "openbci": writers.openbci_text(noise(4, 25), named=True),
    "old openbci": writers.openbci_text(noise(4, 25), named=False),
    "brainflow": writers.brainflow_text(noise(4, 25), 15, 200),
    "plain": rows_text([["time", "C3", "C4"], *zip(np.arange(40) / 250, *noise(2, 40), strict=True)]),
}
FILES = {name: text.encode() for name, text in TEXTS.items()}
FILES["cfs"] = writers.cfs_bytes([counts(2, 20), counts(2, 20)], markers=[(5, "k")])


def attempt(path, content):
    """Return the recording, or None after an error that a parser raised on purpose."""
    path.write_bytes(content)
    try:
        return read_recording(path)
    except ValueError as error:
        origin = error.__cause__.__traceback__
        while origin.tb_next:
            origin = origin.tb_next
        is_ours = "sknstate" in origin.tb_frame.f_globals["__name__"] and type(error.__cause__) is ValueError
        if not (is_ours and str(error).endswith(".") and str(path) in str(error)):
            raise


def damage(content, rng):
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        start = int(rng.integers(len(content)))
        pieces = [
            b"",
            b"\xff\xff\xff\x7f",
            b"\0",
            b"\n",
            b"\t",
            b",",
            b'"',
            b"-",
            b"#",
            b"e999",
            b"nan",
            rng.bytes(2),
        ]
        piece = pieces[rng.integers(len(pieces))]
        content[start : start + int(rng.choice([0, len(piece), len(piece), 40]))] = piece
    return bytes(content)


@pytest.mark.parametrize("kind", FILES)
def test_random_damage(tmp_path, kind):
    rng = np.random.default_rng(0)
    n_values = attempt(tmp_path / "a", FILES[kind]).data.size
    for _ in range(ROUNDS):
        recording = attempt(tmp_path / "a", damage(FILES[kind], rng))
        assert recording is None or recording.data.size <= 4 * n_values


@pytest.mark.parametrize("kind", FILES)
def test_a_file_cut_anywhere_gives_an_error_or_its_first_samples(tmp_path, kind):
    whole = attempt(tmp_path / "a", FILES[kind])
    for end in np.random.default_rng(0).integers(1, len(FILES[kind]), ROUNDS // 2):
        if (recording := attempt(tmp_path / "a", FILES[kind][:end])) is not None:
            assert kind != "cfs"
            # Nothing tells a number that was cut from a short one, so the last sample is not compared.
            assert_array_equal(recording.data[:, :-1], whole.data[:, : recording.n_times - 1])


@pytest.mark.parametrize("kind", TEXTS)
def test_a_word_in_place_of_a_number_is_never_read_as_a_sample(tmp_path, kind):
    whole = attempt(tmp_path / "a", FILES[kind])
    numbers = list(re.finditer(r"(?<=[\t;, ])-?\d+\.\d+(?=[\t;,\n])", TEXTS[kind]))
    for index in np.random.default_rng(0).choice(len(numbers), ROUNDS // 3):
        start, end = numbers[index].span()
        recording = attempt(tmp_path / "a", (TEXTS[kind][:start] + "oops" + TEXTS[kind][end:]).encode())
        assert recording is None or np.array_equal(recording.data, whole.data)


def test_no_field_of_a_cfs_header_can_make_it_allocate(tmp_path):
    attempt(tmp_path / "a", FILES["cfs"])
    tracemalloc.start()
    for start in [*range(22, 58, 4), 134, *range(len(FILES["cfs"]) - 138, len(FILES["cfs"]) - 2, 4)]:
        attempt(tmp_path / "a", FILES["cfs"][:start] + b"\xff\xff\xff\x3f" + FILES["cfs"][start + 4 :])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_random_tables_are_read_back(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(ROUNDS):
        shape = (rng.integers(1, 7), rng.integers(30, 60))
        data = rng.normal(rng.choice([0, 6e4]), 10.0 ** rng.integers(-1, 4), shape)
        delimiter, decimal = [",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."][rng.integers(8)]
        style = rng.choice([".2f", ".6f", ".4e", ".17g"])
        cells = [[format(value, style) for value in channel] for channel in data]
        has_names, has_times = rng.random(2) < 0.5
        columns = [[f"{n / 500:.3f}" for n in range(shape[1])]] * int(has_times) + cells
        names = ["time"] * int(has_times) + [f"E{n}" for n in range(shape[0])]
        rows = [names] * int(has_names) + list(zip(*columns, strict=True))
        text = rows_text(rows, delimiter + " " * rng.integers(2)).replace(".", decimal)
        text = ("# exported\n\n" * rng.integers(2) + text).replace("\n", rng.choice(["\n", "\r\n"]))
        path = write(tmp_path / "a.csv", text, rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        is_lone_column = len(columns) == 1 and not has_names
        recording = read_recording(
            path, sfreq=None if has_times else 500, decimal=decimal if is_lone_column else None
        )
        assert_array_equal(recording.data, np.array(cells, dtype=float))
        assert recording.sfreq == 500
