"""How often 95% intervals cover slopes and joint effects, and 5% tests reject, on real designs.

The true slopes are zero, except where rows are resampled: there the whole data are the population.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal, special

import sm_collin as smc
from sm_collin.design.glm.problem import for_inference
from sm_collin.inference.contrasts.choice import inference_for

from ..reference.data import load
from ..support import real

PANELS = {
    "plm/Produc": ("state", ["pcap", "pc", "emp"]),
    "AER/Fatalities": ("state", ["beertax", "income", "unemp"]),
    "wooldridge/wagepan": ("nr", ["educ", "exper", "hours"]),
    "AER/Guns": ("state", ["prisoners", "income", "density"]),
}
SECTIONS = {
    "wooldridge/hprice1": ("price", ["lotsize", "sqrft", "assess"]),
    "wooldridge/wage1": ("wage", ["educ", "exper", "tenure"]),
    "MASS/Boston": ("medv", ["nox", "indus", "dis"]),
    "ISLR/Auto": ("mpg", ["displacement", "horsepower", "weight"]),
    "carData/Prestige": ("prestige", ["education", "income", "women"]),
}
SERIES = [["realdpi", "tbilrate", "unemp"], ["realgdp", "cpi", "m1"]]
SLOPES = ["x1", "x2", "x3"]


def _matrix(table):
    return np.column_stack([np.ones(len(table)), (table - table.mean()) / table.std()])


def clusters(count, rng):
    """Half of the errors' variance is shared within a cluster."""
    for name, (unit, columns) in PANELS.items():
        data = real(name)
        data = data[data[unit].isin(rng.choice(data[unit].unique(), count, replace=False))]
        groups, x = pd.factorize(data[unit])[0], _matrix(data[columns])

        def fit(groups=groups, x=x):
            y = rng.normal(size=count)[groups] + rng.normal(size=len(x))
            return smc.OLS(y, x).fit(cov_type="cluster", cov_kwds={"groups": groups})

        yield fit


def heteroskedastic(count, rng):
    """The errors' standard deviation is 0.5 plus the first predictor's distance from its mean."""
    for name, (_, columns) in SECTIONS.items():
        x = _matrix(real(name)[columns].sample(count, replace=True, random_state=rng))
        yield lambda x=x: smc.OLS(rng.normal(0, 0.5 + abs(x[:, 1])), x).fit(cov_type="HC1")


def trend(count, rng):
    for columns in SERIES:
        x = _matrix(load("macrodata")[columns][:count])

        def fit(x=x):
            errors = signal.lfilter([1], [1, -0.9], rng.normal(size=count + 100))[100:]
            return smc.GLS(errors, x, smc.AR1()).fit()

        yield fit


def logit(count, rng):
    """Each cluster has its own intercept."""
    for name, (unit, columns) in PANELS.items():
        data = real(name)
        data = data[data[unit].isin(rng.choice(data[unit].unique(), count, replace=False))]
        groups, x = pd.factorize(data[unit])[0], _matrix(data[columns])

        def fit(groups=groups, x=x):
            y = 1.0 * (rng.random(len(x)) < special.expit(rng.normal(size=count)[groups]))
            return smc.Logit(y, x).fit(disp=0, cov_type="cluster", cov_kwds={"groups": groups})

        yield fit


def _fixed_design(fit, draws):
    """For the fit's own covariance and ours: each contrast's coverage, then the test's size."""
    found = []
    for res in (fit() for _ in range(draws)):
        regression = for_inference(res._data(), "coverage")
        inference, design = inference_for(regression, 0.05), regression.design
        columns = design.coordinates[:, 1:]  # centred, so each is the contrast of a joint effect
        contrasts = np.vstack([design.inverse_root[1:], np.pad(columns[1:].T, [(0, 0), (1, 0)])])
        slopes = np.eye(design.rank)[1:]
        own = inference.own_estimates(contrasts).table(0.05), inference.own_region(slopes)
        tests = own[1].test(design.slope_qty), inference.test(slopes)
        tables = own[0], inference.table(contrasts)
        found.append(
            [[*(t.pvalue > 0.05), s.pvalue < 0.05] for t, s in zip(tables, tests, strict=True)]
        )
    return np.mean(found, axis=0)


def _resampled(name, count, draws, rng):
    """The same, for the sample's and the population's interval of each joint effect."""
    response, columns = SECTIONS[name]
    y, x = real(name)[response].to_numpy(), _matrix(real(name)[columns])
    truth, found = smc.OLS(y, x).fit().joint_effects(SLOPES).table.joint_coef, []
    for rows in rng.integers(len(y), size=(draws, count)):
        table = smc.OLS(y[rows], x[rows]).fit(cov_type="HC1").joint_effects(SLOPES).table
        limits = [(table[f"{kind}lower"], table[f"{kind}upper"]) for kind in ("", "population_")]
        found.append([[*truth.between(*pair), np.nan] for pair in limits])
    return np.mean(found, axis=0)


def _row(setting, by_design):
    own, ours = np.swapaxes(by_design, 0, 1)
    cells = [f"{part[:, :-1].mean():.3f}, {part[:, :-1].min():.2f}" for part in (own, ours)]
    sizes = f"{own[:, -1].mean():.2f} → {ours[:, -1].mean():.2f}".replace("nan → nan", "")
    return f"| {setting} | {' | '.join(cells)} | {sizes} |"


def rows(draws=400, seed=0):
    rng = np.random.default_rng(seed)
    settings = {
        "10 clusters": partial(clusters, 10),
        "45 clusters": partial(clusters, 45),
        "heteroskedastic, 30 rows": partial(heteroskedastic, 30),
        "heteroskedastic, 100 rows": partial(heteroskedastic, 100),
        "ρ = 0.9 along a trend, 30 rows": partial(trend, 30),
        "ρ = 0.9 along a trend, 100 rows": partial(trend, 100),
        "logit, 20 clusters": partial(logit, 20),
    }
    yield "| setting | uncorrected | ours | size of the test |\n|" + " --- |" * 4
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", smc.BoundaryWarning)
        for setting, fits in settings.items():
            yield _row(setting, [_fixed_design(fit, draws) for fit in fits(rng)])
    yield _row("100 resampled rows", [_resampled(name, 100, draws, rng) for name in SECTIONS])
