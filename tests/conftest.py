import os
import sys
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings, which are not ours to redistribute."""
    folder = os.environ.get("SKNSTATE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real recordings: set SKNSTATE_DATA to their folder")
    return Path(folder)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
