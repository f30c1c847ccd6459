"""Memory and bytes read when a little of a long file is wanted, and when a whole study is, beside MNE.

python -m benchmarks.reading [epochs | day | study]

Each job runs in a process of its own. It needs Linux, and the study needs 8 GB of temporary disk.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

ALLOWED_BYTES = int(1.5 * 2**30)
FILTERS = {
    "none": {},
    "8-30 Hz, average": {"band": (8, 30), "reference": "average"},
    "1-40 Hz, average": {"band": (1, 40), "reference": "average"},
    "0.1-40 Hz, average": {"band": (0.1, 40), "reference": "average"},
}


def write_edf(path, n_channels, sfreq, seconds, n_events=0, hollow=False):
    """Write EDF+ of noise, with regular events, or if `hollow` as an EDF of zeros that takes no disk."""
    signals = [(f"E{i}", "", "uV", -3276.8, 3276.7, -32768, 32767, "", sfreq, "") for i in range(n_channels)]
    signals += [] if hollow else [("EDF Annotations", "", "", -1, 1, -32768, 32767, "", 30, "")]
    general = [0, "X X X X", "Startdate X X X X", "01.01.20", "00.00.00", 256 * (len(signals) + 1)]
    general += ["" if hollow else "EDF+C", seconds, 1, len(signals)]
    fields = list(zip(general, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4), strict=True))
    for index, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(signal[index], width) for signal in signals]
    rng, events = np.random.default_rng(0), set(np.linspace(10, seconds - 10, n_events).astype(int).tolist())
    with open(path, "wb") as file:
        file.write("".join(str(value).ljust(width) for value, width in fields).encode())
        if hollow:
            file.truncate(file.tell() + 2 * seconds * sfreq * n_channels)
        for second in range(0 if hollow else seconds):
            notes = f"+{second}\x14\x14\0" + (f"+{second}\x14cue\x14\0" if second in events else "")
            file.write(rng.integers(-500, 500, n_channels * sfreq, "<i2").tobytes())
            file.write(notes.encode().ljust(60, b"\0"))


def our_epochs(path, filters):
    from sknstate import HardwareReader, find_trials

    return HardwareReader(0, 1, **FILTERS[filters]).fit_transform(find_trials(path)[0]).shape


def their_epochs(path, filters):
    """MNE filters continuous data only once that is loaded."""
    import mne

    mne.set_log_level("error")
    raw = mne.io.read_raw_edf(path, preload=bool(FILTERS[filters]))
    if FILTERS[filters]:
        raw.set_eeg_reference().filter(*FILTERS[filters]["band"], method="iir")
    return mne.Epochs(raw, tmin=0, tmax=255 / 256, baseline=None).get_data().shape


def our_day(path, filters):
    import pandas as pd

    from sknstate import HardwareReader

    rows = pd.DataFrame({"source": path, "onset": [10.0, 40_000.0, 86_000.0]})
    return HardwareReader(0, 1, **FILTERS[filters]).fit_transform(rows).shape


def our_study(pattern, sfreq):
    """Read all recordings, and then the training rows of five folds."""
    resource.setrlimit(resource.RLIMIT_DATA, (ALLOWED_BYTES, ALLOWED_BYTES))
    from sknstate import HardwareReader, find_recordings

    rows = find_recordings(pattern)
    reader = HardwareReader(tmax=None, band=(4, 30), reference="average", sfreq=int(sfreq), standardize=True)
    shape = len(rows), *reader.fit_transform(rows)[0].shape
    for fold in range(5):
        reader.fit_transform(rows[rows.index % 5 != fold])
    return shape


def proc_field(file, name):
    lines = Path("/proc/self", file).read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name))


def measure(job, *arguments):
    """Run a job in this process. What it allocates is sampled; the peak of all resident memory is exact."""
    allocated, done = [0], threading.Event()

    def watch():
        while not done.wait(0.05):
            allocated[0] = max(allocated[0], proc_field("status", "RssAnon"))

    threading.Thread(target=watch, daemon=True).start()
    before = proc_field("io", "rchar")
    shape = globals()[job](*arguments)
    done.set()
    row = {
        "result": " x ".join(map(str, shape)),
        "resident (MB)": proc_field("status", "VmHWM") // 1024,
        "not mapped from files (MB)": allocated[0] // 1024,
        "read, with imports (MB)": (proc_field("io", "rchar") - before) // 2**20,
        "CPU, with imports (s)": time.process_time(),
    }
    print(json.dumps(row))


def run(job, *arguments):
    command = [sys.executable, "-m", "benchmarks.reading", "--measure", job, *map(str, arguments)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def epochs(folder):
    write_edf(path := folder / "long.edf", 64, 256, 12_800, n_events=100)
    for filters in FILTERS:
        for who, job in (("sknstate", "our_epochs"), ("MNE", "their_epochs")):
            yield {"job": "100 epochs of a 400 MB EDF", "filters": filters, "by": who} | run(
                job, path, filters
            )


def day(folder):
    write_edf(path := folder / "day.edf", 256, 256, 86_400, hollow=True)
    for filters in ("none", "1-40 Hz, average"):
        yield {"job": "3 epochs of an 11 GB EDF", "filters": filters, "by": "sknstate"} | run(
            "our_day", path, filters
        )


def study(folder):
    write_edf(folder / "first", 64, 160, 120)
    for number in range(300):
        os.link(folder / "first", folder / f"rest{number}.edf")
    for sfreq in (80, 160):
        job = {"job": "300 EDFs, 703 MB, then five folds", "filters": f"4-30 Hz, average, at {sfreq} Hz"}
        yield job | {"by": "sknstate"} | run("our_study", folder / "rest*.edf", sfreq)


def main():
    parts = {"epochs": epochs, "day": day, "study": study}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--measure", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        return measure(*arguments.measure)
    import pandas as pd

    from benchmarks.report import markdown

    rows = []
    for name in [arguments.part] if arguments.part else parts:
        with tempfile.TemporaryDirectory() as folder:
            rows += parts[name](Path(folder))
    print(markdown(pd.DataFrame(rows), 1))


if __name__ == "__main__":
    main()
