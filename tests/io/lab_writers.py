"""More files built from their specifications: those of amplifiers' own programs, and of public data sets."""

import struct

import numpy as np

from tests.io.writers import rows_text

BRAINVISION_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


def brainvision_files(steps, kind="INT_16", *, by_channel=False, order="<", decimal=".", markers=(), more=""):
    """Map suffixes to contents, at 250 Hz and 0.25 uV a step. `kind` may be "ASCII"."""
    rows = steps if by_channel else steps.T
    names = [f"E {number}" for number in range(len(steps))]
    if kind == "ASCII":
        cells = [[f"{value:.1f}".replace(".", decimal) for value in row] for row in rows]
        table = (
            [[name, *row] for name, row in zip(names, cells, strict=True)] if by_channel else [names, *cells]
        )
        samples = rows_text(table, "  ").encode()
        section = (
            f"[ASCII Infos]\nDecimalSymbol={decimal}\nSkipLines={1 - by_channel}\nSkipColumns={+by_channel}"
        )
    else:
        samples = rows.astype(order + BRAINVISION_TYPES[kind]).tobytes()
        section = f"[Binary Infos]\nBinaryFormat={kind}\nUseBigEndianOrder={'YES' if order == '>' else 'NO'}"
    header = (
        "Brain Vision Data Exchange Header File Version 2.0\n"
        "[Common Infos]\nDataFile=$b.eeg\nMarkerFile=$b.vmrk\n"
        f"DataFormat={'ASCII' if kind == 'ASCII' else 'BINARY'}\n"
        f"DataOrientation={'VECTORIZED' if by_channel else 'MULTIPLEXED'}\nNumberOfChannels={len(steps)}\n"
        f"DataPoints={steps.shape[1]}\nSamplingInterval=4000\n{more}\n{section}\n[Channel Infos]\n"
    ) + "".join(f"Ch{number}={name},,0.25,µV\n" for number, name in enumerate(names, 1))
    listing = "Brain Vision Data Exchange Marker File, Version 2.0\n[Marker Infos]\n" + "".join(
        f"Mk{number}={name.replace('/', ',')},{at + 1},1,0\n" for number, (at, name) in enumerate(markers, 1)
    )
    return {".vhdr": header.encode(), ".vmrk": listing.encode(), ".eeg": samples}


