import pickle
import sys
import threading
import time
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from sknstate import (
    HMFA,
    CSPTransformer,
    GaussianHMM,
    GMMDimClassifier,
    HardwareReader,
    MicrostateKMeans,
    Recording,
    find_trials,
    make_imagery_decoder,
    open_stream,
)
from sknstate.datasets import write_motor_imagery
from tests.io.signals import NAMES, HandFed, make_recording

pytestmark = pytest.mark.filterwarnings("ignore:The consumer lags")


def offline(rows, recording):
    return pd.concat(rows).assign(source=find_trials(recording)[0]["source"][0])


def onsets(rows):
    return [row["onset"].item() for row in rows]


def test_a_replayed_physionet_run_gives_exactly_the_offline_predictions(data_dir):
    *calibration, run = (data_dir / "eegmmidb" / f"S007R{number:02}.edf" for number in (4, 8, 12))
    reader = HardwareReader(0.5, 3.5, band=(8, 30), notch=60, reference="average", causal=True)
    pipeline = make_pipeline(reader, CSPTransformer(), GMMDimClassifier())
    pipeline.fit(*find_trials(calibration, ["T1", "T2"]))
    trials, y = find_trials(run, ["T1", "T2"])
    with open_stream(run) as stream:
        live = [(reader.transform(row), pipeline.predict(row)) for row in stream.markers(3.5, ["T1", "T2"])]
    epochs, predictions = map(np.concatenate, zip(*live, strict=True))
    np.testing.assert_array_equal(epochs, reader.transform(trials))
    np.testing.assert_array_equal(predictions, pipeline.predict(trials))
    assert np.mean(predictions == y) > 0.8


