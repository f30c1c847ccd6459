import numpy as np
import pandas as pd
import pytest
from pyriemann.geometry.mean import mean_logeuclid
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

from sknstate import (
    CSPTransformer,
    GMMDimClassifier,
    HardwareReader,
    Recording,
    RecordingCovariances,
    find_trials,
    make_imagery_decoder,
    open_stream,
)
from sknstate.datasets import make_motor_imagery, write_motor_imagery

HANDS = {"T1": "left", "T2": "right"}
SESSION = make_motor_imagery(2, 20, sfreq=80, desynchronisation=0.6, random_state=0)


def rows(run, change=lambda data: data, ch_names=SESSION.ch_names):
    mine = SESSION.groups == run
    events = pd.DataFrame({"onset": SESSION.onsets[mine], "name": SESSION.y[mine]})
    return find_trials(Recording(change(SESSION.runs[run].copy()), SESSION.sfreq, ch_names, events))


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_main_job_on_subject_7(data_dir, n_jobs):
    trials, y = find_trials([data_dir / f"eegmmidb/S007R{run:02}.edf" for run in (4, 8, 12)], events=HANDS)
    pipe = make_pipeline(
        HardwareReader(tmin=0.5, tmax=3.5, band=(8, 30)), CSPTransformer(), GMMDimClassifier()
    )
    grid = {"hardwarereader__band": [(8, 30), (5, 40)], "gmmdimclassifier__n_components": [1, 2, 3]}
    search = GridSearchCV(pipe, grid, cv=LeaveOneGroupOut(), n_jobs=n_jobs).fit(
        trials, y, groups=trials["source"]
    )
    assert search.best_score_ >= 0.85


def test_the_decoder_on_subject_2(data_dir):
    trials, y = find_trials([data_dir / f"eegmmidb/S002R{run:02}.edf" for run in (4, 8, 12)], events=HANDS)
    scores = cross_val_score(
        make_imagery_decoder(), trials, y, groups=trials["source"], cv=LeaveOneGroupOut()
    )
    assert scores.mean() >= 0.85


@pytest.mark.parametrize("adapt", [True, False])
def test_a_prediction_does_not_depend_on_the_other_rows(adapt):
    decoder = make_imagery_decoder(adapt=adapt).fit(*rows(0))
    trials, y = rows(1)
    assert decoder.score(trials, y) >= 0.9
    np.testing.assert_allclose(decoder.predict_proba(trials[3:4]), decoder.predict_proba(trials)[3:4])


def test_only_the_adaptive_decoder_reads_outside_the_trial():
    def louder_at_the_end(data):
        data[8, -3000:] *= 5
        return data

    plain, changed = rows(1)[0][:1], rows(1, louder_at_the_end)[0][:1]
    for adapt in (True, False):
        decoder = make_imagery_decoder(adapt=adapt).fit(*rows(0))
        assert np.allclose(decoder.predict_proba(plain), decoder.predict_proba(changed)) != adapt


def test_adapting_undoes_a_change_of_gains():
    trials, y = rows(1, lambda data: 1e6 * data * np.linspace(0.6, 1.6, 19)[:, None])
    adaptive, fixed = (
        make_imagery_decoder(adapt=adapt).fit(*rows(0)).score(trials, y) for adapt in (True, False)
    )
    assert adaptive >= 0.9 > fixed


def test_a_rank_deficient_recording_with_unknown_names_and_trailing_zeros():
    def damage(data):
        data -= data.mean(axis=0)
        data[0] = 0
        return np.hstack([data, np.zeros((19, 3000))])

    names = [f"E{index}" for index in range(19)]
    assert make_imagery_decoder().fit(*rows(0, damage, names)).score(*rows(1, damage, names)) >= 0.9


def test_three_classes():
    def with_rest(run):
        trials, y = rows(run)
        rest = trials[::2].assign(onset=trials["onset"][::2] - 3)
        return pd.concat([trials, rest]), np.concatenate([y, ["rest"] * len(rest)])

    assert make_imagery_decoder(0, 3).fit(*with_rest(0)).score(*with_rest(1)) > 0.75


