import io
import warnings
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sknstate.study import compare


def tidy(values, **columns):
    """`values` is (n_rows, n_states) of coverage; each other column has a value for each row."""
    values = np.asarray(values, dtype=float).reshape(len(values), -1)
    rows = pd.DataFrame({"subject": np.arange(len(values))} | columns)
    table = rows.loc[rows.index.repeat(values.shape[1])]
    return table.assign(state=np.tile(range(values.shape[1]), len(values)), coverage=values.ravel())


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def welch(first, second, axis=-1):
    return np.abs(stats.ttest_ind(first, second, equal_var=False, axis=axis).statistic)


def test_two_groups_agree_with_scipy():
    control, patient = noise(7), 1.5 + 2 * noise(5, seed=1)
    table = tidy([*patient, *control], group=["patient"] * 5 + ["control"] * 7)
    (row,) = compare(table, "group").itertuples()
    exact = stats.permutation_test((patient, control), welch, alternative="greater")
    centred = np.append(patient, control) - np.append(patient, control).mean()
    flipped = welch(*np.split(np.array(list(product([1, -1], repeat=12))) * centred, [5], axis=1))
    interval = stats.ttest_ind(patient, control, equal_var=False).confidence_interval()
    pooled = np.sqrt((4 * patient.var(ddof=1) + 6 * control.var(ddof=1)) / 10)
    assert (row.contrast, row.design, row.n_subjects) == ("patient - control", "between", 12)
    assert row.effect == pytest.approx(patient.mean() - control.mean())
    assert row.effect_size == pytest.approx(row.effect / pooled)
    assert (row.ci_low, row.ci_high) == pytest.approx(tuple(interval))
    assert (
        row.p_value
        == row.p_corrected
        == pytest.approx(max(exact.pvalue, np.mean(flipped >= flipped[0] - 1e-9)))
    )


def test_few_subjects_are_shuffled_in_every_way():
    first, second = noise(3), 1 + noise(4, seed=1)
    exact = stats.permutation_test((first, second), welch, alternative="greater")
    assert compare(tidy([*first, *second], x=[*"aaabbbb"]), "x").loc[0, "p_value"] == pytest.approx(
        exact.pvalue
    )


def test_paired_conditions_agree_with_scipy():
    rest = 10 * noise(9)
    task = rest + 0.6 + noise(9, seed=1)
    table = tidy([*rest, *task], subject=[*range(9)] * 2, condition=["rest"] * 9 + ["task"] * 9)
    (row,) = compare(table, "condition").itertuples()
    exact = stats.permutation_test((task - rest,), np.mean, permutation_type="samples")
    assert (row.contrast, row.design, row.n_subjects) == ("task - rest", "within", 9)
    assert (row.ci_low, row.ci_high) == pytest.approx(
        tuple(stats.ttest_rel(task, rest).confidence_interval())
    )
    assert row.p_value == pytest.approx(exact.pvalue)


def test_the_correction_is_the_step_down_maximum():
    differences = noise(8, 4) + np.array([2, 1, 0.5, 0])
    table = tidy(np.vstack([0 * differences, differences]), subject=[*range(8)] * 2, x=[0] * 8 + [1] * 8)
    flipped = np.array(list(product([1, -1], repeat=8)))[..., None] * differences
    t = np.abs(stats.ttest_1samp(flipped, 0, axis=1).statistic)
    expected, so_far = np.empty(4), 0
    for state in np.argsort(-t[0]):
        largest = t[:, t[0] <= t[0, state]].max(axis=1)
        expected[state] = so_far = max(so_far, np.mean(largest >= t[0, state] - 1e-9))
    np.testing.assert_allclose(compare(table, "x")["p_corrected"], expected)


def test_three_conditions_are_shuffled_within_subjects():
    values = noise(4, 3) + [0, 0.5, 2] + 10 * noise(4, 1, seed=1)
    table = tidy(values.ravel(), subject=np.repeat(range(4), 3), condition=[*"abc"] * 4)
    shuffled = np.array(list(product(*(list(permutations(own)) for own in values))))
    pairs = [(0, 1), (0, 2), (1, 2)]
    tails = np.array([stats.ttest_rel(shuffled[..., j], shuffled[..., i], axis=1).pvalue for i, j in pairs])
    first, second = pairs[tails[:, 0].argmin()]
    (row,) = compare(table, "condition").itertuples()
    assert row.p_value == pytest.approx(np.mean(tails.min(axis=0) <= tails[:, 0].min() + 1e-12))
    assert row.contrast == f"{'abc'[second]} - {'abc'[first]}"
    interval = stats.ttest_rel(values[:, second], values[:, first]).confidence_interval(1 - 0.05 / 3)
    assert (row.ci_low, row.ci_high) == pytest.approx(tuple(interval))


