"""Correct digits on NIST's Statistical Reference Datasets, against mpmath at 80 digits."""

import tempfile
import warnings

import numpy as np
import statsmodels.api as sm
from statsmodels.stats.outliers_influence import variance_inflation_factor

import sm_collin as smc

from .. import support
from .measure import HAS_R, run_r

HEADER = (
    "| problem | coefficients: ours | statsmodels | R's `lm` "
    "| VIFs: ours | statsmodels | inverted correlations |"
)


def _digits(values, exact):
    error = np.max(np.abs(np.asarray(values) / exact - 1))
    return (
        "drops a column"
        if np.isnan(error)
        else f"{np.clip(-np.log10(max(error, 1e-16)), 0, 15) + 0.0:.1f}"
    )


def _lm(y, x):
    with tempfile.NamedTemporaryFile(suffix=".txt") as file:
        np.savetxt(file.name, np.c_[y, x])
        read = f"d <- as.matrix(read.table('{file.name}'))"
        return run_r(f"{read}; cat(sprintf('%.17g', coef(lm(d[, 1] ~ 0 + d[, -1]))))")


def rows():
    if not support.SHARED.exists():
        yield f"NIST's data were not found in {support.SHARED / 'nist'}."
        return
    yield from [HEADER, "|" + " --- |" * 7]
    for name in ["longley", *support.NIST_DEGREES]:
        y, x = support.nist(name)
        params, vif = support.exact_least_squares(y, x)
        with warnings.catch_warnings(record=True):
            res = smc.OLS(y, x).fit()
            theirs = sm.OLS(y, x).fit()
            loop = [variance_inflation_factor(x, j) for j in range(1, x.shape[1])]
        cells = [_digits(res.params, params), _digits(theirs.params, params)]
        cells.append(_digits(_lm(y, x), params) if HAS_R else "")
        inverse = np.diag(np.linalg.inv(np.corrcoef(x[:, 1:].T)))
        cells += [_digits(values, vif) for values in (res.collinearity().vif, loop, inverse)]
        yield f"| {name} | {' | '.join(cells)} |"
