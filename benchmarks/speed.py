"""Time sknstate beside its peers, in one run: python -m benchmarks.speed [--only WORD] [--write]"""

import argparse
import importlib
import os
import pkgutil
import platform
import time
import timeit
import warnings
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import races
from benchmarks.report import markdown
from sknstate._core.threads import map_threads, n_threads

RESULTS = Path(__file__).parents[1] / "docs" / "results"
PACKAGES = "numpy scipy numba scikit-learn mne pyriemann hmmlearn dynamax jax ugtm pycrostates".split()  # noqa: SIM905


def timed(jobs, repeats):
    """Each job's result and its seconds, after a call to warm up. Quick jobs run three times in a turn.

    The jobs take turns, so that a busy spell of the machine meets them all.
    """
    results, counts, seconds = [], [], [[] for _ in jobs]
    for job in jobs:
        start = time.perf_counter()
        results.append(job())
        counts.append(3 if time.perf_counter() - start < 1 else 1)
    for _ in range(repeats):
        for job, count, times in zip(jobs, counts, seconds, strict=True):
            time.sleep(0.2)  # lets BLAS's idle threads stop spinning
            if count > 1:
                job()  # the pause has let the cores and their caches go cold
            times += timeit.repeat(job, "import gc; gc.enable()", repeat=count, number=1)
    return results, [np.array(times) for times in seconds]


def machine_rates():
    """Bytes read per second from memory, and floating-point operations per second in BLAS, on all cores."""
    parts = [np.ones(2**24) for _ in range(n_threads())]
    matrix = np.ones((1500, 1500))
    other = matrix.copy()
    jobs = [lambda: map_threads(lambda part: np.dot(part, part), parts), lambda: matrix @ other]
    _, (reading, multiplying) = timed(jobs, 3)
    return sum(part.nbytes for part in parts) / reading.min(), 2 * 1500**3 / multiplying.min()


def run(race, repeats):
    results, seconds = timed([race.ours, race.theirs], repeats)
    return race, *seconds, *race.quality(*results)


def describe(race, ours, theirs, our_quality, their_quality, byte_rate, flop_rate):
    limit = max(race.n_bytes / byte_rate, race.n_flops / flop_rate)

    def milliseconds(seconds):
        low, median, high = 1e3 * np.quantile(seconds, [0, 0.5, 1]) / race.n_iterations
        return (
            f"{median:.4g} ({low:.3g}-{high:.3g})" if high < 1e3 else f"{median:.0f} ({low:.0f}-{high:.0f})"
        )

    as_good = our_quality >= their_quality - race.quality_tolerance
    return {
        "Work": race.work,
        "Peer": race.peer,
        "Ours, ms": milliseconds(ours),
        "Peer, ms": milliseconds(theirs),
        "Ratio": round(np.median(theirs) / np.median(ours), 1),
        "Target": race.target or "",
        "Limit, ms": f"{1e3 * limit / race.n_iterations:.3g}" if limit else "",
        "Share of limit": f"{100 * limit / np.median(ours):.2g}%" if limit else "",
        "Fit, ours / peer": f"{race.quality_name} {our_quality:.5g} / {their_quality:.5g}"
        + ("" if as_good else " **worse**"),
    }


def describe_machine(byte_rate, flop_rate):
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    cpu = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.machine())
    versions = []
    for package in PACKAGES:
        try:
            versions.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            continue
    return (
        f"{cpu}, {os.cpu_count()} cores, {platform.system()}: reads {byte_rate / 1e9:.0f} GB/s, multiplies "
        f"at {flop_rate / 1e9:.0f} GFLOP/s. Python {platform.python_version()}, {', '.join(versions)}."
    )


def draw(table, path):
    import matplotlib.pyplot as plt

    # A target under 1 bounds the cost of an option, against the model without it.
    rows = table[pd.to_numeric(table["Target"], errors="coerce") >= 1][::-1]
    labels = rows["Work"] + "\nagainst " + rows["Peer"]
    figure, ax = plt.subplots(figsize=(9, 0.5 * len(rows) + 1), layout="constrained")
    ax.barh(labels, rows["Ratio"], color="tab:blue", label="measured")
    ax.plot(rows["Target"].astype(float), labels, "|", color="tab:orange", ms=18, mew=3, label="target")
    for label, ratio, target in zip(labels, rows["Ratio"], rows["Target"], strict=True):
        ax.text(1.06 * max(ratio, target), label, f"{ratio:g}x", va="center")
    ax.set(xscale="log", xlim=(1, 3 * rows["Ratio"].max()), xlabel="Peer's time over ours")
    ax.tick_params(axis="y", labelsize="small")
    ax.legend()
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", default="", help="a module of benchmarks/races, or MODULE:WORD for some rows"
    )
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--write", action="store_true", help="write the table and the chart into docs/results"
    )
    args = parser.parse_args()
    warnings.simplefilter("ignore")

    area, _, word = args.only.partition(":")
    rates, outcomes = machine_rates(), []
    for module in pkgutil.iter_modules(races.__path__):
        if area in ("", module.name):
            for race in importlib.import_module(f"benchmarks.races.{module.name}").races():
                if word in f"{race.work} {race.peer}":
                    outcomes.append(run(race, args.repeats))
                    print(" | ".join(map(str, describe(*outcomes[-1], *rates).values())), flush=True)
            # The limit is the machine's at its best, which one measurement may miss.
            rates = np.maximum(rates, machine_rates())
    if args.write:
        table = pd.DataFrame([describe(*outcome, *rates) for outcome in outcomes])
        (RESULTS / "speed.md").write_text(f"{markdown(table, digits=1)}\n\n{describe_machine(*rates)}\n")
        draw(table, RESULTS / "speed.png")


if __name__ == "__main__":
    main()
