"""How often each 95% interval covers its target, with a design's own fit for the truth."""

import warnings

import numpy as np
import statsmodels.api as sm

import sm_collin as smc

from ..support import real

KINDS = ["least squares", "joint", "bounded", "ridge"]


def designs():
    longley = sm.datasets.longley.load_pandas().data
    return {
        "cement": smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()),
        "body fat": smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()),
        "Longley": smc.ols("TOTEMP ~ " + " + ".join(longley.columns[1:]), longley),
        "mtcars": smc.ols("mpg ~ cyl + disp + hp + wt + qsec", real("datasets/mtcars")),
    }


def _truth(res, direction, bound):
    """The fitted slopes; or on the edge of the bound, where the first slope's bias is largest."""
    if direction == "fitted":
        return res.params.to_numpy()[1:]
    x = res.model.exog[:, 1:]
    z = (x - x.mean(axis=0)) / x.std(axis=0)
    k = res.bounded_intervals(bound).table.k.iloc[0]
    worst = np.linalg.inv(z.T @ z + k * np.eye(x.shape[1]))[0]
    return bound * worst / np.linalg.norm(worst) / x.std(axis=0)


def simulate(model, direction, draws, seed=0):
    """For each kind of interval, each slope's coverage. The bound is the true norm."""
    res, x, rng = model.fit(), model.exog, np.random.default_rng(seed)
    bound = np.linalg.norm(res.params[1:] * x[:, 1:].std(axis=0))
    beta, hits = _truth(res, direction, bound), {kind: [] for kind in KINDS}
    group = [f"x{j}" for j in range(1, x.shape[1])]
    for _ in range(draws):
        fit = smc.OLS(x[:, 1:] @ beta + rng.normal(0, res.scale**0.5, len(x)), x).fit()
        joint = fit.joint_effects(group)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", smc.CollinWarning)
            ridge = fit.ridge().conf_int()[1:]
        intervals = [
            (fit.conf_int()[1:], beta),
            (joint.table[["lower", "upper"]], joint.weights.to_numpy() @ beta),
            (fit.bounded_intervals(bound)._intervals(bound)[["lower", "upper"]], beta),
            (ridge, beta),
        ]
        for kind, (limits, target) in zip(KINDS, intervals, strict=True):
            lower, upper = np.asarray(limits).T
            hits[kind].append((lower <= target) & (target <= upper))
    return {kind: np.mean(found, axis=0) for kind, found in hits.items()}


def rows(draws=4000):
    yield f"| design | β | {' | '.join(KINDS)} |\n|" + " --- |" * (len(KINDS) + 2)
    for name, model in designs().items():
        for direction in ("fitted", "worst"):
            found = simulate(model, direction, draws)
            cells = (f"{found[kind].mean():.3f}, {found[kind].min():.3f}" for kind in KINDS)
            yield f"| {name} | {direction} | {' | '.join(cells)} |"
