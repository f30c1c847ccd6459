"""Delay-coordinate embedding."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.facts import Facts
from .._core.marks import Marks
from .._core.parameters import check_integer, check_number, check_positive
from .._core.signals import Signals
from .._core.transformer import BlockTransformer, require_length
from .._core.typing import Array


class DelayEmbedding(BlockTransformer):
    """Replace each time point by a vector of successive samples.

    Vector ``i`` of a channel holds its samples ``i * hop + lag * (0, 1, ..., n_delays - 1)``, oldest first,
    and the vectors of all channels are stacked. No vector crosses a trial's edge, so a trial of ``n_times``
    samples gives ``(n_times - span) // hop + 1`` vectors, where ``span = (n_delays - 1) * lag + 1``. A vector
    holds nothing later than its last sample. Its time is that of its middle, and it is marked bad if it holds
    a bad sample or reaches across a break.

    Vellido, El-Deredy and Lisboa (2004) use ``n_delays=60, hop=5``: what they call the lag is the hop.

    Parameters
    ----------
    n_delays : int, default=10
        Samples of each channel in a vector: the embedding dimension.
    hop : int, default=1
        Samples from one vector to the next. The output's sampling rate is the input's over `hop`.
    lag : int, default=1
        Samples between the entries of a vector: the classical delay.

    Examples
    --------
    >>> import numpy as np
    >>> from sknstate import DelayEmbedding
    >>> DelayEmbedding(n_delays=3, hop=2).fit_transform(np.arange(7.0).reshape(-1, 1))
    array([[0., 1., 2.],
           [2., 3., 4.],
           [4., 5., 6.]])
    """

    def __init__(self, n_delays: int = 10, *, hop: int = 1, lag: int = 1) -> None:
        self.n_delays = n_delays
        self.hop = hop
        self.lag = lag

    def vector_times(self, n_times: int, sfreq: float, tmin: float = 0.0) -> Array:
        """Give the time, in seconds, of the middle of each vector of a trial of `n_times` samples.

        Parameters
        ----------
        n_times : int
            Samples in the trial before embedding.
        sfreq : float
            Its sampling rate, in Hz.
        tmin : float, default=0.0
            Time of its first sample, in seconds.
        """
        span = self._span()
        starts = np.arange(0, check_integer("n_times", n_times) - span + 1, check_integer("hop", self.hop))
        return check_number("tmin", tmin) + (starts + (span - 1) / 2) / check_positive("sfreq", sfreq)

    def _span(self) -> int:
        return (check_integer("n_delays", self.n_delays) - 1) * check_integer("lag", self.lag) + 1

    def _require_one_vector(self, signals: Signals) -> None:
        require_length(signals, self._span(), "one delay vector", "Lower n_delays or lag, or drop the trial.")

    def _fit(self, signals: Signals, y: Any) -> None:
        check_integer("hop", self.hop)
        self._require_one_vector(signals)

    def _transform(self, signals: Signals) -> list[Array] | Array:
        self._require_one_vector(signals)
        return super()._transform(signals)

    def _transform_block(self, trials: Array, marks: Marks) -> Array:
        vectors = sliding_window_view(trials, self._span(), axis=2)[:, :, :: self.hop, :: self.lag]
        return vectors.swapaxes(2, 3).copy().reshape(len(trials), -1, vectors.shape[2])

    def _output_shape(self, n_channels: int, n_times: int) -> tuple[int, int]:
        return n_channels * self.n_delays, (n_times - self._span()) // self.hop + 1

    def _output_facts(self, signals: Signals) -> Facts:
        facts, span = signals.facts, self._span()

        def move(marks: Marks) -> Marks:
            return marks.windowed(np.arange(0, marks.n_times - span + 1, self.hop), span)

        moved = facts.moved(move, rate=1 / self.hop, delay=(span - 1) / 2)
        names = facts.ch_names and self.get_feature_names_out().tolist()
        return replace(moved.without_channels(names), unit=facts.unit)

    def _output_names(self, channels: list[str]) -> list[str]:
        delays = range(self._span() - 1, -1, -self.lag)
        return [f"{channel}_delay{delay}" for channel in channels for delay in delays]
