import io
import os
import pickle
import pickletools
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import joblib
import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.pipeline import make_pipeline

from sknstate import HardwareReader, Recording, find_trials, open_stream
from sknstate._core.storage import Shelf
from sknstate.io import _sources
from sknstate.io._conditioning import conditioned
from sknstate.io._conditioning.cache import cache
from tests.io.signals import make_recording, write_fif


@pytest.fixture
def calls(monkeypatch):
    """Counts the times that a file is decoded, and that a recording is filtered."""
    counts = Counter()

    def count(owner, name, label):
        original = getattr(owner, name)

        def counted(*args, **options):
            counts[label] += 1
            return original(*args, **options)

        monkeypatch.setattr(owner, name, counted)

    count(_sources, "open_recording", "opened")
    count(Recording, "read", "decoded")
    count(conditioned, "FilterRun", "filtered")
    return counts


def test_a_search_decodes_once_and_filters_once_per_setting(calls, tmp_path):
    trials, y = find_trials([write_fif(tmp_path / f"run{seed}_raw.fif", seed=seed) for seed in range(3)])
    grid = {"hardwarereader__band": [(8, 30), [5, 40]], "hardwarereader__tmax": [1, 1.5]}
    search = GridSearchCV(make_pipeline(HardwareReader(), DummyClassifier()), grid, cv=LeaveOneGroupOut())
    search.fit(trials, y, groups=trials["source"])
    assert calls == {"opened": 3, "decoded": 3, "filtered": 6}


def test_threads_share_the_work(calls, tmp_path):
    rows = pd.DataFrame({"source": [write_fif(tmp_path / "run_raw.fif")], "onset": [1.0]})
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: HardwareReader(band=(8, 30)).fit_transform(rows), range(8)))
    assert calls == {"opened": 1, "decoded": 1, "filtered": 1}


def test_a_changed_file_is_noticed_even_with_its_old_size_and_date(tmp_path):
    path = write_fif(tmp_path / "run_raw.fif", seed=0)
    trials, _ = find_trials(path)
    reader = HardwareReader().fit(trials)
    reader.transform(trials)
    status = path.stat()
    os.utime(write_fif(path, seed=1), ns=(status.st_atime_ns, status.st_mtime_ns))
    np.testing.assert_array_equal(reader.transform(trials)[0], make_recording(1).data[:, 200:400])
    path.unlink()
    with pytest.raises(FileNotFoundError, match=r"run_raw.fif"):
        reader.transform(trials)


def test_a_changed_file_replaces_its_earlier_version_and_nothing_else(tmp_path):
    path = write_fif(tmp_path / "run_raw.fif", seed=0)
    trials, _ = find_trials(path)
    with open_stream(path) as stream:
        HardwareReader().fit(trials).transform(next(stream.windows(1, 1)))
    sizes = []
    for seed in (1, 2):
        write_fif(path, seed=seed)
        HardwareReader(band=(8, 30)).fit_transform(trials)
        sizes.append(cache.n_bytes)
    assert sizes[0] == sizes[1]


@pytest.mark.filterwarnings("ignore:Encountered data in")
def test_a_changed_companion_file_is_noticed(tmp_path):
    mne.export.export_raw(tmp_path / "run.vhdr", make_recording().to_mne(), verbose="error")
    trials, _ = find_trials(tmp_path / "run.vhdr")
    before = HardwareReader().fit_transform(trials)
    (-np.fromfile(tmp_path / "run.eeg", np.float32)).tofile(tmp_path / "run.eeg")
    np.testing.assert_array_equal(HardwareReader().fit_transform(trials), -before)


def test_the_cache_is_bounded_and_moves_the_least_recently_used_to_disk(calls, monkeypatch):
    monkeypatch.setenv("SKNSTATE_CACHE_MB", "0.2")  # three filtered recordings
    trials, _ = find_trials(make_recording(seed=99))
    first = {}
    for low in [1, 2, 1, 3, 1, 4, 1, 5, 1, 2, 3]:
        epochs = HardwareReader(band=(low, 30)).fit_transform(trials)
        np.testing.assert_array_equal(first.setdefault(low, epochs), epochs)
        assert cache.n_bytes <= 0.2 * 2**20
    assert calls["filtered"] == 5


def test_without_room_on_disk_or_without_a_cache_it_still_reads(monkeypatch):
    trials, _ = find_trials(make_recording(seed=98))
    monkeypatch.setenv("SKNSTATE_CACHE_MB", "0.05")
    monkeypatch.setattr(cache, "_shelf", Shelf())
    monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=1000))
    with pytest.warns(UserWarning, match="neither the cache nor the temporary folder.*SKNSTATE_CACHE_MB"):
        epochs = HardwareReader().fit_transform(trials)
    monkeypatch.setenv("SKNSTATE_CACHE_MB", "0")
    np.testing.assert_array_equal(HardwareReader().fit_transform(trials), epochs)
    monkeypatch.setenv("SKNSTATE_CACHE_MB", "2GB")
    with pytest.raises(ValueError, match="SKNSTATE_CACHE_MB must be"):
        HardwareReader().fit_transform(trials)


def test_a_pickled_table_names_nothing_private_and_still_follows_its_file(tmp_path):
    path = tmp_path / "run_raw.fif"
    write_fif(path)
    trials = find_trials(path)[0]
    names = [word for _, word, _ in pickletools.genops(pickle.dumps(trials["source"][0]))]
    assert [word for word in names if isinstance(word, str)] == ["sknstate.io", "SourcePath", str(path)]
    again = pickle.loads(pickle.dumps(trials))
    as_text = pd.read_csv(io.StringIO(again.to_csv()))
    assert len(again.merge(as_text, on=["source", "onset"])) == again.groupby("source").size()[str(path)]
    before = joblib.hash(again)
    write_fif(path, seed=1)
    assert joblib.hash(again) != before
