import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from sknstate import GaussianHMM, MarkArtifacts, SignalArray
from sknstate.datasets import make_state_trials


def background(n_times=6000, seed=0):
    return lfilter([1], [1, -0.97], np.random.default_rng(seed).standard_normal((n_times, 5)), axis=0)


def marks(values, sfreq=100, **params):
    return MarkArtifacts(**params).fit_transform(SignalArray(values, sfreq)).bad


def outsized(X):
    X[2000:2100, 1] += 100 * np.sin(np.linspace(0, np.pi, 100)) + 80


def pop(X):
    X[2000:2100:10, 2] += 25


def flat(X):
    X[2000:2100, 3] = X[2000, 3]


def missing(X):
    X[2000:2100, 0] = np.nan


@pytest.mark.parametrize(
    ("damage", "off"),
    [
        (outsized, {"amplitude": None, "jump": None}),
        (pop, {"jump": None}),
        (flat, {"flat": None}),
        (missing, None),
    ],
)
@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-6, 0.06)])
def test_each_kind_is_marked_by_its_own_test_and_nothing_else_is(damage, off, unit, offset):
    X = background()
    damage(X)
    X = unit * X + offset
    output = MarkArtifacts().fit_transform(SignalArray(X, 100))
    assert output.bad[2000:2100].all()
    assert not output.bad[:1985].any()
    assert not output.bad[2115:].any()
    assert_array_equal(output, X)
    assert off is None or not marks(X, **off).any()


@pytest.mark.parametrize("sfreq", [100, 500])
def test_the_margin_is_a_time(sfreq):
    X = background()
    X[3000, 0] = 1e3
    assert marks(X, sfreq, margin=0.5, jump=None).sum() == sfreq + 1
    assert marks(X, sfreq, jump=None).sum() == 0.2 * sfreq + 1


def test_recordings_and_joined_runs_are_each_judged_by_their_own_size():
    quiet, loud = background(), 1e3 + 30 * background(seed=1)
    outsized(quiet)
    expected = [marks(quiet), np.zeros(6000, dtype=bool)]
    both = MarkArtifacts().fit_transform([SignalArray(values, 100) for values in (quiet, loud)])
    assert_array_equal([recording.bad for recording in both], expected)
    joined = SignalArray(np.vstack([quiet, loud]), 100, breaks=np.arange(12_000) == 6000)
    assert_array_equal(MarkArtifacts().fit_transform(joined).bad, np.concatenate(expected))


def test_a_short_trial_that_is_all_artefact_is_judged_by_the_others():
    X = np.random.default_rng(0).standard_normal((20, 4, 100))
    X[3] *= 30
    X[7] = 0
    model = MarkArtifacts().fit(X)
    assert_array_equal(model.transform(X).bad.mean(axis=1), np.isin(np.arange(20), [3, 7]))
    assert model.transform(X[3:4]).bad.all()
    assert not model.transform(X[:2])[1].bad.any()


def test_a_dead_channel_marks_nothing_and_a_long_flat_end_only_itself():
    X = background()
    X[:, 2] = 0
    assert not marks(X).any()
    X[2000:] = 0
    with pytest.warns(UserWarning, match="marked 67%"):
        assert_array_equal(marks(X), np.arange(6000) >= 1990)


def test_an_electrode_that_keeps_jumping_is_named():
    X = background()
    X[:, 3] += 200 * (np.arange(6000) // 40 % 2)
    recordings = [SignalArray(values, 100, ch_names=[*"abcde"]) for values in (background(), X)]
    with pytest.warns(UserWarning, match="of recording 1 as bad. Most of it is due to channel 'd'"):
        MarkArtifacts().fit_transform(recordings)


def test_unannotated_artefacts_then_take_no_state():
    data = make_state_trials(1, 8, 3000, n_states=6, random_state=0)
    X = data.X[0].T.copy()
    for start in (400, 1100, 1900):
        X[start : start + 100] += 15 * X.std() * np.random.default_rng(start).standard_normal((100, 8))
    labels = make_pipeline(MarkArtifacts(), GaussianHMM(6, n_init=3, random_state=0)).fit_predict(X)
    assert 300 <= (labels == -1).sum() <= 400
    assert adjusted_rand_score(data.states[0][labels >= 0], labels[labels >= 0]) > 0.97


def test_real_eeg_keeps_most_of_its_samples_and_loses_its_trailing_zeros(data_dir):
    raw = mne.io.read_raw_edf(data_dir / "eegmmidb" / "S001R04.edf", preload=True, verbose="error")
    is_zero = ~raw.get_data().any(axis=0)
    bad = MarkArtifacts().fit_transform(raw).bad
    assert is_zero.sum() > 50
    assert bad[is_zero].all()
    assert bad.mean() < 0.1
