"""One recording as a DataFrame that still carries its facts, for scikit-learn's pandas output."""

from typing import ClassVar

import pandas as pd


class SignalFrame(pd.DataFrame):
    """As with `SignalArray`, pickling keeps the facts, and any operation gives a plain DataFrame."""

    _metadata: ClassVar[list[str]] = ["_carried"]
