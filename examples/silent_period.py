"""The cortical silent period by three methods, and their agreement, as in Olier et al. (2011).

Each file is one set of trials: a recording whose events are the stimuli, or an .npz file with X (n_trials,
n_times), sfreq and tmin. With no files, a subject is simulated at five stimulus intensities.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sknstate import DaskalakisCSP, GarveyCSP, HardwareReader, SignalArray, WPIVSegmenter, find_trials
from sknstate.datasets import make_tms_emg
from sknstate.metrics import method_agreement
from sknstate.plotting import plot_silent_period, plot_sweeps


def simulated_sets():
    for seed, offset in enumerate([0.11, 0.14, 0.17, 0.2, 0.23]):
        emg = make_tms_emg(offset=offset, bursts=0.4, hum=2e-5, tmax=0.4, random_state=seed)
        yield f"simulated_{1000 * emg.offset:.0f}_ms", SignalArray(emg.X[:, None], emg.sfreq, tmin=emg.tmin)


def recorded_sets(arguments):
    for path in arguments.files:
        if path.suffix == ".npz":
            stored = np.load(path)
            yield (
                path.stem,
                SignalArray(stored["X"][:, None], float(stored["sfreq"]), tmin=float(stored["tmin"])),
            )
        else:
            trials, _ = find_trials(path)
            reader = HardwareReader(arguments.tmin, arguments.tmax, channels=arguments.channel)
            yield path.stem, reader.fit_transform(trials)


def analyse(name, X, out):
    wpiv = WPIVSegmenter().fit(X)
    if out:
        plot_silent_period(wpiv, X).savefig(out / f"{name}_map.png")
        plot_sweeps(wpiv, X).figure.savefig(out / f"{name}_trials.png")
        plt.close("all")
    return {
        "status": wpiv.status_,
        "wpIV": 1000 * wpiv.offset_,
        "from": 1000 * wpiv.offset_interval_[0],
        "to": 1000 * wpiv.offset_interval_[1],
        "Daskalakis": 1000 * DaskalakisCSP().fit(X).offset_,
        "Garvey": 1000 * GarveyCSP().fit(X).offset_,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--channel", nargs=1, help="the muscle's channel, if a recording has several")
    parser.add_argument("--tmin", type=float, default=-0.05, help="start of a sweep, in seconds")
    parser.add_argument("--tmax", type=float, default=0.25, help="end of a sweep, in seconds")
    parser.add_argument("--out", type=Path, help="folder for the figures")
    arguments = parser.parse_args()
    if arguments.out:
        arguments.out.mkdir(parents=True, exist_ok=True)

    sets = recorded_sets(arguments) if arguments.files else simulated_sets()
    try:
        results = {name: analyse(name, X, arguments.out) for name, X in sets}
    except (OSError, ValueError) as error:
        parser.error(str(error))
    table = pd.DataFrame.from_dict(results, "index")
    print(f"Offsets in ms from the stimulus:\n{table.round(0).to_string()}")
    complete = table.dropna(subset=["wpIV", "Daskalakis", "Garvey"])
    if len(complete) > 2:
        agreement = {
            name: method_agreement(complete[name], complete["wpIV"]) for name in ("Daskalakis", "Garvey")
        }
        print(f"\nAgreement with wpIV:\n{pd.DataFrame(agreement).round(3)}")


if __name__ == "__main__":
    main()
