"""Random recordings in each format that we decode: read back whole and by range, cut and corrupted."""

import io
import tracemalloc
from typing import NamedTuple

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from sknstate import read_recording
from tests.io import lab_writers, writers
from tests.io._formats.test_fuzz import attempt, damage

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class Written(NamedTuple):
    """Files by suffix, of which the first is opened and the last holds the samples, and what they hold."""

    files: dict
    sfreq: float
    volts: float
    events: dict


def line(n_times, codes):
    values = np.zeros(n_times, dtype=int)
    values[list(codes)] = list(codes.values())
    return values


def edf(steps, codes, rng):
    digital, names = np.vstack([steps, line(steps.shape[1], codes)]), [f"E{n}" for n in range(len(steps))]
    content = writers.edf_bytes(
        digital, 20, [*names, "Status"], ["uV"] * len(digital), bdf=rng.random() < 0.5
    )
    return Written({".edf": content}, 20, 1e-6, codes)


def brainvision(steps, codes, rng):
    named = {at: f"Stimulus/S{code:3}" for at, code in codes.items()}
    files = lab_writers.brainvision_files(
        steps,
        rng.choice([*lab_writers.BRAINVISION_TYPES, "ASCII", "ASCII"]),
        by_channel=bool(rng.integers(2)),
        order=rng.choice(["<", ">"]),
        decimal=rng.choice([".", ","]),
        markers=named.items(),
    )
    return Written(files, 250, 0.25e-6, named)


def bci2000(steps, codes, rng):
    n_times = steps.shape[1]
    states = {"Noise": (int(rng.integers(1, 17)), rng.integers(2, size=n_times))}
    states[rng.choice(["StimulusCode", "TargetCode"])] = (int(rng.integers(7, 17)), line(n_times, codes))
    states["Running"] = (1, np.ones(n_times))
    settings = (["int16", "int32", "float32"], ["0.25", "0.25muV", "2.5e-4mV"], ["250", "250Hz", "0.25kHz"])
    content = lab_writers.bci2000_bytes(steps, states, *map(str, map(rng.choice, settings)))
    return Written({".dat": content}, 250, 0.25e-6, codes)


def egi(steps, codes, rng):
    named = {at: f"D{code:03}" for at, code in codes.items()}
    lines = {name: line(steps.shape[1], {at: 1}) for at, name in named.items()}
    return Written({".raw": lab_writers.egi_bytes(steps, lines, rng.choice([2, 4, 6]))}, 250, 0.25e-6, named)


def cfs(steps, codes, rng):
    return Written({".cfs": writers.cfs_bytes([steps * 2 - 2], start=0)}, 5000, 1e-3, {0: "sweep"})


def bnci(steps, codes, rng):
    run = {"X": steps.T * 1.0, "trial": np.add(list(codes), 1), "y": list(codes.values()), "fs": 250}
    scipy.io.savemat(file := io.BytesIO(), {"data": lab_writers.cell(run)}, do_compression=rng.random() < 0.5)
    return Written({".mat": file.getvalue()}, 250, 1e-6, codes)


def text(content, *facts):
    return Written({".csv": content.encode()}, *facts)


def emotiv(steps, codes, rng):
    return text(lab_writers.emotiv_text(steps, codes, is_old=rng.random() < 0.5), 128, 1e-6, codes)


def mind_monitor(steps, codes, rng):
    named = {at: f"/Marker/{code}" for at, code in codes.items()}
    return text(lab_writers.mind_monitor_text(steps, codes), 256, 1e-6, named)


def openvibe(steps, codes, rng):
    events = codes | {at + 0.5: 786 for at in codes}
    return text(lab_writers.openvibe_text(steps, codes), 128, 1, events)


def vicon(steps, codes, rng):
    return text(lab_writers.vicon_text(steps), 2000, 1, {})


def brainflow(steps, codes, rng):
    return text(writers.brainflow_text(steps, 15, 200), 200, 1e-6, {10: 2.5})


