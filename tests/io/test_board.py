"""BrainFlow's own synthetic and playback boards, and the counting of lost samples."""

import gc
from itertools import islice

import numpy as np
import pytest
from brainflow import BoardIds, BoardShim, DataFilter

from sknstate import HardwareReader, find_trials, open_stream, read_recording
from sknstate.io._live.device import Gap
from sknstate.io._live.gaps import CounterGaps, StampGaps

pytestmark = pytest.mark.filterwarnings("ignore:The consumer lags")

SYNTHETIC = "brainflow:SYNTHETIC_BOARD"


def test_the_synthetic_board_equals_its_recording(tmp_path):
    path = tmp_path / "run.sknlog"
    reader = HardwareReader(0, 0.4, band=(8, 30), notch=50, causal=True)
    with open_stream(SYNTHETIC, record=path) as stream:
        assert (stream.sfreq, stream.ch_names) == (250, BoardShim.get_eeg_names(BoardIds.SYNTHETIC_BOARD))
        epochs = []
        for code in (1, 2):
            stream.handle.insert_marker(code)
            epochs.append(reader.fit_transform(next(stream.markers(0.4)))[0])
    trials, y = find_trials(path)
    assert (y.tolist(), stream.n_lost) == (["1", "2"], 0)
    np.testing.assert_array_equal(epochs, reader.transform(trials))
    assert 1e-6 < np.std(epochs) < 1e-3


def test_a_board_that_drops_samples_and_then_stalls(tmp_path):
    sent = np.delete(np.arange(103), [40, 41, 42])
    table = np.zeros((32, len(sent)))
    table[0], table[1:17], table[30] = sent, sent, 1.7e9 + sent / 250
    DataFilter.write_file(table, str(tmp_path / "board.csv"), "w")
    settings = {"file": tmp_path / "board.csv", "master_board": "SYNTHETIC_BOARD"}
    with open_stream(
        "brainflow:PLAYBACK_FILE_BOARD", timeout=1.5, record=tmp_path / "run.sknlog", **settings
    ) as stream:
        rows = stream.windows(0.1)
        with pytest.warns(UserWarning, match=r"lost 3 samples at 0.16 s"):
            epochs = [HardwareReader(0, 0.1).fit_transform(row)[0, 0] for row in islice(rows, 4)]
        with pytest.raises(
            TimeoutError, match=r"PLAYBACK_FILE_BOARD has sent no sample for 1.5 s, after 100"
        ):
            next(rows)
    np.testing.assert_allclose(np.concatenate(epochs), 1e-6 * sent)
    assert stream.n_lost == 3
    assert read_recording(tmp_path / "run.sknlog").events[["onset", "name"]].values.tolist() == [
        [0.16, "BAD_gap"]
    ]


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_an_exception_releases_the_board_and_keeps_the_recording(error, tmp_path):
    def fail():
        with open_stream(SYNTHETIC, record=tmp_path / "run.sknlog") as stream:
            seen.append(HardwareReader(0, 0.1).fit_transform(next(stream.windows(0.1)))[0])
            raise error

    seen = []
    with pytest.raises(error):
        fail()
    np.testing.assert_array_equal(read_recording(tmp_path / "run.sknlog").data[:, :25], seen[0])
    open_stream(SYNTHETIC).close()


def test_a_second_or_an_earlier_opening_does_not_take_the_board_away():
    earlier = open_stream("brainflow:synthetic")
    earlier.close()
    with open_stream(SYNTHETIC) as stream:
        with pytest.raises(ConnectionError, match=r"SYNTHETIC_BOARD.*not open elsewhere"):
            open_stream(SYNTHETIC)
        del earlier
        gc.collect()
        assert stream.handle.is_prepared()


def test_a_failed_opening_releases_the_board(tmp_path):
    with pytest.raises(FileNotFoundError):
        open_stream(SYNTHETIC, record=tmp_path / "no folder" / "run.sknlog")
    with pytest.raises(ValueError, match="16 different names"):
        open_stream(SYNTHETIC, ch_names=["C3"])
    open_stream(SYNTHETIC).close()


def test_unknown_boards_and_options_are_named():
    with pytest.raises(ValueError, match=r"no board 'CYTOM'.*CYTON_BOARD"):
        open_stream("brainflow:CYTOM")
    with pytest.raises(ValueError, match=r"no option \['port'\].*serial_port"):
        open_stream(SYNTHETIC, port="COM3")


def find_in_chunks(find, rng, *rows):
    cuts = np.sort(rng.integers(len(rows[0]), size=100))
    return [gap for chunk in np.split(np.array(rows), cuts, axis=1) for gap in find(*chunk)]


@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_the_counter_gives_each_gap_exactly(step, seed):
    rng = np.random.default_rng(seed)
    sent = np.delete(np.arange(4000), np.r_[255:258, 1000, 2000:2600])
    stamps = sent / 250 + rng.uniform(0, 0.1, len(sent))
    gaps = find_in_chunks(CounterGaps(250, step), rng, (step * sent + 7) % 256, stamps)
    assert gaps == [Gap(255, 3), Gap(997, 1), Gap(1996, 600)]


@pytest.mark.parametrize("seed", range(5))
def test_time_stamps_show_gaps_but_not_jitter_or_drift(seed):
    rng = np.random.default_rng(seed)
    place = int(rng.integers(200, 3000))
    sent = np.delete(np.arange(4000), np.s_[place : place + 50])
    stamps = 1.001 * sent / 250 + rng.exponential(0.01, len(sent))
    (gap,) = find_in_chunks(StampGaps(250, 0.02), rng, stamps)
    assert gap.sample == place
    assert abs(gap.n_lost - 50) <= 3
