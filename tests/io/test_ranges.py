"""Reading in blocks gives the result of the whole, and reads only what it needs."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from sknstate import HardwareReader, Recording, find_recordings, find_trials, open_stream, read_recording
from sknstate._core.storage import is_on_disk
from sknstate.io._conditioning import blocks, conditioned
from sknstate.io._conditioning.cache import cache
from tests.io.signals import make_recording, write_fif

SETTINGS = [
    {"band": (8, 30)},
    {"band": (0.5, None), "reference": "average"},
    {"band": [(2, 12), (None, 20)], "notch": 50, "sfreq": 77},
    {"sfreq": 333, "reference": "E1", "channels": ["E4", "E0"]},
    {"band": (4, 30), "sfreq": 80, "standardize": "robust"},
    {"standardize": True},
]


def forget():
    cache.discard(lambda key: True)


@pytest.fixture
def small_blocks(monkeypatch):
    """Gives a function after which every recording counts as long."""

    def shrink(exact=False):
        forget()
        monkeypatch.setattr(blocks, "BLOCK_VALUES", 3000)
        monkeypatch.setattr(blocks, "_EXACT_VALUES", np.inf if exact else 0)
        monkeypatch.setattr(conditioned, "_SHORT_VALUES", 0)

    yield shrink
    forget()


def awkward_recording(rng):
    """Five minutes with an offset, a drift, joins, bad spans, and gaps that are longer than a margin."""
    data = rng.standard_normal((5, 60_000)) + 6e4 + np.linspace(0, 300, 60_000)
    data[2, 20_000:29_000] = data[3, 41_000:41_003] = np.nan
    spans = {"onset": rng.uniform(0, 300, 4), "duration": [0.005, 0.3, 2, 9], "name": "BAD_x"}
    return Recording(data, 200, [f"E{number}" for number in range(5)], spans, joins=[5003, 52_001])


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("seed", range(len(SETTINGS)))
def test_blocks_give_the_result_of_the_whole(seed, causal, small_blocks):
    rng = np.random.default_rng(seed)
    whole = find_recordings(awkward_recording(rng))
    onsets = [0, 25.015, 145.01, 146, 298.5, *rng.uniform(26, 258, 8)]
    rows = pd.DataFrame({"source": whole["source"][0], "onset": onsets})
    epochs, recordings = (HardwareReader(0, tmax, causal=causal, **SETTINGS[seed]) for tmax in (1.5, None))
    expected = epochs.fit_transform(rows), recordings.fit_transform(whole)[0]
    small_blocks()
    # Each call finds some of its pieces in the cache, and makes the others.
    np.testing.assert_allclose(epochs.transform(rows[::2]), expected[0][::2], rtol=0, atol=1e-9)
    np.testing.assert_allclose(epochs.transform(rows), expected[0], rtol=0, atol=1e-9)
    np.testing.assert_allclose(recordings.transform(whole)[0], expected[1], rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_causal_blocks_equal_a_stream_to_the_last_bit(seed, small_blocks):
    recording = awkward_recording(np.random.default_rng(seed))
    whole = find_recordings(recording)
    reader = HardwareReader(0, 1, causal=True, **SETTINGS[seed]).fit(whole)
    with open_stream(recording, duration=45) as stream:
        rows, live = zip(*((row, reader.transform(row)) for row in stream.windows(1, 3.3)), strict=True)
    small_blocks(exact=True)
    offline = reader.transform(pd.concat(rows).assign(source=whole["source"][0]))
    np.testing.assert_array_equal(np.concatenate(live), offline)
    np.testing.assert_array_equal(np.concatenate([epoch.bad for epoch in live]), offline.bad)


@pytest.fixture
def reads(monkeypatch):
    """Lists the number of values of each read."""
    sizes, read = [], Recording.read

    def counted(recording, picks, start, stop):
        sizes.append(len(picks) * (stop - start))
        return read(recording, picks, start, stop)

    monkeypatch.setattr(Recording, "read", counted)
    return sizes


def test_a_little_of_a_long_file_is_read_once_and_in_little_memory(tmp_path, reads):
    names, n_values = [f"E{number}" for number in range(16)], 16 * 100 * 3000
    path = write_fif(tmp_path / "long_raw.fif", sfreq=100, seconds=3000, ch_names=names)
    rows = find_recordings(path).iloc[[0] * 10].assign(onset=np.arange(10) * 300.0 + 20)
    reader = HardwareReader(band=(8, 30), reference="average").fit(rows)
    assert not reads
    reader.transform(rows[:1])  # loads compiled code
    tracemalloc.start()
    reader.transform(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n_values / 20
    assert 0 < sum(reads) < n_values / 20
    reads.clear()
    expected = reader.transform(rows[::-1])
    assert not reads
    unloaded = rows[::-1].assign(source=find_recordings(read_recording(path, preload=False))["source"][0])
    assert not unloaded["source"].iloc[0]._recording.in_memory
    np.testing.assert_allclose(reader.transform(unloaded), expected, atol=1e-18)


def test_a_study_beyond_the_cache_lies_on_disk_and_is_decoded_once(tmp_path, monkeypatch, reads):
    paths = [write_fif(tmp_path / f"{seed}_raw.fif", seed=seed, seconds=9 + seed) for seed in range(6)]
    rows, reader = find_recordings(paths), HardwareReader(tmax=None, band=(1, 30), standardize=True)
    expected = reader.fit_transform(rows)
    forget()
    reads.clear()
    monkeypatch.setenv("SKNSTATE_CACHE_MB", "0.1")
    for fold in range(3):
        chosen = [row for row in range(6) if row % 3 != fold]
        for row, signal in zip(chosen, reader.transform(rows.iloc[chosen]), strict=True):
            assert is_on_disk(signal)
            np.testing.assert_array_equal(signal, expected[row])
            signal[:] = 0  # the caller's own
    assert len(reads) == 6


@pytest.mark.parametrize(
    "settings", [{"tmax": 1e9}, {"tmax": 1e300}, {"tmin": -1e9}, {"notch": 1e-6}, {"sfreq": 1e9}]
)
def test_an_absurd_setting_is_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        HardwareReader(**settings).fit_transform(find_trials(make_recording())[0])
