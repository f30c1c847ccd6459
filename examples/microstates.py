"""Tables I and II of Biasiucci et al. (2011): where imagery differs from rest, and how its microstates do.

Files are grouped into subjects by PhysioNet's names (S001R04.edf); other files count as one subject. With no
files, a session is simulated, written as EDF and read back.
"""

import argparse
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from sknstate import DiscriminantWindow, HardwareReader, MicrostateKMeans, StateStatistics, find_trials
from sknstate.datasets import write_motor_imagery
from sknstate.plotting import plot_discriminant_power, plot_field_power, plot_microstate_maps

SFREQ = 128
# The outermost electrodes, which pick up muscle.
OUTER = re.compile(r"Fpz|(AF|F|FT|T|TP|P|PO)(7|8|9|10)|Oz|Iz", re.IGNORECASE)


def fit_pipeline(trials, y):
    names = HardwareReader().fit(trials).ch_names_
    channels = [name for name in names if not OUTER.fullmatch(name.strip("."))]
    return make_pipeline(
        HardwareReader(0, 2, channels=channels, band=(1, 40), reference="average", sfreq=SFREQ),
        DiscriminantWindow(),
        StateStatistics(MicrostateKMeans(5, random_state=0)),
    ).fit(trials, y)


def table_one_row(window):
    return {
        "Electrode": (window.channel_ or "-").strip("."),
        "Freq. (Hz)": "-" if window.channel_ is None else f"{window.frequency_:g}",
        "Window (s)": "{:g}-{:g}".format(*window.window_),
        "p": window.p_value_,
    }


def table_two_row(changes):
    cells = [f"{row.occurrence:.0f} ({row.duration:.0f})" for row in changes.itertuples()]
    return {f"Map {state}": cell.replace("nan", "N/A") for state, cell in enumerate(cells)}


def save_figures(pipeline, epochs, stem):
    _, window, statistics = pipeline
    microstates = statistics.estimator_
    plot_discriminant_power(window)[0].figure.savefig(f"{stem}_discriminant_power.png")
    plot_microstate_maps(microstates)[0].figure.savefig(f"{stem}_maps.png")
    ax = plot_field_power(epochs, microstates.predict(epochs))
    ax.figure.savefig(f"{stem}_field_power.png")
    plt.close("all")


def analyse(files, rest, tasks, out):
    all_trials, events = find_trials(files, events=[rest, *tasks], tmin=0, tmax=2)
    subjects = all_trials["source"].str.extract(r"(S\d+)R\d+\.\w+$")[0].fillna("subject")
    table_one, table_two = {}, {}
    for subject in subjects.unique():
        for task in tasks:
            chosen = (subjects == subject).to_numpy() & np.isin(events, [rest, task])
            trials, y = all_trials[chosen], events[chosen]
            pipeline = fit_pipeline(trials, y)
            epochs = pipeline[:-1].transform(trials)
            table_one[subject, task] = table_one_row(pipeline[1])
            table_two[subject, task] = table_two_row(pipeline[-1].task_against_rest(epochs, y, rest))
            if out:
                out.mkdir(parents=True, exist_ok=True)
                save_figures(pipeline, epochs, out / f"{subject}_{task}")

    print("Table I. The most discriminant feature over the motor area; a large p means that it is noise")
    print(pd.DataFrame.from_dict(table_one, orient="index").to_string())
    print("\nTable II. Change from rest to imagery in occurrence (and duration), in percent")
    print(pd.DataFrame.from_dict(table_two, orient="index").to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="recordings of the same tasks, such as runs 4, 8 and 12")
    parser.add_argument("--rest", default="T0", help="the event that starts a rest trial")
    parser.add_argument("--tasks", nargs="+", default=["T1", "T2"], help="the events that start imagery")
    parser.add_argument("--out", type=Path, help="folder for the figures")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        try:
            analyse(
                args.files or write_motor_imagery(folder, random_state=0), args.rest, args.tasks, args.out
            )
        except (OSError, ValueError) as error:
            sys.exit(f"Error: {error}")
