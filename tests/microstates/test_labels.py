import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from sknstate import MicrostateKMeans, SignalArray
from sknstate._kernels.microstates import label_from_grid, merge_short_segments, sample_on_grid
from sknstate.datasets import make_microstates
from sknstate.microstates import global_field_power
from sknstate.states import find_segments, summarize_states


@pytest.fixture(scope="module")
def data():
    return make_microstates(3, 300, noise=1.2, duration=0.06, random_state=0)


def literal_smoothing(trial, maps, half_window, smoothness):
    fields = (trial - trial.mean(axis=0)).T
    n_times, n_channels = fields.shape
    residuals = (fields**2).sum(axis=1, keepdims=True) - (fields @ maps.T) ** 2
    labels = residuals.argmin(axis=1)
    noise = variance = residuals[range(n_times), labels].mean() / (n_channels - 1)
    for _ in range(100):
        windows = [labels[max(time - half_window, 0) : time + half_window + 1] for time in range(n_times)]
        counts = np.array([np.bincount(window, minlength=len(maps)) for window in windows])
        labels = (residuals / (2 * noise * (n_channels - 1)) - smoothness * counts).argmin(axis=1)
        before, variance = variance, residuals[range(n_times), labels].mean() / (n_channels - 1)
        if abs(variance - before) <= 1e-6 * variance:
            break
    return labels


@pytest.mark.parametrize(("half_window", "smoothness"), [(3, 5), (1, 0.2), (6, 0.05), (400, 0.01), (3, 0)])
def test_smoothing_equals_the_formula(data, half_window, smoothness):
    model = MicrostateKMeans.from_maps(data.maps, half_window=half_window, smoothness=smoothness)
    expected = [literal_smoothing(trial, data.maps, half_window, smoothness) for trial in data.X]
    assert_array_equal(model.predict(data.X), expected)


@pytest.mark.parametrize("causal", [False, True])
def test_no_smoothness_leaves_the_labels_alone(data, causal):
    model = MicrostateKMeans.from_maps(data.maps, smoothness=0, causal=causal)
    plain = model.predict(data.X)
    assert_array_equal(plain, model.transform(data.X).argmax(axis=1))
    assert np.mean(model.set_params(smoothness=5).predict(data.X) == data.states) > np.mean(
        plain == data.states
    )


def test_poorly_explained_samples_are_unlabelled(data):
    model = MicrostateKMeans.from_maps(data.maps, min_correlation=0.5, min_segment=4)
    assert_array_equal(model.predict(data.X) == -1, model.transform(data.X).max(axis=1) < 0.5)


def test_a_short_segment_is_split_where_that_explains_most():
    labels = np.repeat([0, 2, 1], [4, 3, 4])
    explained = np.zeros((11, 3))
    explained[4:7, :2] = [[3, 1], [1, 2], [1, 1.5]]
    merge_short_segments(explained, labels, 4)
    assert_array_equal(labels, np.repeat([0, 1], [5, 6]))


@pytest.mark.parametrize("seed", range(20))
def test_merging_leaves_no_short_segment_and_keeps_the_long_ones(seed):
    rng = np.random.default_rng(seed)
    before = np.repeat(rng.choice([-1, 0, 1, 2], 60, p=[0.1, 0.3, 0.3, 0.3]), rng.geometric(0.5, 60))
    after, shortest = before.copy(), int(rng.integers(2, 7))
    merge_short_segments(rng.random((len(before), 3)), after, shortest)
    assert_array_equal(after == -1, before == -1)
    padded = np.pad(after, 1, constant_values=-1)
    for segment in find_segments(after).query(f"stop - start < {shortest}").itertuples():
        assert padded[segment.start] == padded[segment.stop + 1] == -1  # it has no neighbour to join
    for segment in find_segments(before).query(f"stop - start >= {shortest}").itertuples():
        assert (after[segment.start : segment.stop] == segment.state).all()


def test_filter_equals_its_formula_and_forgets_at_a_gap(data):
    recording = data.X[0].T.copy()
    recording[50:53] = 0
    model = MicrostateKMeans.from_maps(data.maps, causal=True)
    votes = np.eye(4)[model.transform(recording).argmax(axis=1)]
    expected = votes.copy()
    expected[50:53] = 0
    for time in [*range(1, 50), *range(54, 300)]:
        expected[time] = 0.75 * expected[time - 1] + 0.25 * votes[time]
    assert_allclose(model.filter(recording), expected)
    assert_array_equal(model.predict(recording), np.where(expected.any(axis=1), expected.argmax(axis=1), -1))


@pytest.mark.parametrize("form", ["trials", "list", "recording"])
def test_chunk_by_chunk_equals_all_at_once(data, form):
    model = MicrostateKMeans.from_maps(data.maps)
    shape = {"trials": np.asarray, "list": list, "recording": lambda X: X[0].T}[form]
    shares, chunks = None, []
    for chunk in np.split(data.X, [1, 2, 40, 41, 200], axis=2):
        shares = model.filter(shape(chunk), previous=shares)
        chunks.append(shares)
    assert_array_equal(
        np.concatenate(chunks, axis=0 if form == "recording" else 2), model.filter(shape(data.X))
    )


def test_previous_must_be_an_output_of_filter(data):
    model = MicrostateKMeans.from_maps(data.maps)
    for wrong in model.predict(data.X[0].T), model.transform(data.X[0].T), model.filter(data.X):
        with pytest.raises(ValueError, match="previous must be"):
            model.filter(data.X[0].T, previous=wrong)


