import copy
import pickle

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.utils import _safe_indexing

from sknstate import MHMM, BandPass, BandPower, CommonAverage, Detrend, GaussianHMM, Recording, SignalArray
from sknstate._core.validation import check_signals

VALUES = np.random.default_rng(0).standard_normal((6, 3, 40))
BAD = np.arange(40) // 5 == np.arange(6)[:, np.newaxis]
NAMES = ["C3", "Cz", "C4"]


def trials(**changes):
    facts = {
        "sfreq": 100,
        "tmin": -0.1,
        "ch_names": NAMES,
        "ch_types": ["eeg"] * 3,
        "positions": np.eye(3),
        "unit": "V",
        "bad": BAD,
        "breaks": np.roll(BAD, 20, axis=1),
        "rows": pd.DataFrame({"number": range(6)}),
    }
    return SignalArray(VALUES.copy(), **facts | changes)


def raw_with_a_bad_span(first_samp=0):
    raw = mne.io.RawArray(
        np.hstack(VALUES), mne.create_info(NAMES, 100.0, "eeg"), first_samp, verbose="error"
    )
    return raw.set_montage("standard_1020").set_annotations(
        mne.Annotations([0.5, 1], [0.2, 1], ["bad x", "go"])
    )


@pytest.mark.parametrize(
    "select",
    [
        lambda X: X[2],
        lambda X: X[-1],
        lambda X: X[1:5:2],
        lambda X: X[[4, 0, 0]],
        lambda X: X[np.arange(6) > 3],
        lambda X: X[[5, 1], ...],
        lambda X: X[1:][::-1][[0, 2]],
        lambda X: np.take(X, [3, 1], axis=0),
        lambda X: list(X)[3],
        lambda X: _safe_indexing(X, np.array([3, 2])),
        lambda X: train_test_split(X, random_state=0)[0],
        lambda X: pickle.loads(pickle.dumps(X[2:4])),
        lambda X: copy.deepcopy(X),
        lambda X: X.copy(),
    ],
)
def test_selecting_trials_keeps_the_facts(select):
    X, chosen = select(trials()), select(np.arange(6))
    assert (X.sfreq, X.tmin, X.ch_names, X.ch_types, X.unit) == (100, -0.1, NAMES, ["eeg"] * 3, "V")
    assert_array_equal(X, VALUES[chosen])
    assert_array_equal(X.positions, np.eye(3))
    assert_array_equal(X.bad, BAD[chosen])
    assert_array_equal(X.breaks[..., 1:], np.roll(BAD, 20, axis=1)[chosen][..., 1:])
    assert_array_equal(X.rows["number"], np.atleast_1d(chosen))


def double_in_place(X):
    X *= 2
    return X


@pytest.mark.parametrize(
    "operation",
    [
        lambda X: 2 * X,
        lambda X: np.abs(X),
        double_in_place,
        lambda X: X[:, ::-1],
        lambda X: X[:, 0],
        lambda X: X[..., 5:],
        lambda X: X[:, :, ::2],
        lambda X: X[0][1],
        lambda X: X[0][::-1],
        lambda X: X[0].T,
        lambda X: X[None],
        lambda X: X[X > 0],
        lambda X: X.mT,
        lambda X: X.reshape(6, 3, 40),
        lambda X: X.swapaxes(1, 2),
        lambda X: X.astype(np.float32),
        lambda X: X.mean(axis=0),
        lambda X: X.std(axis=2),
        lambda X: X.cumsum(axis=2),
        lambda X: X.clip(0, 1),
        lambda X: X.argmax(axis=1),
        lambda X: X.take([1, 0], axis=2),
        lambda X: np.take(X, [1, 0], axis=1),
        lambda X: np.eye(3) @ X,
        lambda X: np.concatenate([X, X]),
        lambda X: np.flip(X, 2),
        lambda X: np.roll(X, 3, axis=2),
        lambda X: np.sort(X),
        lambda X: np.zeros_like(X),
        lambda X: np.fft.rfft(X),
    ],
)
def test_any_other_operation_gives_a_plain_array(operation):
    result = operation(trials())
    assert type(result) is np.ndarray
    assert_array_equal(result, operation(VALUES.copy()))


def test_a_pickle_names_nothing_private():
    assert b"sknstate._" not in pickle.dumps(trials())


def test_joblib_hashes_the_facts():
    others = [trials(sfreq=50), trials(tmin=0), trials(bad=~BAD), trials(ch_names=NAMES[::-1]), VALUES]
    assert len({joblib.hash(X) for X in [trials(), trials(), *others]}) == 1 + len(others)


def test_a_caching_pipeline_notices_other_marks(tmp_path):
    for X in (trials(), trials(), trials(bad=np.roll(BAD, 3, axis=1))):
        output = make_pipeline(Detrend(), CommonAverage(), memory=str(tmp_path)).fit_transform(X)
        assert_array_equal(output.bad, X.bad)
        assert_array_equal(output, make_pipeline(Detrend(), CommonAverage()).fit_transform(X))


