import json
import shutil
from pathlib import Path

import joblib
import pandas as pd
import pytest

from sknstate import study
from sknstate.cli import main
from sknstate.datasets import write_study
from sknstate.io import find_recordings


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_study(
        tmp_path_factory.mktemp("bids"), n_subjects=12, seconds=16, effect=2, random_state=0
    ).folder


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def plain(folder):
    Path("plain").mkdir()
    for path in sorted(folder.rglob("*.edf"))[2:6]:
        shutil.copy(path, f"plain/p{path.name[4:6]}.edf")
    return "plain"


def test_states_writes_what_the_library_gives(folder, capsys):
    flags = (
        "--compare group --level patient --level control --covariate age --task rest --n-states 4 --seed 3"
    )
    assert main(["states", str(folder), "--out", "out", *flags.split()]) == 0
    assert "100%" in capsys.readouterr().err
    summary, comparison = pd.read_csv("out/summary.csv"), pd.read_csv("out/comparison.csv")
    again = study.summarize(joblib.load("out/model.joblib"), find_recordings(folder))
    pd.testing.assert_series_equal(summary["duration"], again["duration"])
    found = comparison.query("statistic == 'duration' and p_corrected < 0.05").squeeze()
    assert (found["contrast"], found["effect"] < -0.1) == ("control - patient", True)
    spectrum = (
        pd.read_csv("out/spectra.csv").query("state == @found.state").groupby("frequency")["power"].mean()
    )
    assert spectrum.idxmax() == pytest.approx(10, abs=1)
    assert json.loads(Path("out/settings.json").read_text())["steps"]["model"]["random_state"] == 3
    assert Path("out/index.html").read_text("utf-8").count('src="data:image/png') == 8


def test_a_plain_folder_takes_its_groups_from_a_table(plain, capsys):
    Path("groups.csv").write_text("file;arm\np03.edf;<b>a\np04.edf;=b\np05.edf;<b>a\np06.edf;=b\n")
    Path("out").mkdir()
    Path("out/stability.csv").touch()
    flags = "--table groups.csv --compare arm --stability 0 --band 3 25 --exclude fp1 --overwrite"
    assert main(["microstates", plain, "--out", "out", *flags.split()]) == 0
    assert capsys.readouterr().err.partition("Fitting")[0].count("Too few subjects") == 1
    page = Path("out/index.html").read_text("utf-8")
    assert "Too few subjects" in page
    assert "<b>" not in page
    assert pd.read_csv("out/subjects.csv")[["subject", "arm"]].iloc[4].tolist() == ["p04.edf", "'=b"]
    assert pd.read_csv("out/maps.csv")["channel"].unique()[:2].tolist() == ["Fp2", "F7"]
    assert not Path("out/stability.csv").exists()


def test_trials_of_an_event_are_the_rows(folder):
    flags = "--event tone --window 0.1 0.4 --stability 0 --files sub-0[12]*.edf"
    assert main(["microstates", str(folder), "--out", "out", *flags.split()]) == 0
    coverage = pd.read_csv("out/summary.csv").groupby("state")["coverage"].mean()
    assert coverage.max() > 0.9
    assert (
        pd.read_csv("out/events.csv")
        .query("0.15 < time < 0.35 and state == @coverage.idxmax()")["probability"]
        .mean()
        > 0.9
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--compare grup", "no column 'grup'"),
        ("--compare task", "nothing to compare"),
        ("--compare group --covariate weight", "no column 'weight'"),
        ("--compare group --level control --level ill", "'patient'"),
        ("--covariate age", "need --compare"),
        ("--task sleep", "rest"),
        ("--event beep", "tone"),
        ("--window 0 1", "needs --event"),
        ("--band 30 4", "band"),
        ("--channel Q9", "Q9"),
        ("--table nowhere.csv", "nowhere.csv"),
    ],
)
def test_a_mistake_is_reported_before_any_work(folder, capsys, flags, message):
    assert main(["states", str(folder), "--out", "out", *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


def test_an_unreadable_file_a_missing_folder_and_earlier_results_are_named(plain, capsys):
    Path("plain/p09.edf").write_bytes(b"0       not a recording")
    Path("old").mkdir()
    Path("old/summary.csv").write_text("mine")
    for source, out, message in [
        (plain, "out", "p09.edf"),
        ("none", "out", "not a folder"),
        (plain, "old", "--overwrite"),
    ]:
        assert main(["microstates", source, "--out", out]) == 2
        assert message in capsys.readouterr().err
    assert not Path("out").exists()
    assert Path("old/summary.csv").read_text() == "mine"
