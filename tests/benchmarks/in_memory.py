"""Each benchmark takes a multiple of its usual size. Ours always start from an unread fit."""

import subprocess
import sys
import tempfile
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import signal
from sklearn.linear_model import LogisticRegressionCV, RidgeCV
from statsmodels.regression.linear_model import OLSResults
from statsmodels.stats.outliers_influence import variance_inflation_factor

import sm_collin as smc

from ..support import AMES, real
from .measure import HAS_R, Figure, feols, peak_megabytes, regression, run_r, seconds


def _results(y, x):
    """statsmodels' results without its fit, which would need five copies of a 4 GB X."""
    model, inverse = sm.OLS(y, x), np.linalg.pinv(x.T @ x)
    model.rank = x.shape[1]
    return OLSResults(model, inverse @ (y @ x), inverse)


def _survey(n):
    """20 numbers and two text factors, as `read_csv` gives them."""
    y, x = regression(n, 21, 0.5)
    rng = np.random.default_rng(1)
    data = pd.DataFrame(x[:, 1:]).add_prefix("x")
    formula = f"y ~ {' + '.join(data)} + region + kind + x0:kind"
    for name, count in [("region", 12), ("kind", 5)]:
        data[name] = rng.choice([f"{name} {level}" for level in range(count)], n)
    return formula, data.assign(y=y)


def from_data(times):
    y, x = regression(400_000 * times, 50)
    size, repeats = f"{len(y):,} × 50", 3 if times == 1 else 1

    def answer():
        return str(smc.OLS(y, x).fit().collinearity())

    both = seconds(answer, lambda: sm.OLS(y, x).fit(), repeats=repeats)
    yield Figure("arrays to printed report / statsmodels' fit", size, *both, 1 / 6)
    yield Figure("its peak memory / X", size, peak_megabytes(answer), x.nbytes / 1e6, 1.2, "MB")


def from_formula(times):
    repeats = 3 if times == 1 else 1
    formula, data = _survey(300_000 * times)
    ours, theirs, fixest = seconds(
        lambda: str(smc.ols(formula, data).fit().collinearity()),
        lambda: smf.ols(formula, data).fit(),
        lambda: feols(formula, data),
        repeats=repeats,
    )
    size = f"{len(data):,} × 40"
    yield Figure("formula to printed report / `smf.ols(...).fit()`", size, ours, theirs, 0.2)
    yield Figure("the same / `pyfixest.feols`", size, ours, fixest, 1)

    small = regression(100 * times, 5)
    runs = (lambda m=m: [m.OLS(*small).fit() for _ in range(500)] for m in (smc, sm))
    both = seconds(*runs, repeats=20)  # runs so short are easily disturbed
    yield Figure("500 small fits / statsmodels'", f"{100 * times:,} × 5", *both, 2)