def test_a_middle_group_that_stands_out_is_found_though_groups_are_coded():
    codes = np.repeat([1, 2, 3], 8)
    table = tidy(noise(24) + 3 * (codes == 2), site=codes)
    assert compare(table, "site", random_state=0).loc[0, "p_value"] < 0.01
    trend = compare(table, "site", continuous=True, random_state=0).loc[0]
    assert trend["contrast"] == "per unit of site"
    assert trend["p_value"] > 0.2


@pytest.mark.parametrize("scale", [1, 1e-7, 1e7])
def test_a_quantity_gives_the_slope(scale):
    age = scale * (50 + 10 * noise(20))
    values = 0.1 * age / scale + noise(20, seed=1)
    row = compare(tidy(values, age=age), "age", random_state=0).loc[0]
    line = stats.linregress(age, values)
    assert (row["effect"], row["effect_size"]) == pytest.approx((line.slope, line.rvalue))
    assert row["ci_low"] < 0.1 / scale < row["ci_high"]


def test_a_quantity_within_subjects_is_tested_over_subjects():
    subjects, rating = np.repeat(range(7), 30), noise(210)
    values = rating + 0.1 * noise(210, seed=1) + 5 * subjects
    row = compare(tidy(values, subject=subjects, rating=rating), "rating").loc[0]
    assert (row["design"], row["p_value"]) == ("within", 2 / 2**7)
    assert row["effect"] == pytest.approx(1, abs=0.03)


def test_a_quantity_that_barely_moves_within_subjects_is_compared_between_them():
    age = np.repeat(50 + 10 * noise(12), 2) + [0, 0.1] * 12
    row = compare(tidy(age + noise(24), subject=np.repeat(range(12), 2), age=age), "age").loc[0]
    assert row["design"] == "between"
    assert row["effect"] == pytest.approx(1, abs=0.1)


def test_covariates_are_adjusted_for():
    group, site = np.repeat([0, 1], 15), np.array([*"abc"] * 10)
    age = 2 * group + noise(30)
    values = 2 * age + 3 * (site == "b") + noise(30, seed=1)
    table = tidy(values, group=group, age=age, site=site)
    X = np.column_stack([group, age, site == "a", site == "b", site == "c"]).astype(float)
    adjusted = compare(table, "group", covariates=["age", "site"], random_state=0).loc[0]
    assert adjusted["effect"] == pytest.approx(np.linalg.lstsq(X, values)[0][0])
    assert adjusted["p_value"] > 0.05 > compare(table, "group", random_state=0).loc[0, "p_value"]


def test_paired_and_unpaired_subjects_both_count():
    subjects, x = [0, 1, 2, 0, 1, 2, *range(3, 9)], np.array([0, 0, 0, 1, 1, 1] * 2)
    row = compare(tidy(5 * x + noise(12), subject=subjects, x=x), "x").loc[0]
    assert (row["design"], row["n_subjects"]) == ("mixed", 9)
    assert row["p_value"] == pytest.approx(2 / (2**3 * 20))
    assert row["ci_low"] < 5 < row["ci_high"]


def test_repeating_or_shuffling_rows_changes_nothing():
    table = tidy(noise(14, 3), group=[*"ab"] * 7)
    more = pd.concat([table, *[table[table["subject"] < 3]] * 5]).sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(
        compare(more, "group", random_state=0), compare(table, "group", random_state=0)
    )


def test_rows_weigh_as_their_seconds_and_visits():
    table = tidy([0.2, 0.6, 0, 0] * 6, subject=np.repeat(range(6), 4), x=[1, 1, 0, 0] * 6)
    table = table.assign(labelled_seconds=[10, 30, 1, 1] * 6, occurrence=[2, 1, 1, 1] * 6)
    table["duration"] = table["coverage"] / table["occurrence"]
    effects = compare(table, "x").set_index("statistic")["effect"]
    assert effects.to_dict() == pytest.approx({"coverage": 20 / 40, "duration": 20 / 50, "occurrence": 0.25})


def test_a_state_that_some_never_visit_is_tested_on_the_others():
    table = tidy(noise(12, 3), group=["a"] * 6 + ["b"] * 6).assign(duration=noise(36, seed=1))
    table.loc[(table["state"] == 1) & table["subject"].isin([0, 7, 8]), "duration"] = np.nan
    table.loc[(table["state"] == 2) & (table["group"] == "a"), "duration"] = np.nan
    result = compare(table, "group").set_index(["state", "statistic"])
    a, b = (own["duration"].dropna() for _, own in table[table["state"] == 1].groupby("group"))
    some = result.loc[1, "duration"]
    assert some["n_subjects"] == 9
    assert some["ci_low"] == pytest.approx(stats.ttest_ind(b, a, equal_var=False).confidence_interval().low)
    assert result.loc[(2, "duration"), ["effect", "p_value", "p_corrected"]].isna().all()
    assert result["p_corrected"].count() == 5