def test_whitening_is_by_the_log_euclidean_mean():
    trials, _ = rows(0)
    reader = HardwareReader(0.5, 3.5, band=(8, 30))
    covariances = np.array([np.cov(epoch) for epoch in reader.fit_transform(trials)])
    variances, directions = np.linalg.eigh(mean_logeuclid(covariances))
    whitener = directions / np.sqrt(variances) @ directions.T
    ours = RecordingCovariances(reader, adapt=False, reg=1e-12).fit_transform(trials)
    np.testing.assert_allclose(ours, whitener @ covariances @ whitener, atol=1e-8)


def test_on_a_stream_the_decoder_must_not_adapt(tmp_path):
    (path,) = write_motor_imagery(tmp_path, n_runs=1, n_trials_per_run=6, random_state=0)
    trials, y = find_trials(path, events=HANDS)
    adaptive, fixed = (
        make_imagery_decoder(0, 3, adapt=adapt, causal=True).fit(trials, y) for adapt in (True, False)
    )
    with open_stream(path, realtime=False) as stream:
        row = next(stream.windows(3, 3))
        offline = fixed.predict_proba(trials[:1].assign(onset=row["onset"].item()))
        np.testing.assert_allclose(fixed.predict_proba(row), offline)
        with pytest.raises(ValueError, match="adapt=False"):
            adaptive.predict(row)


def test_a_cached_whitener_is_not_used_for_other_settings_or_a_changed_file(tmp_path, monkeypatch):
    path = tmp_path / "run_raw.fif"
    table = pd.DataFrame({"source": str(path), "onset": [2.0, 9.0]})

    def results():
        for run in (0, 1):
            Recording(SESSION.runs[run], SESSION.sfreq, SESSION.ch_names).to_mne().save(path, overwrite=True)
            for band, reg in [((8, 30), 0.1), ((8, 13), 0.1), ((8, 13), 0.5)]:
                yield RecordingCovariances(HardwareReader(band=band), reg=reg).fit_transform(table)

    cached = list(results())
    monkeypatch.setattr("sknstate.io._sources.TrialSource._remember", lambda self, key, compute: compute())
    np.testing.assert_array_equal(cached, list(results()))


def marked_rows(value):
    """Run 0, with its first trial wholly bad, a third of its second, and a stretch at the end."""
    onsets, data = SESSION.onsets[SESSION.groups == 0], SESSION.runs[0].copy()
    spans = [(onsets[0], 4.0), (onsets[1] + 1, 1.0), (onsets[-1] + 4, 50.0)]
    for onset, duration in spans:
        data[:, round(onset * SESSION.sfreq) : round((onset + duration) * SESSION.sfreq)] *= value
    events = [(onset, 3.0, "cue") for onset in onsets] + [(*span, "BAD_") for span in spans]
    table = pd.DataFrame(events, columns=["onset", "duration", "name"])
    return find_trials(Recording(data, SESSION.sfreq, SESSION.ch_names, table))[0]


@pytest.mark.parametrize("tmax", [3.5, None])
@pytest.mark.parametrize("adapt", [True, False])
def test_bad_samples_have_no_say_in_covariances_or_whitening(adapt, tmax):
    model = RecordingCovariances(HardwareReader(0.5, tmax, band=(8, 30)), adapt=adapt)
    with pytest.warns(UserWarning, match=r"trial 0 is marked bad.*max_bad"):
        plain, loud, missing = (model.fit_transform(marked_rows(value)) for value in (1, 1e4, np.nan))
    np.testing.assert_allclose(loud, plain, atol=1e-9)
    np.testing.assert_allclose(missing, plain, atol=1e-9)
    np.testing.assert_array_equal(plain[0], np.eye(19))
    assert np.trace(plain[1]) == pytest.approx(np.trace(plain[2:], axis1=1, axis2=2).mean(), rel=0.3)


@pytest.mark.parametrize("tmin", [0.5, -3.5])
def test_epochs_that_do_not_hold_their_cue_are_whitened_by_all_of_them(tmin):
    epochs = HardwareReader(0.5, 3.5).fit_transform(rows(0)[0])
    trials, _ = find_trials(Recording.from_sweeps(epochs, SESSION.sfreq, tmin=tmin))
    adaptive, fixed = (
        RecordingCovariances(HardwareReader(tmin, tmin + 3), adapt=adapt).fit_transform(trials)
        for adapt in (True, False)
    )
    np.testing.assert_allclose(adaptive, fixed, atol=1e-9)
