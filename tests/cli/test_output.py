"""Results are written all or not at all."""

import errno
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

from sknstate.cli import main
from sknstate.cli._output import all_or_nothing
from sknstate.datasets import make_tms_emg


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def measure(folder, name):
    X = make_tms_emg(5, random_state=0).X
    table = pd.DataFrame({"FDI": X.ravel(), "marker": ""})
    table.loc[range(500, X.size, X.shape[1]), "marker"] = "tms"
    table.to_csv(folder / name, index=False)
    flags = ["--sfreq", "5000", "--unit", "V", "--method", "garvey", "--overwrite"]
    return main(["silent-period", str(folder / name), "--out", str(folder / "out"), *flags])


def test_new_results_replace_the_old_figures_and_no_other_file(tmp_path):
    assert measure(tmp_path, "first.csv") == 0
    (tmp_path / "out" / "figures" / "mine.png").write_text("mine")
    assert measure(tmp_path, "second.csv") == 0
    figures = {"figures/mine.png", *pd.read_csv(tmp_path / "out" / "sets.csv")["figure"]}
    assert set(contents(tmp_path / "out")) == {"index.html", "sets.csv", "trials.csv", *figures}


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failure_leaves_the_earlier_results(tmp_path, monkeypatch, error):
    assert measure(tmp_path, "first.csv") == 0
    earlier = contents(tmp_path / "out")

    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(Figure, "savefig", fail)
    if isinstance(error, OSError):
        assert measure(tmp_path, "second.csv") == 2
    else:
        with pytest.raises(KeyboardInterrupt):
            measure(tmp_path, "second.csv")
    assert contents(tmp_path / "out") == earlier


@pytest.mark.parametrize("n_moves", range(4))
def test_an_interruption_among_the_moves_is_undone(tmp_path, monkeypatch, n_moves):
    for name in "ab":
        (tmp_path / name).write_text(f"old {name}")
    earlier, rename, calls = contents(tmp_path), Path.rename, iter(range(100))

    def rename_until_interrupted(source, target):
        if next(calls) == n_moves:
            raise KeyboardInterrupt
        return rename(source, target)

    def write():
        with all_or_nothing(tmp_path, ["a", "b"]) as folder:
            for name in "ac":
                (folder / name).write_text("new")

    monkeypatch.setattr(Path, "rename", rename_until_interrupted)
    with pytest.raises(KeyboardInterrupt):
        write()
    assert contents(tmp_path) == earlier
