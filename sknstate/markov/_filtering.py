"""Filtering chunk by chunk: what one chunk must hand to the next, and how its output carries that."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._chain import Chain
from .._core.array import SignalArray, plain
from .._core.marks import Marks
from .._core.signals import Signals
from .._core.typing import Array, Mirrored
from .._core.validation import check_signals
from ._fitting import Model
from ._inference import Inference


class End(NamedTuple):
    """Where a trial's chunk left off."""

    ahead: Array  # the probabilities of the states at the next sample
    n_bad: int  # the length of the gap that it ended in
    past: Array | None = None  # with lags, the last good samples in a row, (n_channels, n_past)


class FilterOutput(SignalArray):
    """Probabilities that carry each trial's `End`, where their last column cannot tell it."""

    _ends: tuple[tuple[Any, ...], ...] = ()

    def copy(self, order: Any = "C") -> Any:
        return _with_ends(super().copy(order), self._ends)

    def __reduce__(self) -> Any:
        return _with_ends, (self[...], self._ends)


def filter_chunk(
    model: Model, center: Array, signals: Signals, previous: Mirrored, n_jobs: int | None
) -> Mirrored:
    """Return P(state | trial so far), going on from what was returned for the `previous` chunk, if any."""
    chain, lags, indices = model.chain, model.emission.lags, range(signals.n_trials)
    if previous is None:
        ends = [End(chain.joint()[0], 0)] * signals.n_trials
        inference = Inference(model, center, signals, n_jobs)
        output = inference.timeline.mirror(inference.filtered(), fill=0.0)
    else:
        ends = _ends_of(previous, chain, signals.n_trials, lags)
        output = signals.mirror_trials(
            [_go_on(model, center, signals.select([index]), ends[index], n_jobs) for index in indices]
        )
    if signals.facts.marks is None and not lags:
        return output
    trials = [plain(output).T] if signals.form == "continuous" else output
    for index, end in enumerate(ends):
        marks = signals.marks(index)
        past = _past_after(end, signals.trials[index], marks, lags) if lags else None
        ends[index] = _end_after(chain, end, plain(trials[index]), marks)._replace(past=past)
    if signals.form == "list":
        return [_with_ends(trial, [end]) for trial, end in zip(output, ends, strict=True)]
    return _with_ends(output, ends)


def _go_on(model: Model, center: Array, trial: Signals, end: End, n_jobs: int | None) -> Array:
    """Filter one trial's chunk, (n_states, n_times)."""
    marks = trial.marks(0)
    first = int(marks.spans[0, 1]) if len(marks.spans) and marks.spans[0, 0] == 0 else 0
    result = np.zeros((len(end.ahead), marks.n_times))
    if first < marks.n_times:
        rest = replace(
            trial,
            trials=[trial.trials[0][:, first:]],
            facts=trial.facts.with_marks([marks.cut(first, marks.n_times)]),
        )
        inference = Inference(model, center, rest, n_jobs, past=None if first else end.past)
        entry = _across_gap(model.chain, end, marks.breaks, 0, first).ahead
        result[:, first:] = inference.timeline.mirror(inference.filtered(entry), fill=0.0)[0]
    return result


def _across_gap(chain: Chain, end: End, breaks: Array, start: int, stop: int) -> End:
    """Move `end` from sample `start` to `stop`, over bad samples and any breaks beside or among them."""
    ahead, n_bad = end.ahead, end.n_bad
    for sample in breaks[(breaks >= start) & (breaks <= stop)][-1:].tolist():
        ahead, n_bad, start = ahead @ chain.restart(), 0, sample
    n_bad += stop - start
    if n_bad >= chain.gaps.long:
        return end._replace(ahead=ahead @ chain.restart(), n_bad=n_bad)
    return end._replace(ahead=ahead @ np.linalg.matrix_power(chain.joint()[1], stop - start), n_bad=n_bad)


def _end_after(chain: Chain, end: End, filtered: Array, marks: Marks) -> End:
    """Return where a chunk leaves off that began at `end`."""
    gap = (
        int(marks.spans[-1, 0]) if len(marks.spans) and marks.spans[-1, 1] == marks.n_times else marks.n_times
    )
    if gap:
        end = End(filtered[:, gap - 1] @ chain.joint()[1], 0)
    return _across_gap(chain, end, marks.breaks, gap, marks.n_times)


def _past_after(end: End, trial: Array, marks: Marks, lags: int) -> Array:
    """Return the good samples that a chunk ends in, at most `lags`, reaching back into the one before."""
    first = max([0, *marks.breaks[-1:], *marks.spans[-1:, 1]])
    own = np.array(trial[:, max(first, marks.n_times - lags) :], dtype=np.float64)
    return own if first or end.past is None else np.hstack([end.past, own])[:, -lags:]


def _ends_of(previous: Mirrored, chain: Chain, n_trials: int, lags: int) -> list[End]:
    n_states = chain.startprob.size
    wrong = ValueError(
        f"previous must be what filter returned for the last chunk: probabilities of {n_states} states in "
        f"{n_trials} trial(s). With lags, or after bad samples, pass it as it came."
    )
    parts = previous if isinstance(previous, list) else [previous]
    ends = [End(*end) for part in parts for end in getattr(part, "_ends", ())]
    if len(ends) != n_trials:
        last = np.array(
            [trial[:, -1] for trial in check_signals(previous, whole=True).trials], dtype=np.float64
        )
        if lags or last.shape[1] != n_states or last.min() < 0 or np.abs(last.sum(axis=1) - 1).max() > 1e-6:
            raise wrong
        ends = [End(ahead, 0) for ahead in last @ chain.joint()[1]]
    if len(ends) != n_trials or len(ends[0].ahead) != n_states:
        raise wrong
    return ends


def _with_ends(output: Array, ends: Any) -> FilterOutput:
    carrier = plain(output).view(FilterOutput)
    vars(carrier).update(getattr(output, "__dict__", {}), _ends=tuple(map(tuple, ends)))
    return carrier
