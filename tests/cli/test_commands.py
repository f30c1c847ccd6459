import io
import json
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import sknstate
from sknstate import GarveyCSP
from sknstate.cli import main
from sknstate.datasets import make_tms_emg, write_motor_imagery

EMG = make_tms_emg(6, sfreq=2000, random_state=0)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def save_sweeps(path):
    np.savez(path, X=EMG.X, sfreq=EMG.sfreq, tmin=EMG.tmin, unit="V")
    return str(path)


def tables(folder):
    return pd.read_csv(folder / "sets.csv"), pd.read_csv(folder / "trials.csv")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_module_runs_as_a_command():
    done = subprocess.run([sys.executable, "-m", "sknstate", "--version"], capture_output=True, text=True)
    assert done.stdout.split() == ["sknstate", sknstate.__version__]


def test_demo_shows_analyses_that_find_the_truth(tmp_path):
    assert main(["demo", "--out", "."]) == 0
    links = Page(tmp_path / "index.html").links
    assert sorted(links) == sorted(
        path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.[cp][sn][vg]")
    )
    assert len(list(tmp_path.glob("*.csv"))) == 6
    found = pd.read_csv("study.csv").query("statistic == 'duration' and p_corrected < 0.05")
    assert found["effect"].tolist() == pytest.approx([0.19], abs=0.03)
    assert len(list(tmp_path.glob("simulated_study/sub-*/eeg/*.edf"))) == 16
    assert pd.read_csv("motor_imagery.csv")["held_out_accuracy"].max() > 0.75
    assert pd.read_csv("ecog_states.csv")["adjusted_rand_index"].min() > 0.9
    silent = pd.read_csv("silent_period.csv").iloc[0]
    assert silent["offset_ms"] == pytest.approx(silent["true_median_offset_ms"], abs=10)
    assert main(["demo", "--out", "."]) == 2


def test_info_describes_each_file_and_goes_on_after_a_bad_one(capsys):
    write_motor_imagery(".", n_runs=1, n_trials_per_run=4, random_state=0)
    assert main(["info", "missing.edf", "run*.edf", save_sweeps("emg.npz")]) == 1
    out, err = capsys.readouterr()
    assert "missing.edf" in err
    for fact in ["31 s", "160 Hz", "19 eeg", "Fp1, Fp2", "T0 (4)", "T1 (2)", "6 of 0.6 s"]:
        assert fact in out


def test_info_names_flat_and_gapped_channels_of_a_file_that_is_read_whole(capsys):
    values = np.random.default_rng(0).normal(size=(3, 500))
    values[0], values[2, 7] = 1.0, np.nan
    np.save("a.npy", values)
    assert main(["info", "a.npy", "--sfreq", "100"]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"Flat ch1", "With gaps ch3"} <= set(lines)


def test_info_says_what_will_be_used_and_why(capsys):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 3)), columns=["C3", "C4", "VEOG"])
    table.assign(battery=90, marker=pd.Series({50: "left", 100: "bad blink"})).to_csv("a.csv", index=False)
    assert main(["info", "a.csv", "--sfreq", "100"]) == 0
    out = " ".join(capsys.readouterr().out.split())
    for fact in [
        "Used 2 of 3 channels, the good eeg; not VEOG (eog)",
        "Events 1: left (1); from marker at 0.5 s",
        "Bad spans bad blink (1)",
        "Not read as signals: battery",
    ]:
        assert fact in out