def test_the_recommended_decoder_runs_on_a_stream(tmp_path):
    *calibration, run = write_motor_imagery(tmp_path, n_runs=2, n_trials_per_run=8, random_state=0)
    decoder = make_imagery_decoder(adapt=False, causal=True).fit(*find_trials(calibration, ["T1", "T2"]))
    with open_stream(run) as stream:
        live = np.concatenate([decoder.predict_proba(row) for row in stream.markers(3.5, ["T1", "T2"])])
    np.testing.assert_allclose(live, decoder.predict_proba(find_trials(run, ["T1", "T2"])[0]), atol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_any_chunks_and_settings_give_the_offline_epochs(seed):
    """On an amplifier, where no file can stand in, and with a buffer much shorter than the signal."""
    rng = np.random.default_rng(seed)
    recording = make_recording(seed, ch_names=[f"E{number}" for number in range(12)])
    recording.data += 0.06
    reader = HardwareReader(
        0.1,
        0.9,
        band=[(8, 30), [(1, None), (None, 20)], None][seed % 3],
        sfreq=[None, 128, 333][seed // 2],
        notch=50,
        reference="average",
        causal=True,
    ).fit(find_trials(recording)[0])
    device = HandFed(recording, is_paced=False)
    for size in rng.choice([0, 1, 2, 7, 30], size=600):
        device.send(size)
    with device.open(buffer=1.5) as stream:
        rows = islice(stream.windows(0.9, 0.33), 25)
        rows, epochs = zip(*((row, reader.transform(row)) for row in rows), strict=True)
    np.testing.assert_array_equal(np.concatenate(epochs), reader.transform(offline(rows, recording)))


@pytest.mark.parametrize(
    "model",
    [GaussianHMM(3, max_iter=5), HMFA(2, n_factors=1, max_iter=5), MicrostateKMeans(3, causal=True)],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_states_chunk_by_chunk_equal_all_at_once(model):
    recording = make_recording(events=[0.0])
    trials, _ = find_trials(recording)
    whole = HardwareReader(0, 10, band=(2, 20), causal=True).fit_transform(trials)
    model.set_params(random_state=0).fit(whole)
    reader = HardwareReader(0, 0.125, band=(2, 20), causal=True).fit(trials)
    chunks = [None]
    with open_stream(recording) as stream:
        chunks.extend(
            model.filter(reader.transform(row), previous=chunks[-1]) for row in stream.windows(0.125)
        )
    live = np.concatenate(chunks[1:], axis=2)
    np.testing.assert_allclose(live, model.filter(whole), atol=1e-10)
    if isinstance(model, MicrostateKMeans):
        labels = np.where(live.any(axis=1), live.argmax(axis=1), -1)
        np.testing.assert_array_equal(labels, model.predict(whole))


def test_rows_have_the_form_of_find_trials():
    trials, _ = find_trials(make_recording())
    with open_stream(make_recording()) as stream:
        assert (stream.sfreq, stream.ch_names) == (200, NAMES)
        rows = pd.concat(stream.markers(1.0), ignore_index=True)
    pd.testing.assert_frame_equal(rows.drop(columns="source"), trials.drop(columns="source"))
    pd.testing.assert_frame_equal(stream.events, make_recording().events)
    with pytest.raises(TypeError, match="Record it"):
        pickle.dumps(rows)


def test_windows_keep_their_pace_and_abutting_ones_hold_each_sample_once():
    recording = make_recording(sfreq=250)
    with open_stream(recording) as stream:
        np.testing.assert_allclose(onsets(stream.windows(1, 0.125)), np.arange(73) * 0.125, atol=0.0021)
    reader = HardwareReader(0, 0.125).fit(find_trials(recording)[0])
    with open_stream(recording) as stream:
        # A second loop goes on where the first was left.
        rows = [*islice(stream.windows(0.125), 30), *stream.windows(0.125, 0.125)]
    np.testing.assert_array_equal(np.hstack(reader.transform(pd.concat(rows))), recording.data[:, : 80 * 31])


def test_a_replay_serves_rows_that_are_kept_for_later():
    recording = make_recording()
    reader = HardwareReader(band=(8, 30), causal=True).fit(find_trials(recording)[0])
    with open_stream(recording, buffer=1) as stream:
        rows = list(stream.windows(1))
    np.testing.assert_array_equal(
        reader.transform(pd.concat(rows)), reader.transform(offline(rows, recording))
    )


def test_no_window_or_filter_crosses_a_join():
    recording = make_recording(joins=[450, 1300])
    reader = HardwareReader(band=(8, 30), causal=True).fit(find_trials(recording)[0])
    with open_stream(recording) as stream:
        rows, epochs = zip(*((row, reader.transform(row)) for row in stream.windows(1)), strict=True)
    assert onsets(rows) == [0, 1, 3, 4, 5, 7, 8, 9]
    np.testing.assert_array_equal(np.concatenate(epochs), reader.transform(offline(rows, recording)))


def test_markers_with_no_whole_window_are_left_out_aloud():
    with (
        open_stream(make_recording(events=[(-1, "early"), (2, "fine"), (9.5, "late")])) as stream,
        pytest.warns(UserWarning, match="is left out") as caught,
    ):
        assert onsets(stream.markers(1)) == [2]
    assert [str(warning.message).split()[1] for warning in caught] == ["'early'", "'late'"]


def test_replay_in_real_time_never_runs_ahead_of_the_clock():
    started = time.monotonic()
    with open_stream(make_recording(), realtime=True, duration=0.5) as stream:
        arrivals = [time.monotonic() - started for _ in stream.windows(0.1)]
    assert len(arrivals) == 5
    assert (arrivals >= 0.1 * np.arange(1, 6)).all()


def test_a_marker_that_arrives_before_its_samples_is_held():
    device = HandFed(make_recording())
    with device.open(timeout=0.3) as stream:
        device.send(0, [(1.0, 0.0, "cue")])
        device.send(399)
        with pytest.raises(TimeoutError, match=r"amplifier has sent no sample for 0.3 s"):
            next(stream.markers(1.0))
        device.deliver(stream, 1)
        epoch = HardwareReader().fit_transform(next(stream.markers(1.0)))
    np.testing.assert_array_equal(epoch[0], make_recording().data[:, 200:400])


def test_the_reader_waits_for_an_epoch_longer_than_the_window():
    with open_stream(make_recording()) as stream:
        epoch = HardwareReader(0.5, 3.5).fit_transform(next(stream.markers(3.0)))
    np.testing.assert_array_equal(epoch[0], make_recording().data[:, 300:900])


def test_a_slow_consumer_is_told_its_lag_and_misses_nothing_in_the_buffer():
    device = HandFed(make_recording())
    with device.open() as stream:
        device.deliver(stream, 1000)
        with pytest.warns(UserWarning, match=r"lags 4.0 s behind amplifier") as caught:
            lags = [stream.lag for _ in islice(stream.windows(1), 5)]
    assert (lags, stream.n_skipped, len(caught)) == ([4, 3, 2, 1, 0], 0, 1)


def test_max_lag_skips_to_the_newest_window():
    device = HandFed(make_recording())
    with device.open() as stream:
        device.deliver(stream, 1010)
        assert onsets(islice(stream.windows(1, 0.5, max_lag=0.25), 1)) == [4]
    assert stream.n_skipped == 8


def test_a_consumer_slower_than_the_buffer_is_told_its_loss():
    recording = make_recording()
    reader = HardwareReader(band=(8, 30), sfreq=160, causal=True).fit(find_trials(recording)[0])
    device = HandFed(recording)
    with device.open(buffer=4) as stream:
        rows = stream.windows(1)
        device.deliver(stream, 203, [(0.5, 0.0, "cue")])
        reader.transform(first := next(rows))
        device.deliver(stream, 1700, [(8.0, 0.0, "cue")])
        with pytest.warns(UserWarning, match="windows from 1 s on had to be skipped"):
            row = next(rows)
        assert (row["onset"].item(), stream.n_skipped) == (8, 7)
        # The filters start again at the oldest sample held, and have long settled.
        np.testing.assert_allclose(
            reader.transform(row), reader.transform(offline([row], recording)), atol=1e-12
        )
        with pytest.raises(ValueError, match="keeps that no longer"):
            reader.transform(first)
        with pytest.warns(UserWarning, match=r"Marker 'cue' at 0.5 s had to be skipped"):
            assert onsets(islice(stream.markers(1), 1)) == [8]


def test_a_failing_device_is_released_and_its_error_raised_after_its_samples():
    device = HandFed(make_recording())
    with device.open() as stream:
        device.send(200)
        device.chunks.put(OSError("unplugged"))
        rows = stream.windows(1)
        next(rows)
        with pytest.raises(OSError, match="unplugged"):
            next(rows)
        assert device.n_closes == 1
    assert device.n_closes == 1


def test_closing_from_another_thread_ends_the_loop():
    stream = HandFed(make_recording()).open(timeout=60)
    rows = stream.markers(1)
    threading.Timer(0.05, stream.close).start()
    assert list(rows) == []
    with pytest.raises(ValueError, match="is closed"):
        stream.windows(1)


def test_a_forgotten_stream_is_released():
    device = HandFed(make_recording())
    device.open()
    assert device.n_closes == 1


def test_own_markers_and_channel_names():
    with open_stream(Recording(np.ones((2, 900)), 100, bads=["ch2"]), ch_names=["C3", "C4"]) as stream:
        next(stream.windows(1))
        stream.mark(3)
        row = next(stream.markers(1))
        assert (row["onset"].item(), row["event"].item()) == (1, "3")
        assert HardwareReader().fit(row).ch_names_ == ["C3"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"band": (8, 30)}, "causal=True"),
        ({"sfreq": 100}, "causal=True"),
        ({"tmin": -0.5}, r"start=0.5"),
        ({"channels": "Oz"}, "amplifier has no channel 'Oz'"),
        ({"tmax": 3}, "ended at 2 s"),
    ],
)
def test_readers_that_a_stream_cannot_serve(settings, message):
    device = HandFed(make_recording())
    device.send(400)
    with device.open(duration=2) as stream, pytest.raises(ValueError, match=message):
        HardwareReader(**settings).fit_transform(next(stream.windows(1)))


def test_bad_arguments(tmp_path):
    with pytest.raises(ValueError, match="'brainflow:BOARD', 'lsl:NAME'"):
        open_stream("openbci:cyton")
    with pytest.raises(FileNotFoundError, match=r"absent.edf"):
        open_stream(tmp_path / "absent.edf")
    for options in [{"timeout": 0}, {"buffer": -1}, {"duration": 0}, {"ch_names": ["C3"]}, {"unit": "uV"}]:
        with pytest.raises(ValueError, match=next(iter(options))):
            open_stream(make_recording(), **options)
    with open_stream(make_recording()) as stream:
        for arguments, name in [
            ((250,), "buffer"),
            ((1e-4,), "length"),
            ((1, 1e-4), "step"),
            ((1, 0), "step"),
        ]:
            with pytest.raises(ValueError, match=name):
                stream.windows(*arguments)


@pytest.mark.parametrize(
    ("spec", "module"), [("lsl:amp", "pylsl"), ("brainflow:SYNTHETIC_BOARD", "brainflow")]
)
def test_a_missing_extra_gives_its_command(spec, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r'pip install "\.\[live\]"'):
        open_stream(spec)
