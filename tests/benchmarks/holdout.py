"""Follows the advice for prediction, and `next_rows`, on real data, and checks on held-out rows."""

import warnings

import numpy as np
import pandas as pd

import sm_collin as smc

from ..support import real

# Each has a response, and the variable whose effect is asked for.
SECTIONS = {
    "MASS/Boston": ("medv", "tax"),
    "ISLR/Hitters": ("Salary", "CHits"),
    "ISLR/College": ("Grad.Rate", "Enroll"),
    "ISLR/Auto": ("mpg", "displacement"),
    "AER/CASchools": ("read", "teachers"),
    "modeldata/concrete": ("compressive_strength", "cement"),
    "openintro/bdims": ("wgt", "che_gi"),
    "DAAG/ais": ("pcBfat", "bmi"),
}
PANELS = {
    "plm/Produc": ("gsp", "state"),
    "AER/Guns": ("violent", "state"),
    "plm/Cigar": ("sales", "state"),
    "plm/Crime": ("crmrte", "county"),
    "AER/Fatalities": ("fatal", "state"),
}
SERIES = {
    "AER/USMacroG": "invest ~ gdp + consumption + tbill",
    "ggplot2/economics": "unemploy ~ pce + pop + psavert",
    "AER/USMacroSW": "tbond ~ tbill + ffrate + unemp",
    "wooldridge/prminwge": "lprepop ~ lmincov + lusgnp + lprgnp",
    "wooldridge/intdef": "i3 ~ rec + out + def_1",
}


def _numbers(name, response, unit=None):
    data = real(name).dropna().reset_index(drop=True)
    x = data.select_dtypes("number").drop(columns=["rownames", response, unit], errors="ignore")
    return x.iloc[:, :20].assign(const=1.0), data[response], data.get(unit)


def _gain(res, x, y):
    """The advised fit's held-out error over least squares', and what its table shows."""
    remedies = res.remedies()
    advised, shown = remedies.fits[remedies.for_prediction], remedies.table.iloc[:, -1]
    errors = [np.linalg.norm(fit.predict(x) - y) for fit in (advised, res)]
    return errors[0] / errors[1], shown[remedies.for_prediction] / shown["as is"]


def _sections(count, rng, draws):
    for name, (response, _) in SECTIONS.items():
        x, y, _ = _numbers(name, response)
        for _ in range(draws):
            is_seen = rng.permutation(len(y)) < count
            yield _gain(smc.OLS(y[is_seen], x[is_seen]).fit(), x[~is_seen], y[~is_seen])


def _panels(count, rng, draws):
    for name, (response, unit) in PANELS.items():
        x, y, units = _numbers(name, response, unit)
        for _ in range(draws):
            is_seen = units.isin(rng.choice(units.unique(), count, replace=False))
            options = {"groups": pd.factorize(units[is_seen])[0]}
            res = smc.OLS(y[is_seen], x[is_seen]).fit(cov_type="cluster", cov_kwds=options)
            yield _gain(res, x[~is_seen], y[~is_seen])


def _planned(name, rng, draws):
    """20 chosen rows after 60, over 20 random ones: the promised width, and the real error."""
    response, focus = SECTIONS[name]
    x, y, _ = _numbers(name, response)
    truth, promised, errors = smc.OLS(y, x).fit().params[focus], [], []
    for _ in range(draws):
        seen, pool = np.split(rng.permutation(len(y)), [60])
        plan = smc.OLS(y[seen], x.loc[seen]).fit().next_rows(20, x.loc[pool], focus)
        promised.append(plan.width.iloc[-1] / plan.width_at_random.iloc[-1])
        samples = ([*seen, *added] for added in (plan.rows.index, pool[:20]))
        errors.append([smc.OLS(y[s], x.loc[s]).fit().params[focus] - truth for s in samples])
    return np.median(promised), np.divide(*np.linalg.norm(errors, axis=0))


def _liu(name, response, rng, count=60, draws=30):
    """Liu's held-out error over least squares', under its default rule and under GCV."""
    x, y, _ = _numbers(name, response)
    errors = []
    for _ in range(draws):
        is_seen = rng.permutation(len(y)) < count
        res = smc.OLS(y[is_seen], x[is_seen]).fit()
        fits = res, res.liu(), res.liu("gcv")
        errors.append([np.linalg.norm(fit.predict(x[~is_seen]) - y[~is_seen]) for fit in fits])
    plain, *shrunk = np.linalg.norm(errors, axis=0)
    return np.divide(shrunk, plain)


def _forecasts(formula, data):
    """Ridge's rolling one-step error over that of GLS, with k from PRESS, near a unit root."""
    response, errors = formula.split()[0], []
    for end in range(len(data) // 2, len(data), max(len(data) // 100, 1)):
        res = smc.gls(formula, data[:end], sigma=smc.AR1()).fit()
        pair, weights = data[end - 1 : end + 1], [-res.model.structure.rho, 1]
        errors.append(
            [(pair[response] - f.predict(pair)) @ weights for f in (res.ridge("press"), res)]
        )
    return np.divide(*np.linalg.norm(errors, axis=0))


def shrinkage_rows(seed=0):
    rng = np.random.default_rng(seed)
    responses = {name: response for name, (response, _) in (SECTIONS | PANELS).items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ratios = [_liu(name, response, rng) for name, response in responses.items()]
        default, gcv = np.exp(np.log(ratios).mean(axis=0))
        yield f"Liu / least squares, {len(ratios)} data sets: default {default:.2f}, gcv {gcv:.2f}"
        for name, formula in SERIES.items():
            yield f"ridge by PRESS / GLS, {name}: {_forecasts(formula, real(name).dropna()):.3f}"


def rows(draws=30, seed=0):
    rng = np.random.default_rng(seed)
    yield (
        "| trained on | held-out error / least squares' | as the table shows it |\n|" + " --- |" * 3
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        settings = {
            "30 rows": _sections(30, rng, draws),
            "100 rows": _sections(100, rng, draws),
            "12 units of a panel": _panels(12, rng, draws),
        }
        for setting, gains in settings.items():
            found, shown = np.exp(np.nanmean(np.log(list(gains)), axis=0))
            yield f"| {setting} | {found:.3f} | {shown:.3f} |"
        promised, found = np.transpose([_planned(name, rng, draws) for name in SECTIONS])
    yield (
        f"\nnext_rows: promised {np.median(promised):.2f}, found {np.median(found):.2f}; smaller "
        f"in {(found < 1).sum()} of {len(found)} data sets, at worst {found.max():.2f}"
    )
