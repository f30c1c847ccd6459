"""Imports point one way, and heavy libraries load on first use."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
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
    "_chain": SHARED,
    "preprocessing": SHARED,
    "states": SHARED,
    "imagery": SHARED,
    "markov": SHARED | {"_chain"},
    "trajectories": SHARED,
    "gtm": SHARED | {"_chain", "states"},
    "silent_period": SHARED | {"gtm"},
    "microstates": SHARED | {"states"},
    "io": SHARED,
    "datasets": SHARED | METHODS | {"io"},
    "metrics": SHARED,
    "pipelines": SHARED | METHODS | {"io"},
    "study": SHARED | METHODS | {"io"},
    "model_selection": SHARED | {"metrics"},
    "plotting": SHARED | METHODS | {"metrics", "model_selection", "study"},
    "cli": SHARED
    | METHODS
    | {"io", "datasets", "metrics", "pipelines", "model_selection", "plotting", "study"},
    "__main__": {"cli"},
}
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imported_modules(path):
    """The package's own modules that a file imports, within functions too."""
    package = ".".join(path.parent.relative_to(ROOT.parent).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [
                full if (full := f"{module}.{alias.name}") in MODULES else module for alias in node.names
            ]
        else:
            continue
        yield from (name for name in names if name.startswith("sknstate."))


IMPORTS = {module: set(imported_modules(path)) for module, path in MODULES.items()}
ACROSS_PACKAGES = [
    (module, other)
    for module, others in IMPORTS.items()
    for other in others
    if other.split(".")[:2] != module.split(".")[:2]
]


def test_imports_point_one_way():
    assert not [
        pair for pair in ACROSS_PACKAGES if pair[1].split(".")[1] not in MAY_IMPORT[pair[0].split(".")[1]]
    ]


def test_a_package_uses_another_only_through_its_init():
    assert not [
        pair for pair in ACROSS_PACKAGES if pair[1].count(".") > 1 and pair[1].split(".")[1] not in SHARED
    ]


def test_no_imports_form_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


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