@pytest.mark.filterwarnings("error")
def test_constant_statistics_are_no_finding_and_no_trouble():
    x = np.repeat([0, 1], 6)
    result = compare(tidy(np.column_stack([0 * x, 0 * x + 0.1, x]), x=x), "x")
    np.testing.assert_allclose(result["p_corrected"], [1, 1, 2 / 924])


def test_only_statistics_are_tested_also_after_a_csv_file():
    table = tidy(
        noise(12, 2), group=[*"ab"] * 6, age=noise(12), onset=np.arange(12.0), duration=5 + noise(12)
    )
    table = table.assign(to_0=noise(24), to_1=noise(24), switching_rate=table["age"])
    table = pd.read_csv(io.StringIO(table.to_csv()))
    assert compare(table, "group")["statistic"].tolist() == ["coverage"] * 2
    others = compare(table, "group", statistics=["transitions", "switching_rate"])
    assert others["statistic"].tolist() == ["to_1", "to_0", "switching_rate"]
    assert others["state"].fillna(-1).tolist() == [0, 1, -1]


def test_levels_choose_and_order():
    table = tidy(np.repeat([1, 2, 4], 5) + 0.01 * noise(15), group=np.repeat([*"abc"], 5))
    row = compare(table, "group", levels=["c", "a"]).loc[0]
    assert (row["contrast"], round(row["effect"]), row["n_subjects"]) == ("a - c", -3, 10)
    ordered = table.assign(group=pd.Categorical(table["group"], [*"zcba"]))
    assert compare(ordered[ordered["group"] != "b"], "group").loc[0, "contrast"] == "a - c"


@pytest.mark.parametrize(
    ("subjects", "x", "warns"),
    [
        (range(2), [0, 1], True),
        (range(6), [0, 1] * 3, True),
        (range(8), [0, 1] * 4, False),
        ([*range(5)] * 2, [0] * 5 + [1] * 5, True),
        ([*range(6)] * 2, [0] * 6 + [1] * 6, False),
        ([0] * 40, [0, 1] * 20, True),
    ],
)
def test_too_few_subjects_get_a_warning(subjects, x, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        compare(tidy(noise(len(x), 2), subject=subjects, x=x), "x")
    assert ["Too few subjects" in str(warning.message) for warning in caught] == [True] * warns


def test_rows_without_a_value_are_named_and_left_out():
    table = tidy(noise(11), group=[*"ab"] * 5 + [None])
    with pytest.warns(UserWarning, match="without 'group'.*subject 10"):
        assert compare(table, "group").loc[0, "n_subjects"] == 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "grup"}, "no column 'grup'.*group"),
        ({"subject": "who"}, "no column 'who'"),
        ({"by": "same"}, "nothing to compare"),
        ({"by": "name"}, "No two subjects"),
        ({"covariates": "twin"}, "cannot be told apart"),
        ({"covariates": "group"}, "only one of"),
        ({"levels": ["a", "x"]}, "levels must list"),
        ({"continuous": True}, "needs numbers"),
        ({"statistics": "name"}, "finite numbers"),
        ({"n_permutations": 0}, "n_permutations"),
    ],
)
def test_mistakes_are_named(arguments, message):
    table = tidy(noise(10), group=[*"ab"] * 5, twin=[3, 7] * 5, same=1, name=[*"abcdefghij"])
    with pytest.raises(ValueError, match=message):
        compare(table, **{"by": "group"} | arguments)


def test_the_level_holds_with_repeated_rows_unequal_groups_and_a_confounder():
    rng, found = np.random.default_rng(0), []
    group = np.repeat([0, 1], [8, 20])
    for seed in range(150):
        age = group + rng.normal(size=28)
        own = age[:, None] + rng.normal(size=(28, 6)) * (2 - group[:, None])
        rows = np.repeat(range(28), rng.integers(1, 6, 28))
        values = own[rows] + 0.3 * rng.normal(size=(len(rows), 6))
        table = tidy(values, subject=rows, group=group[rows], age=age[rows])
        result = compare(table, "group", covariates="age", n_permutations=99, random_state=seed)
        found.append([result["p_corrected"].min() <= 0.05, np.mean(result["ci_low"] * result["ci_high"] > 0)])
    any_false, uncovered = np.mean(found, axis=0)
    assert any_false <= stats.binom.ppf(0.99, 150, 0.05) / 150
    assert 0.025 < uncovered < 0.075
