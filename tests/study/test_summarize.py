from itertools import groupby, pairwise

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sknstate import HardwareReader, study
from sknstate.io import find_recordings, find_trials
from tests.study.known_states import ReadsMarker, marked_raw, marker_pipeline, random_states

STATISTICS = ["coverage", "duration", "occurrence", "interval", "switching_rate", "to_0", "to_1", "to_2"]


def by_hand(stretches, state):
    visits = [[(key, len(list(run)) / 100) for key, run in groupby(stretch)] for stretch in stretches]
    own = [length for runs in visits for key, length in runs if key == state]
    moves = [(one[0], other[0]) for runs in visits for one, other in pairwise(runs)]
    waits = np.concatenate([np.diff(np.flatnonzero(stretch == state)) - 1 for stretch in stretches]) / 100
    seconds = sum(map(len, stretches)) / 100
    following = np.array([to for origin, to in moves if origin == state])
    measures = [
        sum(own) / seconds,
        np.mean(own),
        len(own) / seconds,
        waits[waits > 0].mean(),
        len(moves) / seconds,
    ]
    return measures + [np.mean(following == to) for to in range(3)]


def test_recordings_are_summarized_around_their_bad_spans_and_joins():
    states = [random_states(1000 + 100 * seed, seed=seed) for seed in range(6)]
    spoiled = [(2, 1, "BAD_blink"), (7, 0, "EDGE boundary")]
    rows = find_recordings([marked_raw(own, annotations=spoiled) for own in states]).assign(state="NY", age=3)
    table = study.summarize(marker_pipeline(rows), rows)
    stretches = [[own[:200], own[300:700], own[700:]] for own in states]
    np.testing.assert_allclose(
        table[STATISTICS], [by_hand(own, state) for own in stretches for state in range(3)]
    )
    np.testing.assert_allclose(table["labelled_seconds"], table["row_duration"] - 1)
    assert (
        table[["row_state", "age", "state"]].to_numpy().tolist()
        == [["NY", 3, state] for state in range(3)] * 6
    )


@pytest.mark.parametrize(
    ("reader", "window", "samples"),
    [
        ({}, {}, (0, 300)),
        ({}, {"tmin": -1, "tmax": 2}, (-100, 200)),
        ({"tmin": 1, "tmax": 4}, {}, (100, 400)),
    ],
)
def test_trials_keep_their_order_across_recordings(reader, window, samples):
    states = [random_states(2000, 5, seed=seed) for seed in range(5)]
    trials, _ = find_trials([marked_raw(own, annotations=[(2, 3, "a"), (9, 3, "b")]) for own in states])
    trials = trials.assign(number=np.repeat(range(5), 2)).sample(frac=1, random_state=0)
    pipe = marker_pipeline(trials, **reader)
    table = study.summarize(pipe, trials, **window)
    cut = [states[row.number][round(100 * row.onset) + np.arange(*samples)] for row in trials.itertuples()]
    np.testing.assert_allclose(
        table[STATISTICS], [by_hand([own], state) for own in cut for state in range(3)]
    )
    assert table["event"].tolist() == trials["event"].repeat(3).tolist()
    assert pipe[0].tmax == reader.get("tmax")


def test_pooled_rows_equal_their_labels_summarized_together():
    states = [random_states(n_times, length) for n_times, length in [(500, 4), (3000, 20)]]
    rows = find_recordings(list(map(marked_raw, states))).assign(subject="a")
    pooled = study.pool_rows(study.summarize(marker_pipeline(rows), rows))
    exact = ["coverage", "duration", "occurrence", "switching_rate"]
    expected = pd.DataFrame([by_hand(states, state) for state in range(3)], columns=STATISTICS)
    np.testing.assert_allclose(pooled[exact], expected[exact])
    np.testing.assert_allclose(pooled[STATISTICS], expected, rtol=0.03)