def bci2000_bytes(steps, states, kind="int16", gain="0.25", rate="250Hz"):
    """Each channel's offset is its number. `states` maps names to (bits, values)."""
    n, first, vector, definitions = len(steps), 0, np.zeros(steps.shape[1], "<u8"), ""
    for name, (width, values) in states.items():
        definitions += f"{name} {width} 0 {first // 8} {first % 8}\r\n"
        vector |= np.asarray(values, "<u8") << np.uint64(first)
        first += width
    n_bytes = -(-first // 8)
    text = (
        f" SourceCh= {n} StatevectorLen= {n_bytes} DataFormat= {kind}\r\n"
        f"[ State Vector Definition ] \r\n{definitions}[ Parameter Definition ] \r\n"
        f"Source:Signal%20Properties float SamplingRate= {rate} // \r\n"
        f"Source list ChannelNames= {n} {' '.join(f'E%20{row}' for row in range(n))} % % %\r\n"
        f"Source floatlist SourceChGain= {{{' '.join('abcdefgh'[:n])}}} {' '.join([gain] * n)} 1 % %\r\n"
        f"Source floatlist SourceChOffset= {n} {' '.join(map(str, range(n)))} 0 % %\r\n\r\n"
    )
    samples = np.ascontiguousarray((steps.T + np.arange(n)).astype(np.dtype(kind).newbyteorder("<")))
    frames = np.hstack([samples.view(np.uint8), vector[:, None].view(np.uint8)[:, :n_bytes]])
    return f"BCI2000V= 1.1 HeaderLen= {len(text) + 30:5}{text}".encode() + frames.tobytes()


def egi_bytes(steps, lines, version=2, categories=None):
    """At 250 Hz and 0.25 uV a step. With a category for each, the samples are cut into segments."""
    values = np.vstack([steps if version == 2 else steps / 4, *lines.values()]).T
    values = values.astype({2: ">i2", 4: ">f4", 6: ">f8"}[version])
    scale = (12, 1024) if version == 2 else (0, 0)
    head = struct.pack(
        ">i6hi5h", version + bool(categories), 2021, 3, 4, 5, 6, 7, 8, 250, len(steps), 1, *scale
    )
    if not categories:
        return head + struct.pack(">ih", len(values), len(lines)) + "".join(lines).encode() + values.tobytes()
    names = sorted(set(categories))
    head += struct.pack(">h", len(names)) + b"".join(bytes([len(name)]) + name.encode() for name in names)
    head += (
        struct.pack(">hih", len(categories), len(values) // len(categories), len(lines))
        + "".join(lines).encode()
    )
    segments = zip(categories, np.split(values, len(categories)), strict=True)
    return head + b"".join(struct.pack(">hi", names.index(name) + 1, 0) + x.tobytes() for name, x in segments)


def neuroscan_bytes(steps, dtype, n_stated, events):
    """At 250 Hz and 0.25 uV a step, with events of (sample, code)."""
    samples, start = steps.T.astype(dtype).tobytes(), 900 + 75 * len(steps)
    setup = struct.pack(
        "<370sH4xH486xi18xi4xi2x", b"Version 3.0", len(steps), 250, n_stated, start + len(samples), 1
    )
    channels = (struct.pack("<59sf8xf", f"FCC{row}h".encode(), 51.2, 1) for row in range(len(steps)))
    frame = len(samples) // steps.shape[1]
    table = b"".join(struct.pack("<H2xi", code, start + (at + 1) * frame) for at, code in events)
    return setup + b"".join(channels) + samples + struct.pack("<Bii", 1, len(table), 0) + table


def acq_bytes(channels, markers=()):
    """Version 3.7 at 1 kHz. A channel is (name, unit, divider, int16 in quarters of the unit)."""
    content = struct.pack("<hiihhhd", 0, 38, 1894, len(channels), 0, 0, 1.0).ljust(1894, b"\0")
    for number, (name, unit, divider, steps) in enumerate(channels):
        fields = (252, number, name.encode(), unit.encode(), len(steps), 0.25, 0.0, number, divider)
        content += struct.pack("<ih40s22x20siddh140xh", *fields)
    content += struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * len(channels)
    for tick in range(max(len(steps) * divider for *_, divider, steps in channels)):
        content += b"".join(steps[tick // by].tobytes() for *_, by, steps in channels if tick % by == 0)
    items = b"".join(struct.pack("<i6xh", at, len(text)) + text.encode() + b"\0" for at, text in markers)
    return (
        content + struct.pack("<ii", len(items), len(markers)) + items + struct.pack("<Ihi", 0x11223344, 0, 0)
    )


def emotiv_text(eeg, markers, *, is_old=False):
    """Up to four channels at 128 Hz, and `markers` from rows to codes."""
    names = ["AF3", "T7", "Pz", "O1"][: len(eeg)]
    if is_old:
        labels = " ".join(["COUNTER", *names, "GYROX", "MARKER", "TIME_STAMP_s", "TIME_STAMP_ms"])
        rows = [
            [n % 129, *x, 1650, markers.get(n, 0), n // 128, n % 128 * 1000 // 128]
            for n, x in enumerate(eeg.T)
        ]
        return f"title:a, sampling:128, labels:{labels}\n" + rows_text(rows)
    header = ["Timestamp", "EEG.Counter", *(f"EEG.{name}" for name in names), "EEG.RawCq", "EEG.FwBufferSize"]
    rows = [[*header, "MarkerIndex", "MarkerType", "MarkerValueInt", "POW.AF3.Theta"]]
    for n, x in enumerate(eeg.T):
        marker = [sorted(markers).index(n) + 1, 1, markers[n]] if n in markers else [""] * 3
        rows.append([f"{1.7e9 + n / 128:.6f}", n % 128, *x, 500, n % 3, *marker, "" if n % 16 else 1.25])
    return "title:a, headset type:EPOCX, sampling rate:eeg_128;mot_64;pow_8, version:2.2\n" + rows_text(rows)


def mind_monitor_text(eeg, markers, sfreq=256):
    names = [f"RAW_{name}" for name in ["TP9", "AF7", "AF8", "TP10"][: len(eeg)]]
    rows = [["TimeStamp", "Delta_TP9", *names, "Gyro_X", "Battery", "Elements"]]
    for n, values in enumerate(eeg.T):
        time = f"2021-03-04 05:{n / sfreq // 60:02.0f}:{n / sfreq % 60:06.3f}"
        for element in ["/muse/event/connected Muse-1"] * (n == 0) + [f"/Marker/{markers.get(n)}"] * (
            n in markers
        ):
            rows.append([time, *[""] * (len(names) + 3), element])
        rows.append([time, 0.75, *values, 2.5, 90])
    return rows_text(rows)


def openvibe_text(eeg, markers):
    """At 128 Hz. Each marker comes with a 786 half a sample later."""
    rows = [
        [
            "Time:128Hz",
            "Epoch",
            *(f"C{n}" for n in range(len(eeg))),
            "Event Id",
            "Event Date",
            "Event Duration",
        ]
    ]
    for n, values in enumerate(eeg.T):
        events = (
            [f"{markers[n]}:786", f"{3 + n / 128}:{3 + (n + 0.5) / 128}", "0:0.5"]
            if n in markers
            else [""] * 3
        )
        rows.append([f"{3 + n / 128:.10f}", n // 16, *values, *events])
    return rows_text(rows)


def vicon_text(emg):
    """At 2 kHz, in volts, before a section of trajectories."""
    rows = [
        ["Devices"],
        [2000],
        ["", "", "EMG - Voltage"],
        ["Frame", "Sub Frame", *(f"M{n}" for n in range(len(emg)))],
    ]
    rows += [["", "", *["V"] * len(emg)], *([n // 20 + 1, n % 20, *values] for n, values in enumerate(emg.T))]
    rows += [
        [],
        ["Trajectories"],
        [100],
        ["", "", "heel"],
        ["Frame", "Sub Frame", "X"],
        ["", "", "mm"],
        [1, 0, 7.5],
    ]
    return rows_text(rows)


def cell(*items):
    """A MATLAB cell, for SciPy to save."""
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array
