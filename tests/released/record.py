"""Record what is new in the public interface, and a fitted model of it: python -m tests.released.record

Nothing that is already recorded is replaced, since it stands for what users have written and saved.
"""

import argparse
import importlib
import inspect
import pkgutil
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

import sknstate
from sknstate.cli._main import build_parser
from tests.common.case import Case, all_cases, flatten

HERE = Path(__file__).parent


def public_interface():
    """One line for each public name, method, parameter and flag. A positional parameter has its position."""
    names = [name for _, name, _ in pkgutil.iter_modules(sknstate.__path__) if not name.startswith("_")]
    lines = {f"sknstate.{name}" for name in sknstate.__all__}
    for module in (importlib.import_module(f"sknstate.{name}") for name in names):
        for name in module.__all__:
            item = getattr(module, name)
            lines.add(describe(f"{module.__name__}.{name}", item))
            for method, member in inspect.getmembers(item) if inspect.isclass(item) else []:
                if is_ours(method, member):
                    lines.add(describe(f"{module.__name__}.{name}.{method}", member))
    commands = next(
        action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction)
    )
    for command, parser in commands.choices.items():
        lines.add(" ".join([f"command:{command}", *sorted(parser._option_string_actions)]))
    return sorted(lines)


def is_ours(name, member):
    owner = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return not name.startswith("_") and owner.startswith("sknstate")


def describe(name, item):
    if not (inspect.isroutine(item) or inspect.isclass(item)):
        return name
    parameters = [p for p in inspect.signature(item).parameters.values() if p.name != "self"]
    words = [
        f"{i}:{p.name}" if p.kind == p.POSITIONAL_OR_KEYWORD else p.name for i, p in enumerate(parameters)
    ]
    return " ".join([name, *words])


def promises(lines):
    return {(line.split()[0], word) for line in lines for word in line.split()}


def saved_cases():
    """Every listed estimator, and the two ready pipelines."""
    reader = sknstate.HardwareReader(0.5, 3.5, band=(8, 30))
    pipelines = {
        "main": make_pipeline(reader, sknstate.CSPTransformer(), sknstate.GMMDimClassifier()),
        "decoder": sknstate.make_imagery_decoder(adapt=False),
    }
    rows = next(
        case.data for case in all_cases() if isinstance(case.estimator, sknstate.RecordingCovariances)
    )
    return all_cases() + [
        Case(pipe, rows, "predict_proba", {}, "other", variant=name) for name, pipe in pipelines.items()
    ]


def probe(X):
    """A small input in plain arrays: the first rows, or for a table of trials a recording of noise."""
    if not isinstance(X, pd.DataFrame):
        return X[:3]
    source = X["source"].iloc[0]._header()
    noise = np.random.default_rng(0).integers(
        -9, 10, (len(source.ch_names), round(6 * source.sfreq)), np.int8
    )
    return {"data": noise, "sfreq": source.sfreq, "ch_names": source.ch_names, "events": [1.0], "units": "uV"}


def replay(stored):
    X = stored["input"]
    if isinstance(X, dict):
        X = sknstate.find_trials(sknstate.Recording(**X))[0]
    return flatten(getattr(stored["model"], stored["method"])(X))


def fit_and_probe(case):
    X, y = case.data()
    with warnings.catch_warnings(action="ignore"):
        model = case.make().fit(X, y)
        stored = {"model": model, "method": case.method, "input": probe(X)}
        return stored | {"output": replay(stored)}


def main():
    listed = HERE / "api.txt"
    current = public_interface()
    if listed.exists() and (lost := promises(listed.read_text().splitlines()) - promises(current)):
        raise SystemExit(f"These were released and must keep working: {sorted(lost)}")
    listed.write_text("\n".join(current) + "\n")
    for case in saved_cases():
        if not list(HERE.glob(f"*/{case.name}.joblib")):
            (HERE / sknstate.__version__).mkdir(exist_ok=True)
            joblib.dump(fit_and_probe(case), HERE / sknstate.__version__ / f"{case.name}.joblib", compress=9)


if __name__ == "__main__":
    main()
