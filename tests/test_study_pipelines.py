import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV, GroupKFold

from sknstate import Recording, find_recordings, make_microstate_pipeline, make_state_pipeline
from sknstate.datasets import write_study
from sknstate.metrics import clustering_accuracy
from sknstate.states import match_states

PIPELINES = {
    "embedded": lambda: make_state_pipeline(4, random_state=0),
    "envelope": lambda: make_state_pipeline(4, "envelope", random_state=0),
    "microstates": lambda: make_microstate_pipeline(random_state=0).set_params(model__n_init=5),
}


def accuracy(truth, labels):
    timed = [
        states[np.arange(len(own)) * len(states) // len(own)]
        for states, own in zip(truth, labels, strict=True)
    ]
    return clustering_accuracy(timed, labels)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"), n_subjects=4, seconds=20, random_state=0)


@pytest.mark.parametrize("name", PIPELINES)
def test_a_search_over_subjects_finds_the_states(name, simulated):
    recordings = find_recordings(simulated.folder)
    size = "model__n_clusters" if name == "microstates" else "model__n_states"
    search = GridSearchCV(PIPELINES[name](), {size: [2, 4]}, cv=GroupKFold(2), error_score="raise")
    labels = search.fit(recordings, groups=recordings["subject"]).predict(recordings)
    assert search.best_params_ == {size: 4}
    assert accuracy(simulated.states, labels) > 0.85
    assert (labels[0][(labels[0].times > 3) & (labels[0].times < 3.95)] == -1).all()


def test_the_rate_follows_the_band():
    assert make_state_pipeline(band=(60, 120))["reader"].sfreq == 320
    assert make_state_pipeline(band=(8, 13), sfreq=50)["reader"].sfreq == 50
    with pytest.raises(ValueError, match="kind"):
        make_state_pipeline(kind="spectral")


def test_brief_and_distinct_states_do_not_lose_one_to_the_switches():
    rng = np.random.default_rng(0)
    patterns, times = rng.standard_normal((4, 8)), np.arange(5120) / 128
    truth, recordings = [], []
    for _ in range(6):
        lengths = 1 + (128 * rng.gamma(3, 0.2 / 3, 400)).astype(int)
        states = np.repeat(np.cumsum(rng.integers(1, 4, 400)) % 4, lengths)[: len(times)]
        rhythms = np.sin(2 * np.pi * np.outer([6, 12, 18, 24], times)) * (
            states == np.arange(4)[:, np.newaxis]
        )
        noise = lfilter([1], [1, -0.5], rng.standard_normal((8, len(times))))
        truth.append(states)
        recordings.append(Recording(2.8 * patterns.T @ rhythms + noise, 128))
    assert (
        accuracy(truth, make_state_pipeline(4, random_state=0).fit_predict(find_recordings(recordings)))
        > 0.85
    )


@pytest.mark.filterwarnings("ignore:MarkArtifacts marked")
def test_two_seeds_agree_on_real_recordings(data_dir):
    pipe = make_state_pipeline()
    signals = pipe[:-1].fit_transform(find_recordings(data_dir / "eegmmidb" / "*R04.edf"))
    first, second = (
        np.concatenate(pipe[-1].set_params(random_state=seed).fit_predict(signals)) for seed in (0, 1)
    )
    assert (match_states(first, second) == second)[second >= 0].mean() > 0.9
