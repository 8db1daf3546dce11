"""The model confidence set of Hansen, Lunde and Nason (2011): the models that may be the best."""

from collections.abc import Mapping

import numpy as np

from varwatch.support.arrays import Floats
from varwatch.support.lazy import deferred

bootstrap = deferred("arch.bootstrap")

SET_SIZE = 0.1  # a model whose p-value is above this is in the 90% set


def confidence_set(losses: Mapping[str, Floats]) -> dict[str, float]:
    """Give each model's p-value, from daily losses on the same days. Copies of one model count once."""
    distinct, copy_of = np.unique(np.array(list(losses.values())), axis=0, return_inverse=True)
    if len(distinct) == 1:
        return dict.fromkeys(losses, 1.0)
    found = bootstrap.MCS(distinct.T / np.abs(distinct).mean(), SET_SIZE, seed=0)
    found.compute()
    p_values = found.pvalues["Pvalue"]
    return {model: float(p_values[row]) for model, row in zip(losses, copy_of.ravel(), strict=True)}
