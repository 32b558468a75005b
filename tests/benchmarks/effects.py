"""What `effect()` claims, by simulation on real designs: coverage, power and false alarms."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import sm_collin as smc

from ..support import real

DRAWS = 300
POWER_DRAWS = 400
LINEAR = [
    ("ISLR/Credit", "Balance ~ Limit * Rating", "Limit", {"Rating": 500}),
    ("wooldridge/kielmc", "rprice ~ y81 * nearinc", "nearinc", {"y81": 1}),
    ("datasets/mtcars", "mpg ~ wt + I(wt**2) + hp", "wt", {"wt": 2}),
]
GLMS = [
    ("Stat2Data/ICU", "Survive ~ Age + SysBP + Pulse + Infection + Emergency", "Binomial"),
    ("wooldridge/mroz", "inlf ~ educ + age + kidslt6 + exper", "Binomial"),
    ("MASS/birthwt", "low ~ age + lwt + smoke + ht + ui", "Binomial"),
    ("datasets/mtcars", "carb ~ wt + hp + am", "Poisson"),
    ("wooldridge/fertil1", "kids ~ educ + age + black + farm", "Poisson"),
]


def linear(name, formula, target, at):
    """With the fit as the truth and normal errors; for power, the truth is `detectable`."""
    data, rng = real(name), np.random.default_rng(0)
    truth = smc.ols(formula, data).fit()
    response = formula.split(" ~ ")[0]
    average, at_value = truth.effect(target), truth.effect(target, at=at)
    hits = []
    for _ in range(DRAWS):
        y = truth.fittedvalues + rng.normal(scale=truth.scale**0.5, size=len(data))
        res = smc.ols(formula, data.assign(**{response: y})).fit()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            row = res.effect(target).table.iloc[0]
        at_row = res.effect(target, at=at).table.iloc[0]
        # Adding δ·x to the response would move the estimate and its CI by δ.
        shift = average.detectable - average.table.coef.item()
        hits.append(
            {
                "coverage": row.lower < average.table.coef.item() < row.upper,
                "coverage at=": at_row.lower < at_value.table.coef.item() < at_row.upper,
                "power": row.lower + shift > 0,
                "false alarms": any("too small" in str(each.message) for each in caught),
            }
        )
    return pd.DataFrame(hits).mean()


def glm_power(name, formula, family):
    """The power of Wald's test at ±`detectable`, with the other coefficients refitted to suit."""
    rng, family = np.random.default_rng(0), getattr(sm.families, family)()
    res = smc.glm(formula, real(name), family=family).fit()
    x, y = res.model.exog, res.model.endog
    for column, target in list(enumerate(res.model.exog_names))[1:]:
        effect = res.effect(target)
        powers = []
        for size in (-effect.detectable, effect.detectable):
            others = np.delete(x, column, axis=1)
            mean = sm.GLM(y, others, family, offset=size * x[:, column]).fit().mu
            is_binary = isinstance(family, sm.families.Binomial)
            draws = (
                rng.binomial(1, mean) if is_binary else rng.poisson(mean)
                for _ in range(POWER_DRAWS)
            )
            powers.append(
                np.mean([sm.GLM(d, x, family).fit().pvalues[column] < 0.05 for d in draws])
            )
        yield name, target, "minimum detectable" in " ".join(str(effect).split()), *powers


def rows():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield pd.DataFrame({case[0]: linear(*case) for case in LINEAR}).T.round(3).to_string()
        powers = [row for case in GLMS for row in glm_power(*case)]
    yield pd.DataFrame(powers, columns=["data", "target", "printed", "down", "up"]).to_string()
