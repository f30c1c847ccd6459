import mne
import numpy as np
import pandas as pd
import pytest

from sknstate._core.blocks import Blocks, block_slices, channel_moments
from sknstate._core.channels import match_channels
from sknstate._core.parameters import resolve_sfreq
from sknstate._core.validation import check_signals

X = np.random.default_rng(0).standard_normal((4, 3, 10))
INFO = mne.create_info(["C3", "Cz", "C4"], 100.0, "eeg")


@pytest.mark.parametrize("given", [X, list(X), [X[0], X[1][:, :1]], X[0].T])
def test_output_mirrors_input(given):
    signals = check_signals(given)
    for mirrored in (signals.mirror_rows(signals.rows()), signals.mirror_trials(signals.trials)):
        assert type(mirrored) is type(given)
        np.testing.assert_equal(mirrored, given)


@pytest.mark.parametrize("seed", range(20))
def test_blocks_cover_every_sample_once(seed):
    rng = np.random.default_rng(seed)
    trials = [rng.standard_normal((2, length)) for length in rng.integers(1, 30, size=rng.integers(1, 9))]
    signals = check_signals(trials)
    max_rows = int(rng.integers(1, 40))
    blocks = Blocks(signals, 1.0, 2.0, max_rows=max_rows)
    np.testing.assert_array_equal(np.vstack(list(blocks)), (np.hstack(trials).T - 1) / 2)
    for block in block_slices(signals.bounds, max_rows):
        assert block.stop - block.start <= max_rows
        if any(block.start < edge < block.stop for edge in signals.bounds):
            assert {block.start, block.stop} <= set(signals.bounds)


def test_moments_survive_a_large_offset():
    shifted = X + 1e9
    shifted[:, 1] = 0.1
    mean, variance = channel_moments(check_signals(shifted))
    np.testing.assert_allclose(mean, shifted.mean(axis=(0, 2)))
    np.testing.assert_allclose(variance, X.var(axis=(0, 2)) * [1, 0, 1], rtol=1e-6)


def test_a_memory_map_is_recognised(tmp_path):
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert all(check_signals(given).on_disk for given in (mapped, list(mapped), mapped[0].T))
    assert not check_signals(X).on_disk


def test_raw_gives_its_good_data_channels():
    info = mne.create_info(["C3", "Cz", "STI"], 100.0, ["eeg", "eeg", "stim"])
    info["bads"] = ["C3"]
    signals = check_signals(mne.io.RawArray(X[0], info, verbose="error"))
    assert (signals.form, signals.ch_names, signals.sfreq) == ("continuous", ["Cz"], 100.0)
    np.testing.assert_array_equal(signals.rows(), X[0, 1:2].T)


def test_epochs_taken_apart_by_a_splitter_are_epochs_again():
    epochs = mne.EpochsArray(X, INFO, tmin=-0.02, verbose="error")
    signals = check_signals([epochs[2], epochs[0]])
    assert (signals.form, signals.tmin) == ("epochs", -0.02)
    np.testing.assert_array_equal(signals.trials, X[[2, 0]])


def test_recordings_in_a_list_are_aligned_by_channel_name():
    frame = pd.DataFrame(X[0].T, columns=["C3", "Cz", "C4"])
    signals = check_signals([frame, frame.iloc[:, ::-1].rename(columns=str.lower)])
    np.testing.assert_array_equal(signals.trials, [X[0], X[0]])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([X[0], X[1][:2]], "Trial 1 has 2 channels"),
        ([X[0], X[1][0]], "Trial 1 has shape"),
        (X[None], "4 dimensions"),
        (list(X * 1j), "Complex"),
        (np.ma.masked_greater(X, 2), "NaN in trial"),
        (pd.DataFrame({"source": ["a.edf"], "onset": [1.0]}), "HardwareReader"),
    ],
)
def test_bad_input_is_explained(given, message):
    with pytest.raises(ValueError, match=message):
        check_signals(given)


def test_channel_spellings():
    assert match_channels(["c4", "C3"], ["EEG C3-Ref", "C3-C4", "C4.."]) == [2, 0]
    assert match_channels(["c3"], ["C3", "c3"]) == [1]
    with pytest.raises(ValueError, match="could be any of"):
        match_channels(["C3"], ["c3", "C3.."])


def test_the_sampling_rate_is_never_guessed():
    assert resolve_sfreq(None, 250.0) == resolve_sfreq(250, None) == 250
    with pytest.raises(ValueError, match="set sfreq"):
        resolve_sfreq(None, None)
    with pytest.raises(ValueError, match="sampled at 250 Hz"):
        resolve_sfreq(100, 250.0)


@pytest.mark.parametrize("dtype", [np.float64, np.int16])
def test_blocks_are_the_same_whether_kept_or_read_anew(dtype, monkeypatch):
    monkeypatch.setattr("sknstate._core.blocks._SMALL_COPY_BYTES", 2000)
    rng = np.random.default_rng(0)
    signals = check_signals([rng.integers(99, size=(3, n)).astype(dtype) for n in (7, 9, 205, 30)])
    blocks = Blocks(signals, 5.0, 2.0, max_rows=20)
    assert blocks[0] is blocks[0]
    assert blocks[len(blocks) - 1] is not blocks[len(blocks) - 1]
    for _ in range(2):
        np.testing.assert_array_equal(
            np.vstack([blocks[i] for i in range(len(blocks))]), (signals.rows() - 5) / 2
        )
    assert [np.diff(blocks.bounds_within(run)).tolist() for run in blocks.runs] == [[7, 9], [205], [30]]
