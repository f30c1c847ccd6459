"""Imports point one way, and heavy libraries load on first use."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sknstate

ROOT = Path(sknstate.__file__).parent
SHARED = {"_kernels", "_core"}
METHODS = {
    "preprocessing",
    "states",
    "imagery",
    "markov",
    "trajectories",
    "gtm",
    "silent_period",
    "microstates",
}
MAY_IMPORT = {
    "_kernels": set(),
    "_core": {"_kernels"},
    "preprocessing": SHARED,
    "states": SHARED,
    "imagery": SHARED,
    "markov": SHARED,
    "trajectories": SHARED | {"markov"},
    "gtm": SHARED | {"markov", "states"},
    "silent_period": SHARED | {"gtm", "preprocessing"},
    "microstates": SHARED | {"states"},
    "io": SHARED | {"preprocessing"},
    "datasets": SHARED | METHODS | {"io"},
    "metrics": SHARED | METHODS,
    "pipelines": SHARED | METHODS | {"io"},
    "study": SHARED | METHODS | {"io", "pipelines"},
    "model_selection": SHARED | METHODS | {"metrics"},
    "plotting": SHARED | METHODS | {"metrics", "model_selection"},
    "cli": SHARED | METHODS | {"io", "datasets", "metrics", "pipelines", "model_selection", "plotting"},
    "__main__": {"cli"},
    "__init__": set(),
}


def imported_packages(path):
    package = ".".join(path.parent.relative_to(ROOT.parent).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.split(".")[1] for name in names if name.startswith("sknstate."))


def test_imports_point_one_way():
    wrong = []
    for path in ROOT.rglob("*.py"):
        own = path.relative_to(ROOT).parts[0].removesuffix(".py")
        allowed = MAY_IMPORT[own] | {own, "__version__"}
        wrong += [
            f"{path.relative_to(ROOT)} imports {name}" for name in set(imported_packages(path)) - allowed
        ]
    assert not wrong


@pytest.mark.parametrize(
    ("statement", "absent"),
    [
        ("import sknstate", {"numba", "pandas", "scipy", "sklearn"}),
        (
            "from sknstate import *",
            {"mne", "pyriemann", "matplotlib", "neo", "pyxdf", "brainflow", "pylsl", "dask"},
        ),
    ],
)
def test_heavy_libraries_load_on_first_use(statement, absent):
    script = f"import sys; {statement}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not absent & set(loaded.split())