def test_a_search_a_state_that_is_never_visited_and_a_row_that_is_all_bad():
    raws = [marked_raw(random_states(500, seed=seed)) for seed in range(4)]
    rows = find_recordings([*raws, marked_raw(np.zeros(500), annotations=[(0, 5, "BAD")])])
    pipe = make_pipeline(make_pipeline(HardwareReader(tmax=None), "passthrough"), ReadsMarker())
    search = GridSearchCV(pipe, {"readsmarker__n_states": [4, 5]}, cv=2).fit(rows)
    with pytest.warns(UserWarning, match="trial 4 of .*NaN"):
        table = study.summarize(search, rows)
    assert table["state"].tolist() == [0, 1, 2, 3] * 5
    assert table.loc[3, "coverage"] == 0
    assert table.loc[3, ["duration", "interval", "to_0"]].isna().all()
    assert table.loc[16:, STATISTICS].isna().all(axis=None)


@pytest.mark.filterwarnings("error")
def test_a_state_of_one_subject_gets_a_warning():
    states = [random_states(500, n_states=n_states, seed=seed) for seed, n_states in enumerate([2, 3, 2, 3])]
    rows = find_recordings(list(map(marked_raw, states)))
    pipe = marker_pipeline(rows)
    study.summarize(pipe, rows.assign(subject=[*"abcd"]))
    with pytest.warns(UserWarning, match="State 2 is nearly one subject's own: b has 100%"):
        study.summarize(pipe, rows.assign(subject=[*"abcb"]))


def test_only_a_few_recordings_are_in_hand_at_once(monkeypatch):
    rows = find_recordings([marked_raw(random_states(200, seed=seed)) for seed in range(13)])
    pipe, sizes, predict = marker_pipeline(rows), [], ReadsMarker.predict
    monkeypatch.setattr(ReadsMarker, "predict", lambda self, X: sizes.append(len(X)) or predict(self, X))
    study.summarize(pipe, rows)
    assert sizes == [4, 4, 4, 1]


@pytest.mark.parametrize("reader", [{}, {"tmax": 1}])
def test_probability_around_events_is_the_share_of_labelled_trials(reader):
    states, onsets = random_states(2000), np.arange(1, 18, 2)
    annotations = [*((onset, 0, "go") for onset in onsets), (3, 0.1, "BAD")]
    trials, _ = find_trials(marked_raw(states, annotations=annotations))
    table = study.around_events(
        marker_pipeline(trials.assign(duration=1), **reader), trials.assign(subject="a"), -0.2, 0.3
    )
    states[300:310] = -1
    cut = states[100 * onsets[:, None] + np.arange(-20, 30)]
    expected = [(cut == state).sum(axis=0) / (cut >= 0).sum(axis=0) for state in range(3)]
    np.testing.assert_allclose(table["probability"], np.ravel(expected))
    np.testing.assert_allclose(table["time"][:50], np.arange(-20, 30) / 100)
    assert {"subject", "event", "source"} <= set(table)
    assert "onset" not in table


def test_a_response_is_found_at_its_time_and_an_early_event_counts_where_it_can():
    raws = []
    for seed in range(8):
        states = random_states(4100, 3, seed=seed)
        states[np.arange(0, 4000, 200)[:, None] + np.arange(10, 15)] = 2
        raws.append(marked_raw(states, annotations=[(onset, 1, "ab"[onset % 2]) for onset in range(40)]))
    trials, _ = find_trials(raws)
    table = study.around_events(marker_pipeline(trials), trials, -0.05, 0.2)
    assert table.query("event == 'a' and state == 0")["n_trials"][3:7].tolist() == [19, 19, 20, 20]
    found = study.compare(table, "event", subject="source").query("p_corrected < 0.05 and state == 2")
    np.testing.assert_allclose(found["time"], np.arange(10, 15) / 100)


def test_mistakes_are_named():
    rows = find_recordings(marked_raw(random_states(200)))
    pipe = marker_pipeline(rows)
    with pytest.raises(ValueError, match="not fitted"):
        study.summarize(make_pipeline(HardwareReader(), ReadsMarker()), rows)
    with pytest.raises(ValueError, match="must start with a HardwareReader"):
        study.summarize(pipe[-1], rows)
    with pytest.raises(TypeError, match="rows must be a DataFrame"):
        study.summarize(pipe, (rows, None))
    with pytest.raises(ValueError, match="no rows"):
        study.summarize(pipe, rows[:0])
    with pytest.raises(ValueError, match="no Pipeline for subject 'b'"):
        study.summarize({"a": pipe}, rows.assign(subject="b"))
