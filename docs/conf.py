"""Builds the manual: python3 tasks.py check"""

import importlib
import inspect
import re
import shutil
from pathlib import Path

import sknstate

project = "sknstate"
release = sknstate.__version__
copyright = "the sknstate developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "results"]
templates_path = ["_templates"]
html_theme = "furo"
default_role = "code"
strip_signature_backslash = True
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_use_rtype = False

PACKAGES = [
    "io", "preprocessing", "imagery", "pipelines", "markov", "trajectories", "gtm", "silent_period",
    "microstates", "states", "study", "metrics", "model_selection", "datasets", "plotting",
]  # fmt: skip


def write_reference():
    """List every package's public names, so that the reference cannot fall behind them."""
    folder = Path(__file__).parent / "generated"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    lines = [
        "API reference",
        "=" * 13,
        "",
        "Every estimator can also be imported from ``sknstate`` itself.",
        "",
    ]
    lines += [".. autosummary::", "   :toctree:", "   :nosignatures:", "", "   sknstate.SignalArray", ""]
    for name in PACKAGES:
        module = importlib.import_module(f"sknstate.{name}")
        summary = inspect.getdoc(module).splitlines()[0]
        lines += [module.__name__, "-" * len(module.__name__), "", summary, ""]
        lines += [
            f".. currentmodule:: {module.__name__}",
            "",
            ".. autosummary::",
            "   :toctree:",
            "   :nosignatures:",
            "",
        ]
        lines += [f"   {public}" for public in module.__all__] + [""]
    (folder / "api.rst").write_text("\n".join(lines))


def skip_inherited_from_scikit_learn(app, what, name, member, skip, options):
    owner = getattr(member, "__module__", None) or ""
    return skip or owner.startswith("sklearn") or name.endswith("_request")


def escape_trailing_underscores(app, what, name, member, options, lines):
    """In a type such as (n_iter_,), reST would read the underscore as a link."""
    lines[:] = [
        re.sub(r"(?<=\w)_(?=[,)])", r"\\_", line) if line.startswith(":vartype") else line for line in lines
    ]


def setup(app):
    app.connect("autodoc-process-docstring", escape_trailing_underscores, priority=600)
    write_reference()
    app.connect("autodoc-skip-member", skip_inherited_from_scikit_learn)