def best_subset(times):
    for kind, p, target in [
        ("independent", 100, 1),
        ("correlated", 60, 2),
        ("correlated", 80, None),
    ]:
        slowest = 0
        for seed in range(3):  # the effort depends on the draw
            y, x = regression(1000 * times, p + 1, 0.81 * (kind == "correlated"), seed)
            noise = y - x[:, 1:6].sum(axis=1)
            y = y + noise if kind == "correlated" else x[:, 1 : 1 + p // 2].sum(axis=1) + noise
            res = smc.OLS(y, x).fit()
            slowest = max(
                slowest, *seconds(lambda r=res: r.best_subsets(progress=False), repeats=1)
            )
        yield Figure(
            f"best subset, {kind}; slowest of three draws",
            f"{len(y):,} × {p}",
            slowest,
            None,
            target,
        )
    if times == 1:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            res = smc.ols(AMES, real("modeldata/ames")).fit().prune().results
        size = f"{len(res.collinearity().terms)} terms, {len(res.params)} columns"
        yield Figure(
            "best subset, pruned Ames model",
            size,
            *seconds(lambda: res.best_subsets(progress=False), repeats=1),
            None,
            10,
        )


def _report(n, p, is_ill, target):
    y, x = regression(n, p)
    if is_ill:
        x[:, 2] = x[:, 1] + 1e-6 * x[:, 2]
    res, size = _results(y, x), f"{n:,} × {p}"

    def report():
        return str(smc.extend(res).collinearity().summary())

    ours, gram = seconds(report, lambda: x.T @ x)
    yield Figure(f"report{', ill-conditioned' * is_ill} / `X.T @ X`", size, ours, gram, target)
    if p == 50 and not is_ill:
        yield Figure(
            "report's memory / X", size, peak_megabytes(report), x.nbytes / 1e6, 0.25, "MB"
        )
    if (n, p, is_ill) == (10**6, 50, False):
        (one,) = seconds(lambda: variance_inflation_factor(x, 1), repeats=2)
        yield Figure("report / statsmodels' VIF loop (49 × one column)", size, ours, 49 * one, None)


def _small_table(n, p, has_ones=False):
    x = regression(n, p + 1, 0.5)[1]
    table = pd.DataFrame(x[:, 1:]).add_prefix("x")
    table = table.assign(const=1.0) if has_ones else table
    both = seconds(
        lambda: [smc.collinearity(table).vif for _ in range(100)],
        lambda: [variance_inflation_factor(x, j + 1) for _ in range(100) for j in range(p)],
    )
    size = f"{n:,} × {p}" + (", and a column of ones" if has_ones else "")
    return Figure("100 times `.vif` / statsmodels' VIF loop", size, *both, 1)


def collinearity(times):
    if times == 1:
        yield from (_small_table(n, p) for n, p in [(30, 2), (100, 5), (1000, 10)])
        yield from (_small_table(n, p, has_ones=True) for n, p in [(30, 2), (100, 5)])
    for n, p, is_ill, target in [
        (10**6, 50, False, 2),
        (10**6, 50, True, 5),
        (20_000, 500, False, 10),
        (20_000, 500, True, 10),
    ]:
        yield from _report(n * times, p, is_ill, target)


def _remedies(size, formula, data):
    fits = iter([smc.ols(formula, data).fit() for _ in range(3)])  # none has anything cached
    both = seconds(
        lambda: str(next(fits).remedies()), lambda: smf.ols(formula, data).fit(), repeats=3
    )
    return Figure("printed remedies / `smf.ols(...).fit()`", size, *both, 5)


def remedies(times):
    if times > 1:
        return
    y, x = regression(100_000, 51, 0.95)
    data = pd.DataFrame(x[:, 1:]).add_prefix("x")
    yield _remedies("100,000 × 50", f"y ~ {' + '.join(data)}", data.assign(y=y))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield _remedies("Ames model, 40 terms", AMES, real("modeldata/ames"))
        formula = "bodyfat ~ triceps + thigh + midarm"
        yield _remedies("body fat, 20 × 3", formula, smc.datasets.bodyfat())


def variance_factors(times):
    p, rng = 100 * times, np.random.default_rng(0)
    res = _results(*regression(20 * p, p + 1, 0.5))
    pairs = rng.permutation(list(combinations(range(1, p + 1), 2)))[: 2 * p]
    linked = [(f"x{i}", f"x{j}") for i, j in pairs]
    (ours,) = seconds(
        lambda: smc.extend(res).variance_factors(linked=linked).factors,
        repeats=3 if times == 1 else 1,
    )
    yield Figure(
        "variance factors",
        f"{p:,} predictors, {2 * p:,} links",
        ours,
        None,
        1 if times == 1 else None,
    )


def estimators(times):
    y, x = regression(100_000 * times, 50, 0.8)
    res, peer = _results(y, x), RidgeCV(np.geomspace(1e-3, 1e3, 100))
    ours, theirs = seconds(
        lambda: smc.extend(res).ridge().bse, lambda: peer.fit(x[:, 1:], y), repeats=3
    )
    yield Figure("ridge by GCV / `RidgeCV`, 100 penalties", f"{len(y):,} × 50", ours, theirs, 0.2)

    (ours,) = seconds(lambda: smc.simulate(replications=2000 * times, seed=0), repeats=2)
    yield Figure("simulation", f"72 cells × {2000 * times:,}", ours, None, 10)

    y, x = regression(100_000 * times, 21, 0.9)
    (ours,) = seconds(smc.OLS(y, x).fit().compare_estimators().simulate, repeats=2)
    yield Figure("`compare_estimators().simulate()`", f"{len(y):,} × 20", ours, None, 1)

    y, x = regression(10**6 * times, 10)
    y = x[:, 1] + signal.lfilter([1], [1, -0.7], y - x[:, 1:6].sum(axis=1))
    times = seconds(lambda: smc.GLS(y, x, smc.AR1()).fit(), lambda: sm.OLS(y, x).fit(), repeats=3)
    yield Figure("estimated AR(1) fit / OLS fit", f"{len(y):,} × 10", *times, 5)


def influence(times):
    y, x = regression(100_000 * times, 50)
    res, size = _results(y, x), f"{len(y):,} × 50"

    def frame():
        return smc.extend(res).influence().summary_frame()

    yield Figure(
        "influence frame / OLS fit", size, *seconds(frame, lambda: sm.OLS(y, x).fit(), repeats=3), 1
    )
    yield Figure(
        "influence frame's memory / X", size, peak_megabytes(frame), x.nbytes / 1e6, None, "MB"
    )


def selection(times):
    table = pd.DataFrame(regression(5000 * times, 501, 0.95)[1][:, 1:])
    yield Figure(
        "pruning nearly every column",
        f"{len(table):,} × 500",
        *seconds(lambda: smc.prune(table), repeats=3),
        None,
        1 if times == 1 else None,
    )

    y, x = regression(5000 * times, 41)
    res = _results(y, x)
    both = seconds(lambda: smc.extend(res).stepwise(), lambda: sm.OLS(y, x).fit(), repeats=9)
    yield Figure("backward stepwise / OLS fit", f"{len(y):,} × 40", *both, 2)

    ours, leaps = 0.0, 0.0
    for seed in range(3):  # the effort depends on the draw
        y, x = regression(1000 * times, 41, 0.81, seed)
        res = _results(y, x)
        ours += seconds(
            lambda res=res: smc.extend(res).best_subsets(progress=False).table, repeats=2
        )[0]
        with tempfile.NamedTemporaryFile(suffix=".txt") as file:
            np.savetxt(file.name, np.c_[y, x[:, 1:]])
            search = "leaps::regsubsets(d[, -1], d[, 1], nvmax = 40, really.big = TRUE)"
            script = f"d <- as.matrix(read.table('{file.name}')); cat(system.time({search})[3])"
            leaps += run_r(script)[0] if HAS_R else 0
    what = "best subsets / `leaps`, three draws"
    yield Figure(what, f"{len(y):,} × 40", ours, leaps or None, 0.5 if leaps else None)


def inference(times):
    if times > 1:
        return
    for p, target in [(14, 0.1), (22, 10)]:
        res = _results(*regression(1000, p + 1, 0.5))
        (ours,) = seconds(lambda res=res: smc.extend(res).importance(), repeats=2)
        yield Figure("exact Shapley shares", f"{p} terms", ours, None, target)
    selection = smc.OLS(*regression(252, 14, 0.6)).fit().stepwise()
    (ours,) = seconds(lambda: selection.stability(seed=0, progress=False), repeats=2)
    yield Figure("stability of backward selection", "252 × 13, 1,000 resamples", ours, None, 3)


def robust_inference(times):
    if times > 1:
        return
    y, x = regression(300_000, 41, 0.95)
    data = pd.DataFrame(x[:, 1:]).add_prefix("x")
    formula, size = f"y ~ {' + '.join(data)}", f"{len(y):,} × 40"
    data = data.assign(y=y, unit=np.random.default_rng(0).integers(2000, size=len(y)))

    def ours(**options):
        return str(smc.ols(formula, data).fit(**options).joint_effects())

    both = seconds(
        lambda: ours(cov_type="cluster", cov_kwds={"groups": data.unit}),
        lambda: feols(formula, data, vcov={"CRV1": "unit"}),
    )
    yield Figure("fit and printed joint effects, 2,000 clusters / pyfixest's fit", size, *both, 1)
    both = seconds(lambda: ours(cov_type="HC3"), lambda: smf.ols(formula, data).fit(cov_type="HC3"))
    yield Figure("the same under HC3 / statsmodels' fit", size, *both, 0.5)


def planning(times):
    if times > 1:
        return
    y, x = regression(1_001_000, 51, 0.9)
    data, size = pd.DataFrame(x[:, 1:]).add_prefix("x"), "1,000,000 × 50"
    res, pool = (
        smc.ols(f"y ~ {' + '.join(data)}", data[:1000].assign(y=y[:1000])).fit(),
        data[1000:],
    )
    both = seconds(lambda: res.next_rows(100, pool), lambda: x.T @ x, repeats=2)
    yield Figure("`next_rows(100)` / `X.T @ X`", size, *both, None)
    peak = peak_megabytes(lambda: res.next_rows(100, pool))
    yield Figure("its peak memory / the candidates", size, peak, pool.size * 8 / 1e6, 1.25, "MB")


def other_models(times):
    if times > 1:
        return
    y, x = regression(100_000, 51, 0.8)
    y = 1.0 * (y / 3 + np.random.default_rng(1).logistic(size=len(y)) > 0)
    res, peer = sm.Logit(y, x).fit(disp=0), LogisticRegressionCV(scoring="neg_log_loss")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        both = seconds(lambda: smc.extend(res).ridge(), lambda: peer.fit(x[:, 1:], y), repeats=2)
    yield Figure("tuned logistic ridge / `LogisticRegressionCV`", "100,000 × 50", *both, 1)

    y, x = regression(10**6, 21, 0.5)
    rng = np.random.default_rng(2)
    table = pd.DataFrame(x[:, 1:]).add_prefix("x")
    formula = f"y ~ {' + '.join(table)} | worker + firm"
    table = table.assign(
        worker=rng.integers(50_000, size=len(y)), firm=rng.integers(1000, size=len(y))
    )
    data = table.assign(y=y)
    both = seconds(
        lambda: str(smc.collinearity(table, absorb=["worker", "firm"])),
        lambda: feols(formula, data),
        repeats=3,
    )
    yield Figure("report within two effects / `pyfixest.feols`", "1,000,000 × 20", *both, 1)
    fit = feols(formula, data)
    both = seconds(lambda: str(smc.effect(fit, "x0")), lambda: feols(formula, data), repeats=3)
    yield Figure("printed `effect` of that fit / the fit", "1,000,000 × 20", *both, 1)


def importing(times):
    if times == 1:
        commands = ([sys.executable, "-c", f"import {m}"] for m in ("sm_collin", "statsmodels.api"))
        runs = (lambda command=command: subprocess.run(command, check=True) for command in commands)
        yield Figure("`import sm_collin` / `import statsmodels.api`", "", *seconds(*runs), 1.1)
