"""Real designs with exact collinearity, many dummies or a spectrum; and GLMs at size."""

import contextlib
import io
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg

import sm_collin as smc
from sm_collin.selection import subsets

from ..support import AMES, real
from .measure import Figure, regression, seconds

WAGES = "lwage ~ educ + exper + expersq + union + married + C(year) + C(nr)"
SLOW = 2.0  # seconds


def fits():
    """By name, a fit and the variable that is asked about."""
    wages, meats = real("wooldridge/wagepan"), real("modeldata/meats")
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": wages.nr}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {
            "Ames": (smc.ols(AMES, real("modeldata/ames")).fit(), "Gr_Liv_Area"),
            "wagepan": (smc.ols(WAGES, wages).fit(**clustered), "union"),
            "meats": (
                smc.ols(f"fat ~ {' + '.join(meats.filter(like='x_'))}", meats).fit(),
                "x_040",
            ),
        }


def resampling(times):
    if times > 1:
        return
    (ames, _), (wages, _), _ = fits().values()
    for name, res, count, target in [
        ("Ames", ames, 1000, 5),
        ("wagepan, 545 dummies", wages, 100, None),
    ]:
        x = res.model.exog
        ours, peer = seconds(
            lambda res=res, count=count: res.stability(replications=count, seed=0, progress=False),
            lambda x=x: x.T @ x,
            repeats=3,
        )
        yield Figure("a resample of `stability()` / `X.T @ X`", name, ours / count, peer, target)
    yield Figure("`importance()`", "Ames", *seconds(ames.importance, repeats=3), None, 2)


def _logit(n, p, correlation):
    y, x = regression(n, p, correlation)
    return 1.0 * (y / 5 + np.random.default_rng(1).logistic(size=n) > 0), x


def _backward_by_refits(y, x):
    left, best = list(range(1, x.shape[1])), sm.Logit(y, x).fit(disp=0).aic
    while left:
        aics = {
            j: sm.Logit(y, x[:, [0, *(k for k in left if k != j)]]).fit(disp=0).aic for j in left
        }
        if min(aics.values()) > best:
            break
        best = min(aics.values())
        left.remove(min(aics, key=aics.get))


def generalized(times):
    if times > 1:
        return
    y, x = _logit(300_000, 31, 0.9)
    data, size = pd.DataFrame(x[:, 1:]).add_prefix("x"), "300,000 × 31"
    formula, data = f"y ~ {' + '.join(data)}", data.assign(y=y)
    res, family = smf.logit(formula, data).fit(disp=0), sm.families.Binomial()
    both = seconds(
        lambda: str(smc.extend(res).remedies()),
        lambda: smf.logit(formula, data).fit(disp=0),
        repeats=3,
    )
    yield Figure("printed remedies of a logit / `smf.logit(...).fit()`", size, *both, 3)
    both = seconds(
        lambda: str(smc.glm(formula, data, family=family).fit().collinearity()),
        lambda: smf.glm(formula, data, family=family).fit(),
    )
    yield Figure("`smc.glm` to printed report / `smf.glm(...).fit()`", size, *both, 1 / 4)

    y, x = _logit(5000, 31, 0.5)
    res = smc.Logit(y, x).fit(disp=0)
    both = seconds(res.stepwise, lambda: _backward_by_refits(y, x), repeats=2)
    yield Figure("backward stepwise of a logit / a loop of fits", "5,000 × 30", *both, 0.1)
    res = smc.Logit(y[:1000], x[:1000, :11]).fit(disp=0)
    yield Figure("exact shares of a logit", "1,000 × 10", *seconds(res.importance), None, 2)


def _weak_effects(seed, n=1000, p=50):
    """Neighbours are correlated at 0.8, and 40% of the slopes are drawn from N(0, 0.15²)."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, p)) @ linalg.cholesky(linalg.toeplitz(0.8 ** np.arange(p)))
    slopes = np.zeros(p)
    slopes[rng.choice(p, 2 * p // 5, replace=False)] = rng.normal(0, 0.15, 2 * p // 5)
    return smc.OLS(x @ slopes + rng.normal(size=n), sm.add_constant(x)).fit()


def weak_effects(times):
    """The general search is the one that 0.2 used here."""
    if times > 1:
        return
    draws, applies = [_weak_effects(seed) for seed in range(5)], subsets.can_search_plainly

    def search(is_plain):
        subsets.can_search_plainly = applies if is_plain else lambda board: False
        for res in draws:
            res.best_subsets(progress=False)

    both = seconds(lambda: search(False), lambda: search(True), repeats=1)[::-1]
    what = "best subset, many weak effects, five draws / the general search"
    yield Figure(what, "1,000 × 50", *both, 1 / 3)


def _calls(res, name):
    plain = [m for m in dir(smc.results.LinearMethods) if m[0] != "_"]
    arguments = {
        "effect": (name,),
        "next_rows": (20, None, name),
        "bounded_intervals": (1,),
        "nested_test": (name,),
        "linkage_table": ([tuple(res.model.exog_names[-2:])],),
    }
    options = {"best_subsets": {"time_limit": 5}, "stability": {"replications": 200}}
    for method in plain:
        given = arguments.get(method, ()), options.get(method, {})
        yield method, lambda m=method, g=given: str(getattr(smc.extend(res), m)(*g[0], **g[1]))


def rows():
    """Every method that takes over two seconds to print, and whether it shows a bar."""
    yield "| data | method | seconds | shows a bar |\n|" + " --- |" * 4
    for data, (res, name) in fits().items():
        for method, call in _calls(res, name):
            with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()) as bar:
                warnings.simplefilter("ignore")
                try:
                    (time,) = seconds(call, repeats=1)
                except ValueError as error:
                    yield f"| {data} | {method} | refused: {str(error)[:60]} | |"
                    continue
            if time > SLOW:
                yield f"| {data} | {method} | {time:.1f} | {'yes' if bar.getvalue() else 'no'} |"
