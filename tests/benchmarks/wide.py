"""Many columns, levels and clusters. An inversion is what a user would write instead."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from feature_engine.selection import DropCorrelatedFeatures

import sm_collin as smc

from ..support import real
from .measure import Figure, feols, regression, seconds


def _inversion(x):
    return lambda: np.linalg.inv(np.corrcoef(x[:, 1:].T))


def many_columns(times):
    if times > 1:
        return
    for p, correlation, target in [(2000, 0.25, 4), (1000, 0.94, 10)]:
        y, x = regression(4000, p + 1, correlation)
        size = f"4,000 × {p:,}, correlations of {correlation}"
        both = seconds(lambda x=x: str(smc.collinearity(x[:, 1:])), _inversion(x), repeats=2)
        yield Figure("printed report / inversion", size, *both, target)
    both = seconds(lambda: smc.prune(x[:, 1:]), _inversion(x), repeats=2)
    yield Figure("`prune` / inversion", size, *both, 10)
    both = seconds(lambda: smc.prune(x[:, 1:], direction="forward"), _inversion(x), repeats=2)
    yield Figure("forward `prune` / inversion", size, *both, 4)
    table, peer = pd.DataFrame(x[:, 1:]).add_prefix("x"), DropCorrelatedFeatures(threshold=0.94)
    options = {"max_correlation": 0.94, "direction": "forward"}
    both = seconds(lambda: smc.prune(table, np.inf, **options), lambda: peer.fit(table), repeats=2)
    yield Figure(
        "`prune` by correlation / feature_engine's `DropCorrelatedFeatures`", size, *both, 1
    )
    fits = iter([smc.OLS(y, x).fit() for _ in range(2)])  # none has anything cached
    both = seconds(lambda: str(next(fits).effect("x1")), _inversion(x), repeats=2)
    yield Figure("printed `effect` / inversion", size, *both, 10)

    art = real("DAAG/rockArt")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (time,) = seconds(lambda: smc.prune(art), repeats=2)
    yield Figure("`prune`, with missing values", "rockArt, 103 × 641", time, None, 3)


def _levels(count):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(40_000, 2)), columns=["x", "y"])
    data["g"] = pd.Categorical(rng.integers(count, size=len(data)))
    fits = iter([smc.ols("y ~ g * x", data).fit() for _ in range(2)])  # none has anything cached
    both = seconds(
        lambda: str(next(fits).effect("g")), lambda: smf.ols("y ~ g * x", data).fit(), repeats=2
    )
    what = 'printed `effect("g")` in `g * x` / `smf.ols`'
    return Figure(what, f"40,000 rows, {count} levels", *both, 3)


def many_levels(times):
    if times == 1:
        yield from map(_levels, (60, 120))


def many_clusters(times):
    if times > 1:
        return
    y, x = regression(300_000, 41, 0.95)
    data = pd.DataFrame(x[:, 1:]).add_prefix("x")
    formula = f"y ~ {' + '.join(data)}"
    data = data.assign(y=y, unit=np.random.default_rng(0).integers(2000, size=len(y)))
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.unit}}
    both = seconds(
        lambda: str(smc.ols(formula, data).fit(**options).effect("x0")),
        lambda: feols(formula, data, vcov={"CRV1": "unit"}),
    )
    what = "fit and printed `effect`, 2,000 clusters / pyfixest's fit"
    yield Figure(what, "300,000 × 40", *both, 1)
