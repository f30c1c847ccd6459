"""Level, coverage and power of study.compare, on simulated tables of 4 states and 3 statistics.

    python benchmarks/study_statistics.py [--studies 1000]

"Any false" is the share of null studies with a corrected p under 0.05, and "each false" that of their
uncorrected p-values. "Rows as units" is the former for t-tests on the rows, with Bonferroni's correction.
Coverage and power are of an effect that is planted in one of the 12 tests.
"""

import argparse

import numpy as np
import pandas as pd
from report import markdown
from scipy import stats

from sknstate.study import compare

N_STATES, STATISTICS = 4, ["coverage", "duration", "occurrence"]


def groups(*sizes):
    return [[level] for level, size in enumerate(sizes) for _ in range(size)]


# Each subject's levels, and how the study departs from the simplest.
DESIGNS = {
    "15 and 15": (groups(15, 15), {}),
    "15 and 15, 1 to 8 rows each": (groups(15, 15), {"most_rows": 8}),
    "8 and 22, 1 to 8 rows each": (groups(8, 22), {"most_rows": 8}),
    "8 and 22, the 8 with twice the spread": (groups(8, 22), {"spreads": (2, 1)}),
    "8 and 22, the 22 with twice the spread": (groups(8, 22), {"spreads": (1, 2)}),
    "5 and 25, the 5 with three times the spread": (groups(5, 25), {"spreads": (3, 1)}),
    "8 and 22, skewed": (groups(8, 22), {"skewed": True}),
    "8 and 22, a fifth of durations missing": (groups(8, 22), {"missing": 0.2}),
    "10 and 20, age confounded": (groups(10, 20), {"confounding": 1.5}),
    "10 and 20, age confounded, the 10 with twice the spread": (
        groups(10, 20),
        {"confounding": 1.5, "spreads": (2, 1)},
    ),
    "Three groups of 6, 10 and 14": (groups(6, 10, 14), {"spreads": (1.5, 1, 1)}),
    "12 paired, 1 to 8 rows each": ([[0, 1]] * 12, {"most_rows": 8}),
    "6 paired, 5 and 9 unpaired": ([[0, 1]] * 6 + groups(5, 9), {}),
    "12 with three conditions": ([[0, 1, 2]] * 12, {"spreads": (2, 1, 1)}),
    "A quantity over 30, age confounded": (groups(30), {"quantity": True, "confounding": 1.0}),
    "A quantity within 12": ([[0] * 10] * 12, {"quantity": True}),
}


def simulate(
    rng,
    levels,
    effect,
    most_rows=1,
    spreads=(1, 1, 1),
    skewed=False,
    missing=0,
    confounding=0,
    quantity=False,
):
    """Subjects differ with a standard deviation of 1; the last level, or the quantity, adds `effect`."""

    def noise(count):
        shared = rng.normal(size=(count, N_STATES, 1))
        values = np.sqrt(0.5) * (shared + rng.normal(size=(count, N_STATES, len(STATISTICS))))
        return (np.exp(0.6 * values) - np.exp(0.18)) / 0.79 if skewed else values

    subject = np.repeat(np.arange(len(levels)), list(map(len, levels)))
    level = np.concatenate(levels)
    x = rng.normal(size=len(level)) if quantity else level
    age = confounding * x + rng.normal(size=len(level))
    values = 0.8 * noise(len(levels))[subject] + 0.6 * noise(len(level))
    values *= np.take(spreads, level)[:, None, None]
    if quantity and len(level) > len(levels):  # each subject has a slope of its own
        values += noise(len(levels))[subject] * x[:, None, None]
    values += (age * bool(confounding))[:, None, None]
    values[:, 0, 0] += effect * (x if quantity else level == level.max())
    values[..., 1][rng.random(values.shape[:2]) < missing] = np.nan

    cell = np.repeat(np.arange(len(level)), rng.integers(1, most_rows + 1, len(level)))
    values = values[cell] + (most_rows > 1) * 0.5 * noise(len(cell))
    rows = pd.DataFrame({"subject": subject, "x": x, "age": age}).iloc[np.repeat(cell, N_STATES)]
    table = rows.assign(state=np.tile(range(N_STATES), len(cell)))
    table[STATISTICS] = values.reshape(-1, len(STATISTICS))
    return table, x[cell], values


def measure(levels, options, n_studies, rng):
    settings = {"covariates": "age" if "confounding" in options else None, "n_permutations": 199}
    effect = 1.0 if "quantity" in options else 1.5
    results = []
    for seed in range(n_studies):
        table, x, values = simulate(rng, levels, 0, **options)
        null = compare(table, "x", random_state=seed, **settings)
        result = {
            "Any false": null["p_corrected"].min() <= 0.05,
            "Each false": (null["p_value"] <= 0.05).mean(),
        }
        if set(x) == {0, 1}:
            tests = stats.ttest_ind(values[x == 0], values[x == 1], nan_policy="omit")
            result["Rows as units"] = tests.pvalue.min() * tests.pvalue.size <= 0.05
        if seed % 2:
            planted = compare(simulate(rng, levels, effect, **options)[0], "x", random_state=seed, **settings)
            first = planted.iloc[0]
            truth = 0 if first["contrast"] == "1 - 0" and x.max() == 2 else effect
            result |= {
                "Covered": first["ci_low"] <= truth <= first["ci_high"],
                "Power": first["p_corrected"] <= 0.05,
            }
        results.append(result)
    columns = ["Rows as units", "Any false", "Each false", "Covered", "Power"]
    return pd.DataFrame(results, columns=columns).astype(float).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    n_studies, rng = parser.parse_args().studies, np.random.default_rng(0)
    table = pd.DataFrame({name: measure(*design, n_studies, rng) for name, design in DESIGNS.items()}).T
    print(markdown(table.rename_axis("Subjects")).replace("nan", ""))
