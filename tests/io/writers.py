"""Small files of the formats that no installed library writes, built from their specifications."""

import struct

import numpy as np


def noise(*shape, seed=0):
    """Values with two decimals, which text holds exactly."""
    return np.random.default_rng(seed).normal(0, 50, shape).round(2)


def counts(*shape, seed=0):
    return np.random.default_rng(seed).integers(-3000, 3000, shape).astype("<i2")


def write(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def rows_text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def edf_bytes(digital, sfreq, labels, units, notes=None, *, reserved="EDF+C", bdf=False):
    """Records of one second; a digital step is one `unit`. `notes` holds each record's annotation bytes."""
    n_records, width = digital.shape[1] // sfreq, 3 if bdf else 2
    n_samples = [sfreq] * len(labels)
    if notes:
        labels, units, n_samples = [*labels, "EDF Annotations"], [*units, ""], [*n_samples, 60]
    n, top = len(labels), 2 ** (8 * width - 1)
    general = [
        ("", 160),
        ("01.01.20", 8),
        ("00.00.00", 8),
        (256 * (n + 1), 8),
        (reserved, 44),
        (n_records, 8),
    ]
    columns = [(labels, 16), ([""] * n, 80), (units, 8), *[([-top] * n, 8), ([top - 1] * n, 8)] * 2]
    columns += [([""] * n, 80), (n_samples, 8), ([""] * n, 32)]
    fields = [*general, (1, 8), (n, 4), *((value, size) for values, size in columns for value in values)]
    content = b"\xffBIOSEMI" if bdf else b"0       "
    content += "".join(str(value).ljust(size) for value, size in fields).encode("latin-1")
    for record in range(n_records):
        samples = np.ascontiguousarray(digital[:, record * sfreq : (record + 1) * sfreq], "<i4")
        content += samples.view(np.uint8).reshape(-1, 4)[:, :width].tobytes()
        content += notes[record].ljust(60 * width, b"\0") if notes else b""
    return content


def gdf_bytes(digital, sfreq, unit, events):
    """GDF 1 with one sample in a record, and events of (sample, code)."""
    n, n_times = digital.shape
    content = b"GDF 1.25" + b"X X".ljust(160) + b"2020010100000000"
    content += struct.pack("<q44xqIII", 256 * (n + 1), n_times, 1, sfreq, n)
    content += b"".join(f"E{index}".encode().ljust(16) for index in range(n)) + b" " * 80 * n
    content += unit.encode().ljust(8) * n
    for kind in "dq":
        content += struct.pack(f"<{2 * n}{kind}", *[-32768] * n, *[32767] * n)
    content += b" " * 80 * n + struct.pack(f"<{2 * n}i", *[1] * n, *[3] * n) + bytes(32 * n)
    samples, codes = np.array(events).T
    table = b"\x01" + sfreq.to_bytes(3, "little") + struct.pack("<I", len(events))
    return (
        content
        + digital.T.tobytes()
        + table
        + (samples + 1).astype("<u4").tobytes()
        + codes.astype("<u2").tobytes()
    )


def cfs_bytes(frames, *, interval=0.0002, start=-0.01, intervals=None, markers=(), states=None):
    """Frames of int16 (n_channels, n_times), as 0.5 x + 1 mV, each with `markers` of (tick, key)."""
    n_waves = len(frames[0])
    describe = struct.Struct("<22p10p10pBBHH").pack
    channels = [describe(f"ADC {i}".encode(), b"mV", b"s", 2, 0, 2 * n_waves, 0) for i in range(n_waves)]
    channels += [describe(b"Marker time", b"s", b"", 4, 1, 8, n_waves + 1)]
    channels += [describe(b"Keyboard", b"", b"", 4, 1, 8, n_waves)]
    variable = struct.Struct("<22pH10pH").pack
    body = (
        b"".join(channels)
        + variable(b"", 0, b"", 0)
        + variable(b"State", 4, b"", 0)
        + variable(b"", 0, b"", 4)
    )
    positions = []
    for frame, state in zip(frames, states or [0] * len(frames), strict=True):
        samples = frame.T.tobytes() + b"".join(struct.pack("<ii", tick, ord(key)) for tick, key in markers)
        at = 178 + len(body)
        positions.append(at + len(samples))
        body += samples + struct.pack("<iiiH16x", 0, at, len(samples), 0)
        for index, step in enumerate(intervals or [interval] * n_waves):
            body += struct.pack("<iiffff", 2 * index, frame.shape[1], 0.5, 1.0, step, start)
        body += struct.pack("<iiffff", frame.nbytes, len(markers), interval, 0, 0, 0)
        body += struct.pack("<iiffff", frame.nbytes + 4, len(markers), 1, 0, 0, 0) + struct.pack("<i", state)
    table = 178 + len(body)
    sizes = (table + 4 * len(frames), len(channels), 0, 1, 0, 0, positions[-1], len(frames), 1, table)
    header = struct.pack("<8s14xi16xhhhhhiHH74xi40x", b'CEDFILE"', *sizes)
    return header + body + struct.pack(f"<{len(frames)}i", *positions)


def smr_bytes(waves, triggers=(), keys=(), trigger_kind=3):
    """Ticks of 10 us. A wave is (title, ticks in a sample, blocks of (first tick, int16 in uV))."""
    channels = [
        (title, 1, step, [(at, at + (len(x) - 1) * step, len(x), x.tobytes()) for at, x in blocks])
        for title, step, blocks in waves
    ]
    if triggers:
        ticks = np.array(triggers, "<i4").tobytes()
        channels.append(("TMS", trigger_kind, 0, [(triggers[0], triggers[-1], len(triggers), ticks)]))
    if keys:
        items = b"".join(struct.pack("<ii", tick, ord(key)) for tick, key in keys)
        channels.append(("Keyboard", 5, 0, [(keys[0][0], keys[-1][0], len(keys), items)]))
    first = 512 + 140 * len(channels)
    header = struct.pack("<h10s8xhhhih12xd", 6, b"(C) CED 87", 10, 1, 0, first, len(channels), 1e-6)
    descriptions, body = b"", b""
    for number, (title, kind, step, blocks) in enumerate(channels):
        descriptions += struct.pack("<hiiih10x72xii2x", 0, -1, first + len(body), 0, len(blocks), 0, step)
        descriptions += struct.pack("<10pfBxff6ph", title.encode(), 0, kind, 6553.6, 0, b"uV", 1)
        for index, (start, end, n_items, items) in enumerate(blocks):
            following = first + len(body) + 20 + len(items) if index < len(blocks) - 1 else -1
            body += struct.pack("<iiiihh", -1, following, start, end, number + 1, n_items) + items
    return header.ljust(512, b"\0") + descriptions + body


def xdf_bytes(*streams):
    """A stream is (name, type, nominal rate, time stamps, rows of numbers or strings, channel labels)."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, stamps, values, labels) in enumerate(streams, 1):
        is_text = isinstance(values[0], str)
        channels = "".join(
            f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
        )
        xml = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{1 if is_text else len(values[0])}</channel_count>"
            f"<channel_format>{'string' if is_text else 'double64'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        samples = b"".join(
            struct.pack("<Bd", 8, stamp)
            + (bytes([1, len(row)]) + row.encode() if is_text else np.array(row, "<f8").tobytes())
            for stamp, row in zip(stamps, values, strict=True)
        )
        content += chunk(2, struct.pack("<I", number) + xml.encode())
        content += chunk(3, struct.pack("<IBI", number, 4, len(stamps)) + samples)
    return content


def labchart_text(blocks, *, tmin=-0.005, ranges=None, comments=None):
    """Blocks of (2, n_times) at 2 kHz. `comments` maps (block, row) to text."""
    text = ""
    for number, block in enumerate(blocks):
        unit = ranges[number] if ranges else "mV"
        text += "Interval=\t0.0005 s\nExcelDateTime=\t4.47e+004\t24/05/2022 13:12:29.84\n"
        text += "TimeFormat=\tStartOfBlock\n"
        text += f"DateFormat=\t\nChannelTitle=\tFDI\tAPB\nRange=\t10.000 {unit}\t10.000 {unit}\n"
        for row, values in enumerate(block.T):
            comment = (comments or {}).get((number, row))
            cells = [round(tmin + row * 0.0005, 6), *values, *([f"#* {comment}"] if comment else [])]
            text += rows_text([cells], "\t")
    return text


def brainsight_text(sweeps):
    """Sweeps of (2, n_times) at 3 kHz from -5 ms; None for a sample without EMG."""
    text = "# Version: 12\n# Created by: Brainsight 2.4.9\n"
    text += (
        "# Units: millimetres, degrees, milliseconds, and microvolts\n# Target Name\tLoc. X\nhotspot\t1.5\n"
    )
    text += "# Sample Name\tAssoc. Target\tEMG Start\tEMG End\tEMG Res.\tEMG Data 1\tEMG Data 2\n"
    for number, sweep in enumerate(sweeps, 1):
        cells = ["(null)"] * 5
        if sweep is not None:
            end = f"{(sweep.shape[1] - 1) / 3 - 5:.4f}"
            cells = ["-5.0000", end, "0.333333333", *(";".join(map(str, trace)) for trace in sweep)]
        text += rows_text([[f"Sample {number}", "hotspot", *cells]], "\t")
    return text + "# Session Name\tLoc. X\nSession 1\t215.1\n"


def openbci_text(exg, *, named, stamps=2):
    """`exg` is (n_channels, n_times) at 250 Hz. The named layout has the marker 7 at sample 5."""
    n = len(exg)
    text = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n"
    if named:
        names = [
            "Sample Index",
            *(f"EXG Channel {i}" for i in range(n)),
            *(f"Accel Channel {i}" for i in range(3)),
        ]
        names += ["Other", "Analog Channel 0", "Timestamp", "Marker Channel", "Timestamp (Formatted)"]
        text += ", ".join(names) + "\n"
    else:
        text += (
            "%First Column = SampleIndex\n%Other Columns = EEG data in microvolts followed by Accel Data\n"
        )
    for row, values in enumerate(exg.T):
        clock, unix = f"12:00:{53 + row / 250:06.3f}", 1557936053000 + 4 * row
        tail = [192, 3.5, unix, 7 * (row == 5), clock] if named else [clock, unix][:stamps]
        text += rows_text([[row % 256, *values, 0.04, 0.42, 0.23, *tail]], ", ")
    return text


def brainflow_text(exg, width, sfreq):
    """A table of `width` columns, stamped in bursts, with the marker 2.5 at sample 10."""
    n_times = exg.shape[1]
    table = np.zeros((n_times, width))
    table[:, 0], table[:, 1 : 1 + len(exg)] = np.arange(n_times) % 256, exg.T
    table[:, -2], table[10, -1] = 1.7e9 + np.arange(n_times) // 4 * 4 / sfreq, 2.5
    return rows_text([[f"{value:.6f}" for value in row] for row in table], "\t")
