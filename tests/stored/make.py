"""Stores one of each result object in the present format: `python -m tests.stored.make`."""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.sandbox.regression.gmm import IV2SLS

import sm_collin as smc
from sm_collin.storage import FORMAT_VERSION

from .. import everything
from ..support import general_covariance, make_data

NEW_DATA = make_data(3).assign(near=lambda d: d.a + d.wt / 9, square=1, root=1, g_v=0, g_w=1)


def numbers(stored):
    """An object's numeric attributes and predictions, each as a matrix."""
    if hasattr(stored, "recode"):
        values = {"params": stored.params, "bse": stored.bse, "ridge": stored.ridge().params}
    elif isinstance(stored, smc.Simulation | smc.NestedTest):
        values = {name: value for name, value in vars(stored).items() if name[0] != "_"}
    else:
        values = everything.attributes(stored)
    if hasattr(stored, "selected") and "rss" in getattr(stored, "path", ["rss"]):
        stored = stored.results
    if hasattr(stored, "predict"):
        values["predict"] = stored.predict(NEW_DATA)
    found = {}
    for name, value in values.items():
        if isinstance(value, float | np.ndarray | pd.Series | pd.DataFrame):
            table = pd.DataFrame(np.atleast_1d(value) if np.ndim(value) == 0 else value)
            found[name] = table.select_dtypes("number").to_numpy(dtype=float)
    return found


def objects():
    data, formula = make_data(15), "y ~ center(a) + b + np.log(wt) + g"
    fits = {
        "ols": smc.ols(formula, data).fit(cov_type="HC1"),
        "wls": smc.wls(formula, data, weights=data.wt).fit(),
        "dense": smc.gls(formula, data, sigma=general_covariance(15)).fit(),
        "ar1": smc.gls(formula, data, sigma=smc.AR1(0.3)).fit(),
        "ma1": smc.gls(formula, data, sigma=smc.MA1(0.3)).fit(),
        "glsar": smc.glsar(formula, data, rho=0.3).fit(),
        "scan": smc.scan(formula, lambda: [data]),
    }
    stored = fits | {f"{name} ridge": res.ridge(0.1) for name, res in fits.items()}
    stored |= everything.reports(fits["wls"])
    stored["scan stepwise"] = fits["scan"].stepwise()
    stored["simulation"] = smc.simulate(20, gamma=0.9, rho=0.4, sigma=1, seed=0)
    stored |= _beyond_least_squares(
        make_data(60).assign(z=lambda d: 1 * (d.y > 3), near=lambda d: d.a + d.wt / 9)
    )
    return stored | time_series() | _with_detections() | _of_any_fit()


def time_series():
    """Reports that name lags and a shared trend. Those of 0.3 are in format-3-series."""
    noise = np.random.default_rng(0).normal(size=(3, 80))
    series = pd.DataFrame({"year": np.arange(1901, 1981), "y": noise[0]})
    series["a"] = np.cumsum(1 + noise[1])
    series["b"] = np.cumsum(1 + noise[2])
    series["a_lag"] = series.a.shift()
    return {
        "shared trend": smc.ols("y ~ a + b", series).fit().collinearity(),
        "lags": smc.ols("y ~ a + a_lag", series).fit().collinearity(),
    }


def _of_any_fit():
    """What format 5 is the first to hold."""
    data = make_data(60).assign(near=lambda d: d.a + d.wt / 9)
    res = smc.ols("y ~ a + I(a**2) + near + g", data).fit()
    return {
        "cox effect": smc.effect(smf.phreg("wt ~ a + b + g", data).fit(), "a", without=["b"]),
        "robust effects": smc.effect(smf.rlm("y ~ a + near + g", data).fit()),
        "contrast": res.effect("a", contrast=(0, 1), without=["near"]),
        "own simulation": res.compare_estimators().simulate(20, seed=0),
        "forward pruning": res.prune(max_correlation=0.8, direction="forward"),
    }


