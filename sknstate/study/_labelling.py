"""Running a fitted Pipeline over the rows of a study, a few recordings at a time."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._core.facts import Facts
from .._core.sequences import Sequences, check_sequences
from .._core.signals import Signals
from .._core.steps import count_states
from .._core.tables import require_columns
from .._core.typing import Array
from .._core.validation import check_signals
from ..io import HardwareReader

# A batch takes whole recordings, up to this many of them or of their seconds.
_BATCH_SOURCES, _BATCH_SECONDS = 4, 600


@dataclass(frozen=True)
class Labeller:
    """The fitted steps from rows to labels, whatever searches and Pipelines they were wrapped in."""

    steps: list[tuple[str, Any]]

    @classmethod
    def of(cls, pipe: Any) -> Self:
        """Unwrap a fitted Pipeline or search."""
        if not hasattr(pipe, "predict"):
            raise TypeError(
                f"pipe must be a fitted Pipeline from rows to states, as make_state_pipeline builds; got a "
                f"{type(pipe).__name__} that cannot predict."
            )
        check_is_fitted(pipe)
        labeller = cls(_flatten("model", pipe))
        if not any(isinstance(step, HardwareReader) for _, step in labeller.steps):
            raise ValueError("pipe must start with a HardwareReader, which turns the rows into signals.")
        return labeller

    @property
    def model(self) -> Any:
        return self.steps[-1][1]

    @property
    def reader(self) -> HardwareReader:
        return self.steps[self._reader_index][1]

    @property
    def _reader_index(self) -> int:
        return next(index for index, (_, step) in enumerate(self.steps) if isinstance(step, HardwareReader))

    def reading(self, **params: Any) -> Self:
        """Return the same steps with other settings of the reader, which keeps its channels and rate."""
        steps, index = list(self.steps), self._reader_index
        steps[index] = steps[index][0], copy.copy(self.reader).set_params(**params)
        return replace(self, steps=steps)

    def within(self, tmin: float | None, tmax: float | None) -> Self:
        """Return the same steps for another window around each onset. None keeps the reader's own."""
        window = {"tmin": tmin, "tmax": tmax}
        return self.reading(**{name: value for name, value in window.items() if value is not None})

    def read(self, rows: pd.DataFrame) -> Signals:
        """Give the reader's output, bad samples included."""
        return check_signals(self._transform(rows, self._reader_index + 1), finite=False, whole=True)

    def prepare(self, rows: pd.DataFrame) -> Any:
        """Give the signals as they reach the model."""
        return self._transform(rows, -1)

    def label(self, rows: pd.DataFrame) -> Sequences:
        """Give the state at each time point of each row."""
        return label(self.model, self.prepare(rows))

    def _transform(self, X: Any, stop: int) -> Any:
        for _, step in self.steps[:stop]:
            X = step.transform(X)
        return X


def label(model: Any, prepared: Any) -> Sequences:
    """Give the model's states, of which there may be more than are visited."""
    labels = model.predict(prepared)
    if np.ndim(labels[0]) != 1:
        raise ValueError(
            f"{type(model).__name__}.predict labels whole rows. A study needs a model that labels time "
            "points, such as GaussianHMM or MicrostateKMeans."
        )
    return check_sequences(labels, count_states(model))


def rate_of(facts: Facts) -> float:
    """Return the samples per second, which the reader knows and every later step must hand on."""
    if facts.sfreq is None:
        raise ValueError(
            "The labels do not know their rate: a step of the Pipeline returned a plain array. Have it "
            "return a SignalArray, with the rate and the bad samples of its input."
        )
    return facts.sfreq


def _flatten(name: str, step: Any) -> list[tuple[str, Any]]:
    if isinstance(step, FrozenEstimator):
        return _flatten(name, step.estimator)
    if hasattr(step, "best_estimator_"):
        return _flatten(name, step.best_estimator_)
    if isinstance(step, Pipeline):
        return [inner for outer in step.steps for inner in _flatten(*outer)]
    return [] if step is None or step == "passthrough" else [(name, step)]


def group_positions(rows: pd.DataFrame, columns: Sequence[str]) -> list[Array]:
    """List the positions of the rows that agree in `columns`, in order of first appearance."""
    codes = np.zeros(len(rows), dtype=np.int64)
    for name in columns:
        codes = pd.factorize(codes * (len(rows) + 1) + pd.factorize(rows[name])[0] + 1)[0]
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def batches(
    pipe: Any, rows: pd.DataFrame, subject: str, task: str, verbose: bool
) -> Iterator[tuple[Labeller, Array]]:
    """Yield the steps to run, and the positions of all rows of a few recordings.

    `pipe` may be a dict from each value of the column `subject` to that subject's own Pipeline.
    """
    from tqdm.auto import tqdm

    require_columns(rows, ["source"], "rows")
    if isinstance(pipe, Mapping):
        require_columns(rows, [subject], "rows")
        if missing := [name for name in rows[subject].unique().tolist() if name not in pipe]:
            raise ValueError(f"There is no Pipeline for {subject} {missing[0]!r}. Leave out those rows.")
        parts = [
            (Labeller.of(pipe[rows[subject].iloc[own[0]]]), own) for own in group_positions(rows, [subject])
        ]
    else:
        parts = [(Labeller.of(pipe), np.arange(len(rows)))]
    with tqdm(total=len(rows), desc=task, unit=" rows", disable=not verbose) as bar:
        for labeller, own in parts:
            for batch in _few_recordings(rows.iloc[own]):
                yield labeller, own[batch]
                bar.update(len(batch))


def _few_recordings(rows: pd.DataFrame) -> Iterator[Array]:
    durations = rows["duration"].fillna(0).to_numpy() if "duration" in rows else np.zeros(len(rows))
    batch: list[Array] = []
    for own in group_positions(rows, ["source"]):
        if batch and (
            len(batch) == _BATCH_SOURCES or durations[np.concatenate([*batch, own])].sum() > _BATCH_SECONDS
        ):
            yield np.concatenate(batch)
            batch = []
        batch.append(own)
    yield np.concatenate(batch)


def labels_at(sequences: Sequences, trial: int, times: Array) -> Array:
    """Give a trial's label nearest to each time, in seconds from its onset, or -1 beyond its ends."""
    values = np.pad(sequences.values[slice(*sequences.bounds[trial : trial + 2])], 1, constant_values=-1)
    samples = np.floor((times - (sequences.facts.tmin or 0)) * rate_of(sequences.facts) + 0.5 + 1e-6)
    return values[(samples + 1).clip(0, len(values) - 1).astype(np.int64)]