def test_a_name_that_the_console_cannot_encode_is_spelled_out(monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding="ascii", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    np.savez("a.npz", data=np.sin(np.arange(100)).reshape(2, 50), ch_names=["Cz", "頭頂"], sfreq=100)
    assert main(["info", "a.npz"]) == 0
    assert rb"Cz, \u982d\u9802" in console.buffer.getvalue()


def test_silent_period_gives_the_librarys_numbers_with_its_settings(tmp_path):
    assert (
        main(
            [
                "silent-period",
                save_sweeps("a.npz"),
                "--out",
                "out",
                "--method",
                "garvey",
                "--onset",
                "mep_onset",
            ]
        )
        == 0
    )
    sets, trials = tables(tmp_path / "out")
    model = GarveyCSP(EMG.sfreq, EMG.tmin, onset="mep_onset").fit(EMG.X)
    assert sets.loc[0, "duration_ms"] == pytest.approx(1e3 * model.duration_, abs=1e-3)
    np.testing.assert_allclose(trials["offset_ms"], 1e3 * model.predict(EMG.X), atol=1e-3)
    assert json.loads(sets.loc[0, "settings"])["onset"] == "mep_onset"
    assert (tmp_path / "out" / sets.loc[0, "figure"]).stat().st_size > 10_000


def test_one_bad_file_does_not_stop_the_rest(tmp_path, capsys):
    (tmp_path / "bad.edf").write_bytes(b"not a recording")
    assert main(["silent-period", "bad.edf", save_sweeps("good.npz"), "--out", "out"]) == 1
    sets, trials = tables(tmp_path / "out")
    assert sets["status"].tolist() == ["error", "ok"]
    assert sets.loc[1, "offset_ms"] == pytest.approx(1e3 * np.median(EMG.y), abs=10)
    assert trials["trial"].tolist() == [1, 2, 3, 4, 5, 6]
    assert "bad.edf" in capsys.readouterr().err


def test_the_error_names_the_flag_that_settles_a_plain_table(tmp_path, capsys):
    np.savetxt("emg.csv", EMG.X, delimiter=",")
    command = [
        "silent-period",
        "emg.csv",
        "--out",
        "out",
        "--overwrite",
        "--method",
        "garvey",
        "--layout",
        "trials,times",
    ]
    for flag, value in [("--sfreq", "2000"), ("--tmin", "-0.1")]:
        assert main(command) == 1
        assert flag in capsys.readouterr().err
        command += [flag, value]
    assert main(command) == 0
    assert tables(tmp_path / "out")[1]["unit"].unique().tolist() == ["unknown"]


def test_nothing_is_overwritten_unasked_and_an_input_never(tmp_path):
    (tmp_path / "trials.csv").write_text("mine")
    command = ["silent-period", "--out", ".", "--method", "garvey", save_sweeps("a.npz")]
    assert main(command) == 2
    assert main([*command, "trials.csv", "--overwrite"]) == 2
    assert (tmp_path / "trials.csv").read_text() == "mine"
    assert main([*command, "--overwrite"]) == 0
    assert len(tables(tmp_path)[1]) == 6


def test_names_stay_text_and_a_stimulus_at_the_edge_is_listed(tmp_path):
    channel, event = "+EMG<script>$\\oops$", "=SUM(A1);-2"
    pd.DataFrame({channel: EMG.X.ravel()}).to_csv("+emg.csv", index=False)
    onsets = [*(0.1 + 0.6 * np.arange(6)), 3.59]
    pd.DataFrame({"onset": onsets, "duration": 0, "trial_type": event}).to_csv(
        "events.tsv", sep="\t", index=False
    )
    flags = [
        "--sfreq=2000",
        "--events=events.tsv",
        "--before=0.1",
        "--after=0.45",
        "--method=garvey",
        "--out=out",
    ]
    assert main(["silent-period", "+emg.csv", *flags]) == 0
    for table in tables(tmp_path / "out"):
        assert table.loc[0, ["file", "channel", "condition"]].tolist() == [
            "'+emg.csv",
            f"'{channel}",
            "'=SUM(A1);'-2",
        ]
    assert table["status"].iloc[-1] == "cut_off"
    page = Page(tmp_path / "out" / "index.html")
    assert "script" not in page.tags
    assert channel in page.text


def test_frames_of_different_intensity_are_not_pooled(data_dir, tmp_path):
    assert (
        main(["silent-period", str(data_dir / "formats/signal_frames.cfs"), "--threshold=auto", "--out=out"])
        == 0
    )
    sets, _ = tables(tmp_path / "out")
    assert sets["n_trials"].tolist() == [10] * 4
    assert sets["offset_ms"].is_monotonic_increasing
