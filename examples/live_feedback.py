"""The rehabilitation loop: calibrate on recordings, then decide every 0.125 s on a stream, and give feedback.

With no files, a session is simulated: two runs calibrate, and the third is replayed as the amplifier.
"""

import argparse
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from sknstate import CSPTransformer, GMMDimClassifier, HardwareReader, find_trials, open_stream
from sknstate.datasets import write_motor_imagery

WINDOW, STEP = 1.0, 0.125
# Seconds after a cue in which the patient imagines the movement.
IMAGERY = (0.5, 3.5)
REJECTED = "rejected"
SIMULATED_SECONDS = 30


def calibrate(files, events, reject_threshold):
    """Fit a decoder on windows of the same length as those that the stream will hand out."""
    trials, y = find_trials(files, events, tmin=IMAGERY[0], tmax=IMAGERY[1])
    shifts = np.arange(IMAGERY[0], IMAGERY[1] - WINDOW + STEP, 2 * STEP)
    windows = pd.concat(trials.assign(onset=trials["onset"] + shift) for shift in shifts)
    decoder = make_pipeline(
        HardwareReader(0, WINDOW, band=(8, 30), causal=True),
        CSPTransformer(),
        GMMDimClassifier(reject_threshold=reject_threshold, reject_label=REJECTED),
    )
    decoder.fit(windows, np.tile(y, len(shifts))).predict(windows[:1])  # the first call is the slow one
    return decoder


def feedback_loop(decoder, stream, on_decision):
    """Print each decision, and call ``on_decision(time, label)`` for those that are not rejected."""
    # Late feedback is worse than none, so stale windows are skipped.
    for row in stream.windows(WINDOW, STEP, max_lag=0.5):
        time, label = row["onset"].item() + WINDOW, decoder.predict(row)[0]
        print(f"{time:8.3f} s  {label}")
        if label != REJECTED:
            on_decision(time, label)


def plot_feedback(decisions, cues, path):
    import matplotlib.pyplot as plt

    _, ax = plt.subplots(figsize=(9, 2.5), layout="constrained")
    ax.plot(*zip(*decisions, strict=True), "|", color="black", markersize=12, label="accepted decision")
    ax.barh(cues["label"], IMAGERY[1] - IMAGERY[0], 0.4, cues["onset"] + IMAGERY[0], alpha=0.3, label="cued")
    ax.set(xlabel="Time (s)", ylabel="Class")
    ax.figure.legend(loc="outside upper right", ncols=2)
    ax.figure.savefig(path)


def main(args, files):
    labels = {event.split("=")[0]: event.split("=")[-1] for event in args.events}
    if not args.stream and len(files) < 2:
        raise ValueError("Give --stream, or at least two files: the last is then replayed.")
    decoder = calibrate(files if args.stream else files[:-1], labels, args.reject)

    decisions = []

    def on_decision(time, label):
        """Put your own feedback here: move a cursor, or drive an orthosis. Return well within a step."""
        decisions.append((time, label))

    duration = args.duration if args.files or args.stream else args.duration or SIMULATED_SECONDS
    settings = {"record": args.record, "duration": duration, "realtime": args.realtime}
    settings |= {"serial_port": args.serial_port} if args.serial_port else {}
    with open_stream(args.stream or files[-1], **settings) as stream, suppress(KeyboardInterrupt):
        feedback_loop(decoder, stream, on_decision)
    print(f"{len(decisions)} decisions accepted, {stream.n_skipped} skipped, {stream.n_lost} samples lost")

    if args.out and decisions:
        args.out.mkdir(parents=True, exist_ok=True)
        cues = stream.events.assign(label=stream.events["name"].map(labels)).dropna()
        plot_feedback(decisions, cues, args.out / "feedback.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="calibration runs; with no --stream, the last is replayed")
    parser.add_argument("--stream", help="brainflow:BOARD, lsl:NAME, or a file to replay")
    parser.add_argument("--serial-port", help="of a BrainFlow board")
    parser.add_argument("--events", nargs="+", default=["T1=left", "T2=right"], metavar="EVENT=LABEL")
    parser.add_argument("--reject", type=float, default=0.15, help="least density of an accepted decision")
    parser.add_argument(
        "--duration", type=float, help="seconds to run for; by default until Ctrl-C or the end"
    )
    parser.add_argument("--realtime", action="store_true", help="replay by the clock")
    parser.add_argument("--record", type=Path, help="a new file to record the stream to")
    parser.add_argument("--out", type=Path, help="folder for the figure")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        try:
            main(args, args.files or write_motor_imagery(folder, desynchronisation=0.6, random_state=0))
        except (OSError, ValueError) as error:
            sys.exit(f"Error: {error}")
