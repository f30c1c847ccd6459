"""Live decoding at 64 channels and 1 kHz: latency and loss over LSL, and memory over a simulated hour.

python -m benchmarks.live [latency | memory]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from benchmarks.loopback import NEEDS, can_confine, require_confined, run_confined
from benchmarks.report import markdown
from sknstate import (
    CSPTransformer,
    GMMDimClassifier,
    HardwareReader,
    Recording,
    find_trials,
    open_stream,
    read_recording,
)
from sknstate.io import Stream
from sknstate.io._conditioning.header import Header
from sknstate.io._live.device import Chunk, Device

N_CHANNELS, SFREQ = 64, 1000
WINDOW, STEP = 1.0, 0.125
NAMES = [f"ch{number + 1}" for number in range(N_CHANNELS)]
# Repeated without end. Its length is prime, so a slip of any number of chunks shows.
NOISE = 1e-5 * np.random.default_rng(0).standard_normal((N_CHANNELS, 20_011))
COMMAND = [sys.executable, "-m", "benchmarks.live"]


def samples(start, stop):
    return NOISE.take(np.arange(start, stop), axis=1, mode="wrap")


def fit_decoder():
    events = [(onset, "ab"[index % 2]) for index, onset in enumerate(np.arange(0, 19, 0.5))]
    trials, y = find_trials(Recording(NOISE, SFREQ, NAMES, events, units="V"))
    reader = HardwareReader(0, WINDOW, band=(8, 30), notch=50, reference="average", causal=True)
    decoder = make_pipeline(reader, CSPTransformer(), GMMDimClassifier(reject_threshold=0.01)).fit(trials, y)
    decoder.predict(trials[:1])
    return decoder


def send(seconds):
    """Be the amplifier: push each sample when it is due, and print the times of the pushes."""
    require_confined()
    import pylsl

    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("benchmark", "EEG", N_CHANNELS, SFREQ, "double64", ""))
    rows = samples(0, round(seconds * SFREQ)).T.tolist()
    print("ready", flush=True)
    outlet.wait_for_consumers(60)
    start, pushed = time.monotonic() + 0.2, []
    for index, row in enumerate(rows):
        time.sleep(max(0.0, start + index / SFREQ - time.monotonic()))
        pushed.append(time.monotonic())
        outlet.push_sample(row, start + index / SFREQ)
    time.sleep(0.5)  # an outlet that closes drops what it has not sent
    print(json.dumps(pushed))


def stolen_seconds():
    """Time for which a virtual machine's host has withheld its cores. It shows in the worst latencies."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def receive(seconds):
    """Time each decision from the sender's push of its last sample, on the system's one monotonic clock."""
    require_confined()
    command = [*COMMAND, "send", "--seconds", str(seconds)]
    with tempfile.TemporaryDirectory() as folder, subprocess.Popen(command, stdout=subprocess.PIPE) as sender:
        decoder, path = fit_decoder(), Path(folder) / "run.sknlog"
        sender.stdout.readline()
        last_samples, decided, stolen = [], [], stolen_seconds()
        with open_stream(
            "lsl:benchmark", unit="V", marker_stream=False, record=path, duration=seconds
        ) as stream:
            for row in stream.windows(WINDOW, STEP):
                decoder.predict(row)
                decided.append(time.monotonic())
                last_samples.append(round((row["onset"].item() + WINDOW) * SFREQ) - 1)
        stolen = stolen_seconds() - stolen
        pushed = np.array(json.loads(sender.stdout.read()))
        is_exact = np.array_equal(read_recording(path).data, samples(0, len(pushed)))
    latencies = 1e3 * (decided - pushed[last_samples])
    figures = {
        "decisions": len(latencies),
        "median (ms)": np.median(latencies),
        "99th percentile (ms)": np.percentile(latencies, 99),
        "first (ms)": latencies[0],
        "worst (ms)": latencies.max(),
        "skipped": stream.n_skipped,
        "recording equals what was sent": is_exact,
        "withheld by the host (s)": stolen,
    }
    print(markdown(pd.DataFrame([figures]), digits=1))


class EndlessAmplifier(Device):
    """Delivers chunks of 1 to 40 samples as fast as they are taken."""

    header = Header("endless", SFREQ, NAMES, ["eeg"] * N_CHANNELS, ["V"] * N_CHANNELS)
    is_paced = False

    def __init__(self):
        self.n_sent, self.rng = 0, np.random.default_rng(0)

    def read(self):
        start, self.n_sent = self.n_sent, self.n_sent + int(self.rng.integers(1, 41))
        return Chunk(samples(start, self.n_sent))

    def close(self):
        pass


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def memory(minutes):
    """Decide on every window, and check every sample against what was sent."""
    decoder, plain, n_wrong, table = fit_decoder(), HardwareReader(0, WINDOW), 0, []
    checkpoints = {round(60 * minutes * share) for share in (1 / 60, 1 / 6, 1 / 2, 1)}
    with Stream(EndlessAmplifier(), buffer=30, timeout=5, duration=60 * minutes, record=None) as stream:
        for index, row in enumerate(stream.windows(WINDOW, STEP)):
            decoder.predict(row)
            if (onset := index * STEP) % WINDOW == 0:
                sent = samples(round(onset * SFREQ), round((onset + WINDOW) * SFREQ))
                n_wrong += np.count_nonzero((plain.fit_transform(row)[0] != sent).any(axis=0))
            if onset + WINDOW in checkpoints:
                table.append(((onset + WINDOW) / 60, index + 1, resident_megabytes(), n_wrong))
    columns = ["minutes", "decisions", "resident memory (MB)", "samples lost or repeated"]
    print(markdown(pd.DataFrame(table, columns=columns), digits=1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["latency", "memory", "send", "receive"])
    parser.add_argument("--seconds", type=float, default=25, help="length of the latency run")
    parser.add_argument("--minutes", type=float, default=60, help="length of the memory run")
    args = parser.parse_args()
    if args.part in ("send", "receive"):
        {"send": send, "receive": receive}[args.part](args.seconds)
    if args.part in ("latency", None):
        if not can_confine():
            sys.exit(NEEDS)
        with tempfile.TemporaryDirectory() as folder:
            run_confined([*COMMAND, "receive", "--seconds", str(args.seconds)], folder, check=True)
    if args.part in ("memory", None):
        memory(args.minutes)
