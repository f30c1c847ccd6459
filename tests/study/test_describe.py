import numpy as np
import pytest
from scipy import signal

from sknstate import study
from sknstate._core.sequences import check_sequences
from sknstate.io import find_recordings
from sknstate.study._lagged import LaggedSums
from tests.study.known_states import marked_raw, marker_pipeline, random_states


@pytest.mark.parametrize("n_lags", [1, 7, 100])
def test_lagged_sums_are_those_of_pairs_within_a_visit(n_lags):
    labels, values = random_states(400, 8, n_states=4) - 1, np.random.default_rng(0).normal(size=(2, 400))
    sums = LaggedSums.of(values, check_sequences(labels, 4), n_lags)
    for state, lag in np.ndindex(4, n_lags):
        first = np.array([at for at in range(400 - lag) if (labels[at : at + lag + 1] == state).all()], int)
        one, other = values[:, first], values[:, first + lag]
        assert sums.counts[state, 0, lag] == len(first)
        np.testing.assert_allclose(sums.products[state, :, lag], (one * other).sum(axis=1), atol=1e-9)
        np.testing.assert_allclose(sums.squares[state, :, lag], (one**2 + other**2).sum(axis=1) / 2)


def test_spectra_of_visits_of_a_tenth_of_a_second_match_the_true_ones():
    rng, states = np.random.default_rng(0), random_states(60_000)
    poles = [[1, -2 * 0.88 * np.cos(2 * np.pi * hertz / 100), 0.88**2] for hertz in (6, 11, 24)]
    sources = np.array([signal.lfilter([1e-6], own, rng.normal(size=len(states))) for own in poles])
    mixed = np.choose(states, sources) + 0.01
    mixed[1000:1100] = 1
    rows = find_recordings(marked_raw(states, mixed[None], annotations=[(10, 1, "BAD")]))
    spectra = study.state_spectra(marker_pipeline(rows, 4), rows).query("channel == 'C3'")
    for state, own in enumerate(poles):
        found = spectra[spectra["state"] == state].set_index("frequency")["power"]
        truth = 2 / 100 * np.abs(signal.freqz(1e-6, own, found.index, fs=100)[1]) ** 2
        assert abs(found.idxmax() - found.index[truth.argmax()]) <= 1
        assert np.abs(10 * np.log10(found / truth)).loc[2:30].mean() < 1
        assert np.trapezoid(found, found.index) == pytest.approx(sources[state].var(), rel=0.1)
    assert spectra.query("state == 3")["power"].isna().all()
    assert set(spectra["unit"]) == {"V"}


def test_a_state_is_not_loud_because_a_loud_subject_visits_it():
    rng = np.random.default_rng(0)
    states = [random_states(20_000), random_states(20_000, n_states=2)]
    signals = [gain * rng.normal(size=(2, 20_000)) for gain in (10, 1)]
    rows = find_recordings(list(map(marked_raw, states, signals))).assign(subject=["loud", "quiet"])
    pipe = marker_pipeline(rows)
    maps = study.state_maps(pipe, rows).query("channel != 'marker'")
    centred = np.hstack([own - own.mean(axis=1, keepdims=True) for own in signals])
    expected = [(centred[:, np.hstack(states) == state] ** 2).mean(axis=1) for state in range(3)]
    np.testing.assert_allclose(maps["power"], np.ravel(expected))
    assert maps["relative_db"].abs().max() < 0.2
    each = study.state_maps(pipe, rows, by="subject").query("channel == 'C3' and state == 0")
    assert dict(zip(each["subject"], each["power"], strict=True)) == pytest.approx(
        {"loud": 100, "quiet": 1}, rel=0.05
    )
