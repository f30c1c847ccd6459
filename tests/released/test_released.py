"""What users wrote against a release, and saved with it, keeps working."""

import pickle
import subprocess
import sys

import joblib
import pytest
import skops.io
from sklearn.base import clone

import sknstate
from tests.common.case import assert_same
from tests.released.record import HERE, fit_and_probe, promises, public_interface, replay, saved_cases

OPEN_BOTH_WAYS = """
import sys, joblib, skops.io
from pathlib import Path
from tests.released.record import replay

outputs = {}
for file in Path(sys.argv[1]).glob("*.joblib"):
    stored = joblib.load(file)
    safe = file.with_suffix(".skops")
    unknown = skops.io.get_untrusted_types(file=safe)
    trusted = [name for name in unknown if name.startswith(("sknstate.", "numpy."))]
    outputs[file.stem] = replay(stored), replay(stored | {"model": skops.io.load(safe, trusted)})
joblib.dump(outputs, Path(sys.argv[1]) / "outputs")
"""


def test_the_public_interface_is_the_recorded_one():
    recorded, current = promises((HERE / "api.txt").read_text().splitlines()), promises(public_interface())
    assert not recorded - current, "released names must keep working"
    assert not current - recorded, "run python -m tests.released.record"


def test_every_estimator_has_a_saved_model():
    assert {case.name for case in saved_cases()} <= {file.stem for file in HERE.glob("*/*.joblib")}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "file", sorted(HERE.glob("*/*.joblib")), ids=lambda file: f"{file.parent.name}-{file.stem}"
)
def test_a_saved_model_gives_its_saved_output(file):
    stored = joblib.load(file)
    assert_same(replay(stored), stored["output"])
    assert repr(clone(stored["model"])) == repr(stored["model"])  # it has the parameters added since


def test_joblib_and_skops_round_trips_into_a_new_process(tmp_path):
    expected = {}
    for case in saved_cases():
        stored = fit_and_probe(case)
        expected[case.name] = stored["output"]
        joblib.dump(stored, tmp_path / f"{case.name}.joblib")
        skops.io.dump(stored["model"], tmp_path / f"{case.name}.skops")
    subprocess.run([sys.executable, "-c", OPEN_BOTH_WAYS, tmp_path], cwd=HERE.parents[1], check=True)
    outputs = joblib.load(tmp_path / "outputs")
    assert outputs.keys() == expected.keys()
    for name, both in outputs.items():
        for output in both:
            assert_same(output, expected[name], tolerance=1e-10)


def test_a_model_from_a_later_format_asks_for_an_upgrade(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("sknstate._core.base.FORMAT_VERSION", 99)
        stored = pickle.dumps(sknstate.CSPTransformer())
    with pytest.raises(ValueError, match="Upgrade sknstate"):
        pickle.loads(stored)