def openbci(steps, codes, rng):
    return text(writers.openbci_text(steps, named=True), 250, 1e-6, {5: 7})


def labchart(steps, codes, rng):
    comments = {(0, at): str(code) for at, code in codes.items()}
    return text(writers.labchart_text([steps], tmin=0, comments=comments), 2000, 1e-3, codes)


def brainsight(steps, codes, rng):
    return text(writers.brainsight_text([steps]), 3000, 1e-6, {15: "sweep"})


BINARY = [edf, brainvision, bci2000, egi, cfs, bnci]
FORMATS = [*BINARY, emotiv, mind_monitor, openvibe, vicon, brainflow, openbci, labchart, brainsight]
N_CHANNELS = {brainflow: 4, labchart: 2, brainsight: 2}


def write_random(format, folder, rng):
    shape = N_CHANNELS.get(format, rng.integers(1, 5)), 20 * rng.integers(3, 7)
    steps = rng.integers(0, 3000, shape).astype("<i2")
    starts = np.sort(rng.choice(np.arange(2, shape[1] - 1, 3), rng.integers(1, 5), replace=False))
    codes = dict(
        zip(starts.tolist(), rng.choice(np.arange(1, 99), len(starts), replace=False).tolist(), strict=True)
    )
    written = format(steps, codes, rng)
    paths = [folder / f"a{suffix}" for suffix in written.files]
    for path, content in zip(paths, written.files.values(), strict=True):
        path.write_bytes(content)
    return paths, steps * float(written.volts), written


@pytest.mark.parametrize("format", FORMATS)
def test_what_was_written_is_read_whole_and_by_range(tmp_path, format):
    rng = np.random.default_rng(0)
    for _ in range(20 if format in BINARY else 6):
        (path, *_), expected, written = write_random(format, tmp_path, rng)
        recording, lazy = read_recording(path), read_recording(path, preload=False)
        assert recording.sfreq == written.sfreq
        assert_allclose(recording.data, expected, rtol=1e-9, atol=1e-15)
        assert_allclose(recording.events["onset"] * written.sfreq, sorted(written.events), atol=1e-6)
        assert recording.events["name"].tolist() == [str(written.events[at]) for at in sorted(written.events)]
        picks, (start, stop) = rng.integers(len(expected), size=3), np.sort(rng.integers(60, size=2))
        assert_array_equal(lazy.read(picks, start, stop), recording.data[picks, start:stop])


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_that_is_cut_gives_its_first_samples_or_an_error(tmp_path, format):
    rng = np.random.default_rng(1)
    for _ in range(25):
        paths, expected, _ = write_random(format, tmp_path, rng)
        content = paths[-1].read_bytes()
        paths[-1].write_bytes(content[: rng.integers(1, len(content))])
        if (recording := attempt(paths[0], paths[0].read_bytes())) is not None:
            # Nothing tells a number that was cut from a short one, so the last sample is not compared.
            assert_allclose(
                recording.data[:, :-1], expected[:, : recording.n_times - 1], rtol=1e-9, atol=1e-15
            )


@pytest.mark.parametrize("format", [*BINARY, emotiv, mind_monitor, openvibe, vicon])
def test_a_corrupt_file_gives_an_error_of_our_own_or_no_more_than_it_holds(tmp_path, format):
    rng = np.random.default_rng(2)
    read_recording(write_random(format, tmp_path, rng)[0][0])  # imports
    tracemalloc.start()
    try:
        for _ in range(40):
            paths, expected, _ = write_random(format, tmp_path, rng)
            content = (victim := paths[rng.integers(len(paths))]).read_bytes()
            end = rng.choice([40, 600, len(content)])  # headers are small, and matter most
            victim.write_bytes(damage(content[:end], rng) + content[end:])
            with np.errstate(all="ignore"):
                recording = attempt(paths[0], paths[0].read_bytes())
            assert recording is None or recording.data.size <= 8 * expected.size
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()
