"""Runs lsl_scenarios.py, once, where LSL can reach nothing but loopback."""

import re
import sys
from pathlib import Path

import pytest

from benchmarks.loopback import NEEDS, can_confine, run_confined

SCENARIOS = Path(__file__).with_name("lsl_scenarios.py")


def test_lsl_scenarios(tmp_path):
    if not can_confine():
        pytest.skip(NEEDS)
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", str(SCENARIOS)]
    result = run_confined(command, tmp_path, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
    assert re.search(r"^\d+ passed", result.stdout, re.MULTILINE)
    assert "skipped" not in result.stdout
