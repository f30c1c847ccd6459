"""The peak memory of reading a CSV, as a multiple of its size.

python -m benchmarks.text_memory

The peak is what tracemalloc counts, which includes NumPy's arrays and the recording that is returned.
"""

import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from sknstate import read_recording

N_VALUES = 1_500_000


def tables():
    rng = np.random.default_rng(0)

    def channels(count, decimals):
        values = rng.normal(0, 300, (N_VALUES // count, count)).round(decimals)
        return pd.DataFrame(values if decimals else values.astype(int)).add_prefix("E")

    def timed(table):
        return table.assign(time=np.arange(len(table)) / 250)

    yield "32 channels, two decimals", channels(32, 2)
    yield "32 channels, whole numbers", channels(32, 0)
    yield "8 channels, times and markers", timed(channels(8, 4)).assign(marker=pd.Series({500: "go"}))
    table = channels(8, 4)
    yield "8 channels and dates", table.assign(time=pd.date_range("2020", periods=len(table), freq="4ms"))
    yield "1 channel and times", timed(channels(1, 4)[: N_VALUES // 2])
    yield "32 channels, each in a row", channels(32, 2).T


def main():
    print("| Table | Size, MB | Peak / size | Samples as float64 / size |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for label, table in tables():
            is_tall = len(table) > table.shape[1]
            table.iloc[:100, :1000].to_csv(path, index=False, header=is_tall)
            read_recording(path, sfreq=250)  # imports
            table.to_csv(path, index=False, header=is_tall)
            tracemalloc.start()
            data = read_recording(path, sfreq=250, unit="uV").data
            peak, size = tracemalloc.get_traced_memory()[1], path.stat().st_size
            tracemalloc.stop()
            print(
                f"| {label} | {size / 1e6:.0f} | {peak / size:.1f} | {data.nbytes / size:.1f} |", flush=True
            )


if __name__ == "__main__":
    main()
