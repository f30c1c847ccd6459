import itertools

import numpy as np
import pandas as pd
import pytest

from sknstate import DaskalakisCSP, GarveyCSP, WPIVSegmenter
from sknstate.datasets import make_sine_emg, make_tms_emg

SHARES = list(itertools.product([0.25, 0.5, 1.0], [0.4, 0.7, 0.9]))


def fit(emg, method=WPIVSegmenter, **params):
    return method(float(emg["sfreq"]), float(emg["tmin"]), **params).fit(emg["X"])


@pytest.mark.parametrize("amplitude", [0.2, 0.4, 0.6])
def test_table_1_wpiv_is_within_two_samples(amplitude):
    for seed, (trials, points) in enumerate(SHARES):
        offset = 426 if seed % 3 == 2 else 330 + 29 * seed
        emg = make_sine_emg(
            noisy_trials=trials,
            noisy_points=points,
            amplitude=amplitude,
            offset_sample=offset,
            random_state=seed,
        )
        assert fit(emg).offset_ == pytest.approx(emg.offset, abs=0.00201)


@pytest.mark.parametrize("amplitude", [0.2, 0.4, 0.6])
def test_table_1_daskalakis_is_early_in_strong_noise(amplitude):
    for trials, points in SHARES:
        emg = make_sine_emg(noisy_trials=trials, noisy_points=points, amplitude=amplitude, random_state=0)
        error = fit(emg, DaskalakisCSP).offset_ - emg.offset
        assert abs(error) < 0.0005 if amplitude == 0.2 else error < -0.1 * trials / 2


@pytest.mark.parametrize("frequency", [100, 120])
def test_a_rhythm_that_pauses_is_not_hum(frequency):
    emg = make_sine_emg(amplitude=0.6, random_state=0)
    for active in (slice(220), slice(426, None)):
        emg.X[:, active] = np.cos(2 * np.pi * frequency * (np.arange(600)[active] - 426) / 1000)
    model = fit(emg)
    assert (model.line_freq_, model.offset_) == (None, pytest.approx(0.226, abs=0.002))


@pytest.mark.parametrize(
    "settings",
    [
        {"sfreq": 1000},
        {"sfreq": 2048, "tmin": -0.05},
        {"sfreq": 20000, "n_trials": 6},
        {"n_trials": 5},
        {"n_trials": 50},
        {"offset": 0.07, "jitter": 0.005},
        {"offset": 0.4, "tmax": 0.55},
        {"bursts": 1.0},
        {"noise": 5e-5},
        {"unsteadiness": 0.4, "contraction": 3e-5},
        {"hum": 1e-4},
        {"hum": 5e-4, "line_freq": 60.15},
        {"mep_amplitude": 0.0},
        {"mep_amplitude": 2e-2},
    ],
    ids=str,
)
def test_realistic_emg(settings):
    emg = make_tms_emg(**{"sfreq": 2000, "tmax": 0.3, "random_state": 0} | settings)
    model = fit(emg)
    assert model.offset_ == pytest.approx(emg.offset, abs=0.01)
    assert model.offset_interval_[0] <= emg.offset <= model.offset_interval_[1]
    assert np.nanmedian(np.abs(model.predict(emg.X) - emg.y)) < 0.007
    assert model.line_freq_ == (
        pytest.approx(settings.get("line_freq", 50), abs=0.1) if "hum" in settings else None
    )


def test_emg_that_comes_back_at_half_its_size():
    emg = make_tms_emg(sfreq=1000, tmax=0.35, random_state=0)
    emg.X[:, 170:] /= 2
    assert fit(emg).offset_ == pytest.approx(emg.offset, abs=0.01)


def test_a_later_and_longer_pause_is_not_the_silent_period():
    emg = make_tms_emg(sfreq=1000, tmax=0.8, random_state=0)
    emg.X[:, 380:] = 0
    model = fit(emg)
    assert model.offset_ == pytest.approx(emg.offset, abs=0.01)
    errors = np.abs(model.predict(emg.X) - emg.y)
    assert np.nanmax(errors) < 0.025
    assert np.isnan(errors).mean() < 0.2


@pytest.fixture(scope="module")
def recorded(data_dir):
    labels = pd.read_csv(data_dir / "tms" / "labels.csv", index_col="file")["offset_ms"]
    sets = {name.removesuffix(".npz"): dict(np.load(data_dir / "tms" / name)) for name in labels.index}
    return labels.set_axis(list(sets)), sets, {name: fit(emg) for name, emg in sets.items()}


def test_recorded_sets_agree_with_their_labels(recorded):
    labels, _, models = recorded
    offsets = 1000 * pd.Series({name: model.offset_ for name, model in models.items()})
    errors = np.abs((offsets - labels)[labels.notna()].to_numpy())
    assert errors.max() <= 20
    assert np.median(errors) <= 10
    assert (np.diff(offsets.filter(like="intensity").sort_index()) > 0).all()


def test_recorded_trials_agree_with_their_authors(recorded):
    _, sets, models = recorded
    offsets = 1000 * models["reviewed"].predict(sets["reviewed"]["X"])
    assert np.median(np.abs(offsets - sets["reviewed"]["reviewed_offset_ms"])) <= 5


@pytest.mark.parametrize("method", [WPIVSegmenter, DaskalakisCSP, GarveyCSP])
def test_recorded_sets_without_an_answer(recorded, method):
    _, sets, _ = recorded
    for name, status in [("no_stimulus", "no_silence"), ("truncated", "no_return")]:
        model = fit(sets[name], method)
        assert (model.status_, np.isnan(model.offset_)) == (status, True)
    assert np.flatnonzero(~fit(sets["mains_hum"], method).used_trials_).tolist() == [0]