def _with_detections():
    """What format 4 is the first to hold."""
    data = make_data(60).assign(square=lambda d: d.a**2, root=lambda d: np.sqrt(d.wt))
    data = data.join(pd.get_dummies(data.g, prefix="g", drop_first=True, dtype=int))
    res = smc.ols("y ~ a + square + wt + root + g_v + g_w", data).fit()
    return {
        "detected": res.collinearity(),
        "followed effect": res.effect("a"),
        "effect with a warning": res.effect("wt"),
        "effects": res.effect(per="sd"),
        "effect at values": res.effect("a", at={"a": [0, 1]}),
        "heteroskedastic effect": smc.ols("I(y * a**6) ~ a", make_data(400)).fit().effect("a"),
        "weighted average": smc.wls("y ~ a * g", data, weights=data.wt).fit().effect("a"),
        "refitted effect": smc.logit("I(1 * (y > 3)) ~ a + b", data).fit(disp=0).effect("a"),
        "rounded": smc.collinearity(data[["a", "b"]].assign(s=data.a + data.b).round(2)),
        "plain pruning": res.prune(detect=False),
        "plain remedies": res.remedies(detect=False),
    }


def _beyond_least_squares(data):
    """What format 2 is the first to hold."""
    formula = "z ~ a + I(a**2) + b + g"
    panel = smc.AR1(0.3, groups=data.index % 4, time=data.index // 4)
    x = data[["a", "b"]].assign(const=1, square=data.a**2)
    logit = smc.logit(formula, data).fit(disp=0)
    counts = smc.extend(smf.poisson(formula, data).fit(disp=0))
    return _for_one_question(data, logit) | {
        "panel": smc.gls(formula, data, sigma=panel).fit(),
        "from the factor": smc.ols(f"{formula} + I(b * 1e9)", data).fit(),
        "recoded": smc.ols(formula, data).fit().recode(),
        "recoded arrays": smc.OLS(data.y, x).fit().recode().remedies(),
        "by column": smc.ols("y ~ a + b", data).fit().ridge({"a": 0, "b": 1}),
        "logit": logit,
        "glm": smc.glm(formula, data, family=sm.families.Binomial()).fit(),
        "poisson": counts,
        "logit ridge": logit.ridge(),
        "logit liu": logit.liu(),
        "logit prune": logit.prune(),
        "logit remedies": logit.remedies(),
        "logit joint effects": logit.joint_effects(),
        "cox": smc.collinearity(sm.PHReg(data.wt, data[["a", "b"]]).fit()),
        "absorbed": smc.collinearity(data[["a", "near", "g"]], absorb="g"),
        "pruned table": smc.prune(data[["a", "near", "g"]]),
    }


def _for_one_question(data, logit):
    """What format 3 is the first to hold, beside a linear fit's `effect` and `next_rows`."""
    clustered = smc.ols("y ~ a + near + g", data).fit(
        cov_type="cluster", cov_kwds={"groups": data.index % 12}
    )
    x = data[["a", "b"]].assign(const=1)
    two_stage = IV2SLS(data.y, x, data[["near", "b"]].assign(const=1)).fit()
    series = data.assign(a=data.a.abs().cumsum(), b=data.b.abs().cumsum())
    return {
        "clustered": clustered,
        "clustered effect": clustered.effect("a"),
        "factor effect": clustered.effect("g"),
        "clustered remedies": clustered.remedies(keep="a"),
        "clustered ridge": clustered.ridge("clusters"),
        "unidentified": smc.ols("y ~ a + near + wt", data).fit().effect("a"),
        "logit effect": logit.effect("a"),
        "logit next rows": logit.next_rows(3, vary={"b": (-1, 1)}, focus="b"),
        "logit stepwise": logit.stepwise(),
        "logit importance": logit.importance(),
        "logit stability": logit.ridge(1).stability(replications=5, seed=0),
        "instruments": smc.collinearity(two_stage),
        "concurvity": smc.ols("y ~ bs(a, df=4) + bs(near, df=4)", data).fit().collinearity(),
        "trends": smc.ols("y ~ a + b", series).fit().collinearity(),
        "matrix": smc.collinearity(data[["a", "near", "b"]].corr(), nobs=60),
    }


def store(stored, name):
    """Write the objects, with the numbers that they must give when they are opened."""
    cement = smc.collinearity(smc.datasets.cement())
    extras = [cement.summary(), cement.dependencies + cement.findings]
    expected = {
        label: {attribute: table.ravel().tolist() for attribute, table in numbers(value).items()}
        for label, value in stored.items()
    }
    with gzip.open(Path(__file__).parent / f"format-{name}.pickle.gz", "wb") as file:
        pickle.dump((stored, expected, extras), file, protocol=4)


if __name__ == "__main__":
    store(objects(), FORMAT_VERSION)