def test_bad_spans_and_breaks_part_the_labels_and_the_chunks(data):
    bad, breaks = np.zeros((2, 3, 300), dtype=bool)
    bad[0, :5] = bad[0, 95:120] = bad[1, 100:200] = breaks[2, 150] = True
    X = np.where(bad[:, np.newaxis], np.nan, data.X)
    model = MicrostateKMeans.from_maps(data.maps, min_segment=3)
    marked = SignalArray(X, bad=bad, breaks=breaks)
    pieces = [X[0, :, 5:95], X[0, :, 120:], X[1, :, :100], X[1, :, 200:], X[2, :, :150], X[2, :, 150:]]
    assert_array_equal(model.predict(marked)[~bad], np.hstack(model.predict(pieces)))
    assert_allclose(model.explained_variance(marked), model.explained_variance(pieces))
    assert_array_equal(np.isnan(global_field_power(marked)), bad)

    shares, chunks = None, []
    for times in np.split(np.arange(300), [3, 100, 110, 200]):
        chunk = SignalArray(X[..., times], bad=bad[:, times], breaks=breaks[:, times])
        chunks.append(shares := model.filter(chunk, previous=shares))
    assert_array_equal(np.concatenate(chunks, axis=2), model.filter(marked))
    assert_array_equal(model.filter(marked).swapaxes(1, 2)[~bad], np.hstack(model.filter(pieces)).T)
    assert not model.filter(marked).swapaxes(1, 2)[bad].any()
    all_bad = SignalArray(X[0].T, bad=np.ones(300, dtype=bool))
    assert (model.predict(all_bad) == -1).all()
    assert not model.filter(all_bad).any()


@pytest.mark.parametrize(
    ("params", "spread"),
    [({}, 1.08), ({"smoothing": 0.03}, 1.08), ({"causal": True}, 1.08), ({"min_duration": 0.04}, 1.15)],
)
def test_durations_do_not_depend_on_the_rate(params, spread):
    rng = np.random.default_rng(0)
    sections = signal.butter(4, (2, 20), "bandpass", fs=250, output="sos")
    noise = signal.sosfilt(sections, rng.standard_normal((6, 10_000)))
    model = MicrostateKMeans.from_maps(rng.standard_normal((4, 6)), **params)
    durations = [
        summarize_states(model.predict(SignalArray(signal.resample(noise.T, 40 * sfreq), sfreq)))[
            "duration"
        ].mean()
        for sfreq in (125, 160, 250, 256, 500, 1000)
    ]
    assert max(durations) / min(durations) < spread


@pytest.mark.parametrize("sfreq", [128, 250, 1000])
def test_smoothing_keeps_the_very_sample_of_a_switch_and_of_a_gap(sfreq):
    data = make_microstates(2, sfreq, noise=0, sfreq=sfreq, random_state=0)
    X, states = data.X.copy(), data.states.copy()
    X[:, :, 41:44], states[:, 41:44] = 0, -1
    assert_array_equal(MicrostateKMeans.from_maps(data.maps, sfreq=sfreq).predict(X), states)


def test_samples_keep_their_meaning_and_seconds_need_a_rate(data):
    model = MicrostateKMeans.from_maps(data.maps)
    expected = model.predict(data.X)
    assert_array_equal(model.predict(SignalArray(data.X, 250)), expected)
    assert_array_equal(model.set_params(half_window=3).predict(SignalArray(data.X, 1000)), expected)
    with pytest.raises(ValueError, match="Give one"):
        model.set_params(smoothing=0.02).predict(data.X)
    with pytest.raises(ValueError, match="rate is unknown"):
        model.set_params(half_window=None).predict(data.X)
    fast = SignalArray(data.X, 1000)
    assert_array_equal(model.set_params(n_init=1).fit(fast).predict(data.X), model.predict(fast))


def test_each_sample_takes_the_label_of_the_nearest_peak(data):
    X = data.X.copy()
    X[0, :, 100:104] = X[0, :, 106:110] = 0
    plain = MicrostateKMeans.from_maps(data.maps, smoothness=0).predict(X)
    expected = np.full(plain.shape, -1)
    for trial, first, last in [(0, 0, 100), (0, 110, 300), (1, 0, 300), (2, 0, 300)]:
        peaks = first + signal.find_peaks(X[trial, :, first:last].std(axis=0))[0]
        for time in range(first, last):
            expected[trial, time] = plain[trial, peaks[abs(peaks - time).argmin()]]
    assert_array_equal(MicrostateKMeans.from_maps(data.maps, label_peaks=True).predict(X), expected)


@pytest.mark.parametrize("step", [0.64, 1.024, 4.0])
def test_grid_kernels(step):
    rng = np.random.default_rng(0)
    times, explained, residual = np.arange(50), rng.random((50, 3)), rng.random(50)
    places = np.append(np.arange(0, 49, step), 49)
    labels, grid, power = explained.argmax(axis=1), np.empty((len(places), 3)), np.empty(len(places))
    sample_on_grid(explained, explained.max(axis=1) + residual, labels, places, grid, power)
    assert_allclose(grid.T, [np.interp(places, times, column) for column in explained.T])
    assert_allclose(power - grid.max(axis=1), np.interp(places, times, residual))

    states = rng.integers(0, 3, len(places))
    label_from_grid(explained, labels, places, states)
    for first, last, left, right in zip(places, places[1:], states, states[1:], strict=False):
        between = times[(times > first) & (times < last)]
        choices = [
            np.where(np.arange(len(between)) < split, left, right) for split in range(len(between) + 1)
        ]
        assert_array_equal(labels[between], max(choices, key=lambda choice: explained[between, choice].sum()))
        assert first % 1 or labels[int(first)] == left
