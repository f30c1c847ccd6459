"""Both ready pipelines, with their defaults, on the simulated BIDS folder."""

import pickle

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from sknstate import BandPower, GaussianHMM, HardwareReader, study
from sknstate.datasets import write_study
from sknstate.io import find_recordings, find_trials
from sknstate.pipelines import make_microstate_pipeline, make_state_pipeline
from tests.study.known_states import marked_raw


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("bids"), random_state=0)


@pytest.fixture(scope="module")
def rows(truth):
    return find_recordings(truth.folder, task="rest")


@pytest.fixture(scope="module", params=[make_state_pipeline, make_microstate_pipeline])
def pipe(request, rows):
    return request.param(random_state=0).fit(rows)


@pytest.fixture(scope="module")
def found(pipe, rows, truth):
    """The state that stands for each true one."""
    counts = np.zeros((4, 6))
    for labels, states in zip(pipe.predict(rows), truth.states, strict=True):
        true = states[(labels.times * truth.sfreq).astype(int)]
        np.add.at(counts, (true[labels >= 0], labels[labels >= 0]), 1)
    assert len(set(counts.argmax(axis=1))) == 4
    return counts.argmax(axis=1)


def test_the_planted_effect_is_found(pipe, rows, found):
    table = study.summarize(pipe, rows)
    assert table["labelled_seconds"][0] <= 29
    result = study.compare(table, "group", covariates=["age", "sex"], n_permutations=999, random_state=0)
    durations = result.query("statistic == 'duration' and p_corrected < 0.05 and effect > 0")
    assert durations["state"].tolist() == [found[0]]
    assert durations["effect"].item() == pytest.approx(0.18, abs=0.07)


def test_spectra_and_maps_are_the_planted_ones_in_volts(pipe, rows, truth, found):
    spectra = study.state_spectra(pipe, rows).groupby(["state", "frequency"])["power"].mean().unstack()
    np.testing.assert_allclose(spectra.idxmax(axis=1)[found], truth.frequencies, atol=1)
    maps = study.state_maps(pipe, rows)
    power = maps["power"].to_numpy().reshape(-1, 19)[found]
    assert np.corrcoef(power, truth.maps**2).diagonal(4).min() > 0.9
    assert 1e-10 < power.mean() < 2.6e-10  # the rhythm alone, and with the background of all frequencies
    if "weight" in maps:
        assert np.abs(maps["weight"].to_numpy().reshape(-1, 19)[found] @ truth.maps.T).diagonal().min() > 0.98
    narrow = study.state_maps(pipe, rows[:2], band=(15, 19)).groupby("state")["relative_db"].mean()
    assert narrow[found].argmax() == 3


def test_the_response_to_the_tone_is_found(pipe, rows, found):
    table = study.around_events(pipe, find_trials(rows, "tone")[0], -0.3, 0.6)
    curve = study.pool_rows(table, "event").query("state == @found[1]").set_index("time")["probability"]
    assert curve.loc[0.17:0.33].min() > 0.8
    assert curve.loc[:0].max() < 0.4


def test_each_subject_gets_its_own_version_in_the_same_order(pipe, rows, found):
    some, before = rows[:3], pickle.dumps(pipe)
    own = pickle.loads(pickle.dumps(study.refit_each(pipe, some)))
    assert list(own) == some["subject"].tolist()
    assert pickle.dumps(pipe) == before
    for number, model in enumerate(own.values()):
        mine, other = rows[number : number + 1], rows[5:6]
        assert model.score(mine) > pipe.score(mine)
        assert model.score(other) < pipe.score(other)
        assert np.mean(model.predict(mine)[0] == pipe.predict(mine)[0]) > 0.85
        np.testing.assert_array_equal(model[:-1].transform(other)[0], pipe[:-1].transform(other)[0])
    assert study.state_maps(own, some)["subject"].unique().tolist() == list(own)
    assert len(study.summarize(own, some)) == len(study.summarize(pipe, some))


def test_true_states_recur_and_states_of_noise_do_not(rows, truth):
    pipe = make_microstate_pipeline(random_state=0).set_params(model__n_init=5).fit(rows[:6])
    result = study.stability(pipe, rows[:6], n_seeds=1, n_splits=2, random_state=0)
    assert result["kind"].tolist() == ["seeds"] * 4 + ["halves"] * 8
    assert result["overlap"].min() > 0.9
    assert result["chance"].between(0.15, 0.35).all()

    noise = np.random.default_rng(0).normal(size=(4, 3, 3000))
    rows = find_recordings([marked_raw(own[0], own[1:]) for own in noise])
    pipe = make_pipeline(HardwareReader(tmax=None), GaussianHMM(4, transitions="none", random_state=0)).fit(
        rows
    )
    assert study.stability(pipe, rows, random_state=0)["agreement"].mean() < 0.75


def test_a_pipeline_that_bins_is_described_at_the_readers_rate(rows):
    pipe = make_pipeline(
        HardwareReader(tmax=None, bad_channels="drop"),
        BandPower((15, 20), bin_width=0.125, scale="db"),
        GaussianHMM(2, "diag", random_state=0),
    ).fit(rows[:4])
    spectra = study.state_spectra(pipe, rows[:4])
    assert spectra["frequency"].max() == 64
    at_17 = spectra.query("frequency == 17").groupby("state")["power"].mean()
    assert at_17[pipe[-1].means_.mean(axis=1).argmax()] > 3 * at_17.min()
    assert study.summarize(pipe, rows[2:3])["labelled_seconds"].tolist() == [30, 30]
