"""Tests against real LSL outlets. test_lsl.py starts them, in a network namespace that has only loopback."""

import time
from functools import partial
from itertools import islice

import numpy as np
import pytest

from benchmarks.loopback import require_confined
from sknstate import HardwareReader, Recording, find_trials, open_stream, read_recording

require_confined()

import pylsl  # noqa: E402

SFREQ = 200
NAMES = ["C3", "Cz", "C4"]
SIGNAL = np.random.default_rng(0).standard_normal((3, 6 * SFREQ))
# LSL's own timeouts run on while a busy machine holds this process still.
open_patiently = partial(open_stream, timeout=60)


class Sender:
    """An outlet whose sample i is stamped i / SFREQ after its start."""

    def __init__(self, name, labels=NAMES, types=None, unit="microvolts", dtype="double64"):
        info = pylsl.StreamInfo(name, "EEG", len(labels), SFREQ, dtype, "")
        channels = info.desc().append_child("channels")
        for label, kind in zip(labels, types or ["EEG"] * len(labels), strict=True):
            channel = channels.append_child("channel")
            for key, value in {"label": label, "type": kind, "unit": unit}.items():
                channel.append_child_value(key, value)
        self.outlet = pylsl.StreamOutlet(info)
        self.start = pylsl.local_clock()

    def send(self, first, stop, signal=SIGNAL):
        for sample in range(first, stop):
            self.outlet.push_sample(signal[:, sample].tolist(), self.start + sample / SFREQ)


def marker_outlet(name, dtype="string"):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, dtype, ""))


@pytest.mark.parametrize("cues_first", [False, True])  # the older outlet is found half a second later
def test_rows_equal_the_offline_epochs_and_are_recorded(cues_first, tmp_path):
    if cues_first:
        cues, sender = marker_outlet("cues"), Sender("amp")
    else:
        sender, cues = Sender("amp"), marker_outlet("cues")
    events = [(1.0, "left"), (3.505, "right")]
    trials, _ = find_trials(Recording(SIGNAL, SFREQ, NAMES, events, units="uV"))
    reader = HardwareReader(-0.5, 2.0, band=(8, 30), causal=True).fit(trials)
    with open_patiently("lsl:amp", record=tmp_path / "run.sknlog", duration=6) as stream:
        assert (stream.sfreq, stream.ch_names) == (SFREQ, NAMES)
        # The first marker comes before any sample, the second after its own.
        cues.push_sample(["left"], sender.start + 1.0)
        time.sleep(0.3)
        sender.send(0, 4 * SFREQ)
        rows = stream.markers(2.0)
        epochs = [reader.transform(next(rows))]
        cues.push_sample(["right"], sender.start + 3.505)
        time.sleep(0.3)
        sender.send(4 * SFREQ, 6 * SFREQ)
        epochs += [reader.transform(row) for row in rows]
    np.testing.assert_array_equal(np.concatenate(epochs), reader.transform(trials))
    recorded = read_recording(tmp_path / "run.sknlog")
    np.testing.assert_array_equal(recorded.data, SIGNAL * 1e-6)
    assert list(zip(recorded.events["onset"], recorded.events["name"], strict=True)) == events
    assert stream.n_lost == 0


def test_an_absent_stream_is_named_with_those_present():
    sender = Sender("present")
    with pytest.raises(TimeoutError, match=r"'absent' appeared within 0.5 s.*'present'"):
        open_stream("lsl:absent", timeout=0.5)
    with pytest.raises(TimeoutError, match="'no cues'"):
        open_stream("lsl:present", timeout=1, marker_stream="no cues")
    assert not sender.outlet.have_consumers()


@pytest.mark.parametrize("is_gone", [False, True])
def test_a_stalled_or_vanished_sender_times_out(is_gone):
    sender = Sender("stalls")
    with open_stream("lsl:stalls", timeout=1, marker_stream=False) as stream:
        sender.send(0, SFREQ)
        rows = stream.windows(0.5)
        assert [row["onset"].item() for row in islice(rows, 2)] == [0, 0.5]
        if is_gone:
            del sender
        with pytest.raises(TimeoutError, match="lsl:stalls has sent no sample for 1 s, after 200"):
            next(rows)


def test_lost_samples_are_reported():
    sender = Sender("drops")
    with open_patiently("lsl:drops", marker_stream=False, duration=3) as stream:
        sender.send(0, 230)
        sender.send(260, 4 * SFREQ)
        with pytest.warns(UserWarning, match="lsl:drops lost 30 samples at 1.15 s"):
            list(stream.windows(1.0))
    assert stream.n_lost == 30


def test_a_marker_stream_may_come_late_and_go():
    sender = Sender("early")
    with open_patiently("lsl:early") as stream:
        sender.send(0, 2 * SFREQ)
        rows = stream.markers(0.5)
        for code, onset in [(7, 0.25), (8, 1.25)]:
            cues = marker_outlet(f"program {code}", "int32")
            assert cues.wait_for_consumers(60)
            cues.push_sample([code], sender.start + onset)
            assert next(rows).iloc[0][["onset", "event"]].tolist() == [onset, str(code)]
            del cues


def test_several_marker_streams_need_a_name():
    sender, first, second = Sender("amp2"), marker_outlet("first"), marker_outlet("second")
    with pytest.raises(ValueError, match=r"\['first', 'second'\].*marker_stream"):
        open_patiently("lsl:amp2")
    with pytest.raises(ValueError, match="marker_stream='first'"):
        open_patiently("lsl:first", marker_stream=False)
    with open_patiently("lsl:amp2", marker_stream="second") as stream:
        first.push_sample(["wrong"], sender.start + 0.1)
        second.push_sample(["right"], sender.start + 0.2)
        sender.send(0, SFREQ)
        assert next(stream.markers(0.5))["event"].item() == "right"


def test_counts_without_labels_and_a_trigger_channel():
    sender = Sender("counts", ["", "", "TRG"], ["EEG", "EEG", "Trigger"], unit="", dtype="int16")
    table = np.array([np.arange(SFREQ), -np.arange(SFREQ), np.repeat([0, 5, 0, 9], SFREQ // 4)])
    with open_patiently("lsl:counts", unit="mV", marker_stream=False, duration=1) as stream:
        sender.send(0, SFREQ, table)
        rows = list(stream.markers(0.25))
        epoch = HardwareReader(0, 0.25).fit_transform(rows[0])[0]
    assert stream.ch_names == ["ch1", "ch2"]
    assert [(row["onset"].item(), row["event"].item()) for row in rows] == [(0.25, "5"), (0.75, "9")]
    np.testing.assert_allclose(epoch, 1e-3 * table[:2, 50:100])


def test_leaving_releases_the_outlet():
    sender = Sender("released")
    with open_patiently("lsl:released", marker_stream=False):
        assert sender.outlet.have_consumers()
    # An outlet notices that a consumer has gone when it next sends.
    for sample in range(SIGNAL.shape[1]):
        sender.send(sample, sample + 1)
        if not sender.outlet.have_consumers():
            break
        time.sleep(0.01)
    assert not sender.outlet.have_consumers()
