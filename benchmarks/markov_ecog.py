"""What lags and heavy tails gain on two ECoG recordings: python -m benchmarks.markov_ecog"""

import warnings

import numpy as np
import pandas as pd
from sklearn.model_selection import StratifiedKFold

from benchmarks.ecog import recordings
from benchmarks.report import markdown
from sknstate import HMFA

SETTINGS = {
    "default": {},
    '`dof="auto"`': {"dof": "auto"},
    "`lags=2`": {"lags": 2},
    "both": {"dof": "auto", "lags": 2},
    '`lags=2, lag_channels="all"`': {"lags": 2, "lag_channels": "all"},
}


def held_out(params, X, y):
    """The log-likelihood per bin, and the squared error per bin and channel, of every trial when held out."""
    scores, errors = np.empty((2, len(X)))
    for train, test in StratifiedKFold(4, shuffle=True, random_state=0).split(X, y):
        model = HMFA(random_state=0, **params).fit(X[train])
        scores[test] = model.score_samples(X[test]).mean(axis=1)
        errors[test] = np.square(model.reconstruct(X[test]) - X[test]).mean(axis=(1, 2))
    return {"log-likelihood": scores.mean(), "prediction error": errors.mean()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    data = recordings()
    rows = {
        name: {
            f"{recording}: {measure}": value
            for recording, (X, y) in data.items()
            for measure, value in held_out(params, X, y).items()
        }
        for name, params in SETTINGS.items()
    }
    print(markdown(pd.DataFrame(rows).T.rename_axis("HMFA"), digits=2))