def test_a_fold_of_one_recording_keeps_its_marks_and_gains_a_break():
    X = SignalArray(np.hstack(VALUES).T, 100, tmin=0, bad=BAD.ravel())
    samples = np.r_[10:50, 90:240]
    fold = _safe_indexing(X, samples)
    assert_array_equal(fold.bad, BAD.ravel()[samples])
    assert (np.flatnonzero(fold.breaks).tolist(), fold.tmin) == ([40], 0.1)


@pytest.mark.parametrize("first_samp", [0, 333])
def test_raw_and_recording_bring_the_same_facts(first_samp):
    raw = raw_with_a_bad_span(first_samp)
    expected = np.isnan(raw.get_data(reject_by_annotation="NaN", verbose="error")[0])
    for source in (raw, Recording.from_mne(raw)):
        X = CommonAverage().fit_transform(source)
        assert (X.sfreq, X.tmin, X.ch_names, X.unit) == (100, 0, NAMES, "V")
        assert_array_equal(X.positions, [channel["loc"][:3] for channel in raw.info["chs"]])
        assert_array_equal(X.bad, expected)
        assert expected.sum() == 20


def test_epochs_bring_their_bad_spans_and_metadata_through_a_splitter():
    events = np.column_stack([[20, 45, 150], [0] * 3, [1] * 3])
    table = pd.DataFrame({"subject": [*"abc"]})
    options = {"baseline": None, "reject_by_annotation": False, "preload": True, "verbose": "error"}
    epochs = mne.Epochs(raw_with_a_bad_span(), events, None, -0.1, 0.19, metadata=table, **options)
    X = Detrend().fit_transform(_safe_indexing(epochs, [1, 2]))
    assert_array_equal(X.bad, [np.arange(35, 65) >= 50, np.zeros(30)])
    assert (X.tmin, X.rows["subject"].tolist()) == (pytest.approx(-0.1), ["b", "c"])


def test_a_channel_that_any_item_marks_bad_is_left_out():
    raws = [raw_with_a_bad_span(), raw_with_a_bad_span()]
    raws[1].info["bads"] = ["Cz"]
    assert check_signals(raws).ch_names == ["C3", "C4"]


def test_items_at_different_rates_are_refused():
    with pytest.raises(ValueError, match="50 Hz, but item 0 at 100 Hz"):
        check_signals([trials()[0], trials(sfreq=50)[0]])


def test_unmarked_nan_is_located_in_the_trials_as_they_came():
    X = trials()
    X[2, 1, [12, 30]] = np.nan
    with pytest.raises(ValueError, match=r"trial 2, channel 1 \(Cz\), at sample 30"):
        check_signals(X)


def test_nothing_but_bad_samples_can_be_labelled_but_not_fitted():
    spoiled = trials(bad=np.ones_like(BAD))
    with pytest.raises(ValueError, match="Every sample"):
        GaussianHMM(2, "diag").fit(spoiled)
    assert (GaussianHMM(2, "diag", random_state=0).fit(trials()).predict(spoiled) == -1).all()


def test_facts_travel_in_pandas_output_and_a_changed_table_loses_them():
    pipeline = make_pipeline(BandPass((5, 30)), BandPower(None), GaussianHMM(2, "diag", random_state=0))
    raw = raw_with_a_bad_span()
    expected = pipeline.fit(raw).predict(raw)
    with sklearn.config_context(transform_output="pandas"):
        assert_array_equal(pipeline.fit(raw).predict(raw), expected)
        table = pipeline[0].transform(raw)
    assert list(table.columns) == NAMES
    assert check_signals(pickle.loads(pickle.dumps(table)), whole=True).n_bad == 20
    assert check_signals(table[::-1]).sfreq is None
    table.sort_values("C3", inplace=True)
    assert check_signals(table).sfreq is None


@pytest.mark.parametrize(
    "changes",
    [{"bad": BAD.T}, {"bad": 1 * BAD}, {"ch_names": ["C3"]}, {"sfreq": 0}, {"rows": pd.DataFrame()}],
)
def test_facts_that_do_not_fit_are_refused(changes):
    with pytest.raises(ValueError, match=next(iter(changes))):
        trials(**changes)


def test_a_mixture_selects_trials_that_were_selected_before():
    rows = pd.DataFrame({"trial": range(12)})
    X = SignalArray(np.random.default_rng(0).standard_normal((12, 2, 30)), 100, rows=rows)[2:]
    assert check_signals(X).select((3, 1)).facts.rows["trial"].tolist() == [5, 3]
    assert MHMM(2, 2, random_state=0).fit(X).score(X) == MHMM(2, 2, random_state=0).fit(np.asarray(X)).score(
        X
    )


def test_a_list_joins_arrays_of_trials_as_it_joins_epochs():
    X = trials()
    joined = CommonAverage().fit_transform([X[:4], X[4:]])
    assert_array_equal(joined, CommonAverage().fit_transform(X))
    assert_array_equal(joined.bad, BAD)
    assert joined.rows["number"].tolist() == list(range(6))
    with pytest.raises(ValueError, match=r"Trial 0 has shape \(4, 3, 40\)"):
        check_signals([VALUES[:4], VALUES[4:]])
