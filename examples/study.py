"""Which states differ between two groups? From a BIDS folder to a table, figures and one page.

With no folder, a study is simulated, in which the patients' visits to a 10 Hz state last 0.19 s longer.
"""

import argparse
import tempfile
from pathlib import Path

from sknstate import find_recordings, make_state_pipeline, study
from sknstate.datasets import write_study
from sknstate.plotting import plot_effects, write_study_page


def analyse(folder, by, n_states, out):
    recordings = find_recordings(folder)
    pipe = make_state_pipeline(n_states, random_state=0).fit(recordings)
    summary = study.summarize(pipe, recordings)
    comparison = study.compare(summary, by, random_state=0)
    spectra = study.state_spectra(pipe, recordings)

    peaks = spectra.pivot_table("power", "frequency", "state").idxmax()
    shown = comparison.assign(peak_hz=comparison["state"].map(peaks)).sort_values("p_corrected").head(5)
    columns = ["state", "peak_hz", "statistic", "contrast", "effect", "ci_low", "ci_high", "p_corrected"]
    print(shown[columns].round(4).to_string(index=False))

    if out:
        out.mkdir(parents=True, exist_ok=True)
        plot_effects(comparison)[0].figure.savefig(out / "effects.png")
        tables = {"comparison": comparison, "spectra": spectra, "maps": study.state_maps(pipe, recordings)}
        print("Open", write_study_page(out / "study.html", summary, **tables, by=by, overwrite=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="a BIDS folder")
    parser.add_argument("--by", default="group", help="a column of participants.tsv")
    parser.add_argument("--n-states", type=int, default=4)
    parser.add_argument("--out", type=Path, help="folder for the figure and the page")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        analyse(args.folder or write_study(scratch, random_state=1).folder, args.by, args.n_states, args.out)
