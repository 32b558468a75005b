"""The Monte Carlo study of Alheety and Kibria (2009): shrinkage against GLS, on a grid of designs.

A cell of the grid is one combination of the settings. Its design is drawn once. The estimators are
then applied, as filters, to all of its replications at a time.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arguments import as_list, check_choice, check_count, check_number, pluralize, read_seed
from ..design.covariance.serial import Autoregressive, MovingAverage
from ..design.linalg import Array, column_norms, sum_of_squares
from ..display import Figure, Report, Summary, Table
from ..display.remedy_plots import plot_simulation
from .filters import ESTIMATORS, LIU, RIDGE, Estimator, Rule
from .tuning import TUNERS, check_values

Structure = Literal["ar1", "ma1"]
STRUCTURES = {"ar1": Autoregressive, "ma1": MovingAverage}
SETTINGS = ["structure", "beta", "n_regressors", "nobs", "gamma", "rho", "sigma"]
DEFAULT_N_PREDICTORS = 5
WORSE_RATIO = 1.0005  # a ratio that prints as 1.000 is not marked as worse
MAX_SHOWN_CELLS = 80  # the paper's grid alone has 72 cells


class Simulation(Report):
    """The outcome of `simulate`, or of `EstimatorComparison.simulate`.

    Attributes
    ----------
    table : DataFrame
        A row per cell and estimator: the cell's settings; `mse` and its Monte Carlo standard
        error `mse_se`; `relative_mse`, the ratio to GLS on the same draws, with
        `relative_mse_se`; and `gls_mse_exact`, which is σ²·tr(X'V⁻¹X)⁻¹. A study of one fit has a
        row per estimator, and the four measures for `prediction_mse` too: that of the fitted
        values.
    replications : int
    seed : int

    Examples
    --------
    >>> import sm_collin as smc
    >>> smc.simulate(nobs=50, gamma=0.95, rho=0.4, sigma=1, seed=1).table.estimator.tolist()
    ['gls', 'ridge', 'almost_unbiased_ridge', 'liu', 'almost_unbiased_liu']
    """

    def __init__(self, table: pd.DataFrame, replications: int, seed: int, rules: str) -> None:
        self.table = table
        self.replications = replications
        self.seed = seed
        self._rules = rules

    @property
    def _varying(self) -> list[str]:
        """The settings that differ between cells. Tables and plots need at least one."""
        return [name for name in SETTINGS if self.table[name].nunique() > 1] or ["sigma"]

    def _summary(self) -> Summary:
        """GLS's MSE in each cell, and the other estimators' relative to it."""
        table, varying = self.table, self._varying
        gls = table[table.estimator == "gls"]
        others = table[table.estimator != "gls"]
        cells = gls[varying].astype(str).assign(gls_mse=gls.mse).reset_index(drop=True)
        for name, rows in others.groupby("estimator", sort=False):
            cells[name.replace("almost_unbiased", "au")] = rows.relative_mse.to_numpy()
        ratios = cells.columns[len(varying) + 1 :]
        fixed = "".join(f", {s} = {table[s].iloc[0]}" for s in SETTINGS if s not in varying)
        cells = cells.set_index(varying[0])
        caption = "Mean squared error relative to GLS (au: almost unbiased)"
        shown = Table(caption, cells, dict.fromkeys(ratios, ".3f"), key="mse_relative_to_gls")
        shown.cut_to(MAX_SHOWN_CELLS)
        shown.mark(cells[ratios] > WORSE_RATIO, "worse than GLS")
        size = f"{pluralize(len(cells), 'cell')}, {self.replications:,} replications each"
        rules = f"{self._rules}, seed = {self.seed}{fixed}."
        largest = others.relative_mse_se.max()
        note = f"The ratios' Monte Carlo standard errors are {largest:.2g} or less."
        summary = Summary(f"Simulation of {size}", rules, shown).with_notes(note)
        summary.max_lines = None  # the usual limit would cut the default grid short
        return summary

    def plot(self) -> Figure:
        """Relative MSE against the last setting that varies, with two standard errors.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_simulation(self.table[self.table.estimator != "gls"], self._varying)


def simulate(
    nobs: ArrayLike = (50, 100, 150),
    *,
    gamma: ArrayLike = (0.85, 0.95),
    rho: ArrayLike = (0.1, 0.4, 0.7, 0.9),
    sigma: ArrayLike = (0.01, 0.3, 1.0),
    n_regressors: ArrayLike | None = None,
    beta: ArrayLike = "largest",
    structure: Structure | Sequence[Structure] = "ar1",
    k: float | str = "hkb",
    d: float | str = "mse",
    replications: int = 2000,
    seed: int | np.random.Generator | None = None,
) -> Simulation:
    """Compare the estimators with GLS by Monte Carlo, by default as Alheety and Kibria (2009).

    The predictors are √(1 − gamma²)·z_j + gamma·z, centred and scaled to unit length, and stay
    fixed in a cell. Errors have covariance sigma²·V with V known. Every combination of the
    arguments from `nobs` to `structure`, each a value or a list, is a cell.

    Parameters
    ----------
    nobs : int
    gamma : float
        Any two predictors have correlation gamma².
    rho : float
        The parameter of the errors' structure.
    sigma : float
    n_regressors : int, optional
        By default 5, or the length of a given `beta`.
    beta : {"largest", "smallest"} or vector
        The true coefficients: that eigenvector of X'V⁻¹X, or as given.
    structure : {"ar1", "ma1"}
    k, d : float or str
        A value, or a closed-form rule that is applied in each replication. Under "mm" and "cl",
        which are for plain Liu, the almost unbiased Liu estimator uses "mse".
    replications : int
    seed : int, optional
        A cell's results do not depend on which other cells are run.

    Returns
    -------
    Simulation

    See Also
    --------
    OLSResults.compare_estimators : The estimators on one fit.

    References
    ----------
    Alheety and Kibria (2009). *Surveys in Mathematics and its Applications* 4, 155–167.

    Examples
    --------
    >>> import sm_collin as smc
    >>> study = smc.simulate(nobs=50, gamma=0.95, rho=0.4, sigma=[0.3, 1], seed=1)
    >>> bool(study.table.query("estimator == 'ridge'").relative_mse.max() < 1)
    True
    """
    check_count("replications", replications, 2)
    seed = read_seed(seed)
    rules = _rules(k, d)
    betas = _betas(beta)
    if n_regressors is None:
        lengths = (len(vector) for vector in betas.values() if not isinstance(vector, str))
        n_regressors = next(lengths, DEFAULT_N_PREDICTORS)
    grid = {
        "structure": as_list(structure),
        "beta": list(betas),
        "n_regressors": [check_count("n_regressors", p, 1) for p in as_list(n_regressors)],
        "nobs": [check_count("nobs", n, 3) for n in as_list(nobs)],
        "gamma": [check_number("gamma", g, -1, 1, strict=True) for g in as_list(gamma)],
        "rho": [check_number("rho", r, -1, 1, strict=True) for r in as_list(rho)],
        "sigma": [check_number("sigma", s, 0, strict=True) for s in as_list(sigma)],
    }
    for name, values in grid.items():
        if not values:
            raise ValueError(f"{name} must have at least one value.")
    for name in grid["structure"]:
        check_choice("structure", name, STRUCTURES)
    rows = []
    for combination in product(*grid.values()):
        cell = dict(zip(grid, combination, strict=True))
        rows += _run_cell(cell, betas[cell["beta"]], rules, replications, seed)
    return Simulation(pd.DataFrame(rows), replications, seed, f"k = {k!r}, d = {d!r}")


def _betas(beta: ArrayLike) -> dict[str, str | Array]:
    """The choices of true coefficients, by their label in the table."""
    is_one_vector = all(np.isscalar(b) and not isinstance(b, str) for b in as_list(beta))
    betas: dict[str, str | Array] = {}
    for choice in [beta] if is_one_vector else as_list(beta):
        if isinstance(choice, str):
            check_choice("beta", choice, ("largest", "smallest"))
            betas[choice] = choice
        else:
            vector = np.atleast_1d(check_values("beta", choice))
            betas[str(vector.tolist())] = vector
    return betas


def _rules(k: float | str, d: float | str) -> dict[str, Rule]:
    """For each ridge and Liu estimator, the rule that gives its parameter in a replication."""

    def rule_for(estimator: Estimator, plain: Estimator, given: float | str) -> Rule:
        name = estimator.parameter
        if not isinstance(given, str):
            value = check_values(name, check_number(name, given), TUNERS[name].least)
            return lambda *_: value
        check_choice(name, given, plain.rules)
        # An almost unbiased estimator may lack a rule that its plain form has.
        return estimator.rules.get(given) or estimator.rules[estimator.default_rule]

    given = {"k": (RIDGE, k), "d": (LIU, d)}
    return {
        name: rule_for(estimator, *given[estimator.parameter])
        for name, estimator in ESTIMATORS.items()
        if estimator.parameter in given
    }


def _run_cell(
    cell: dict[str, Any], beta: str | Array, rules: dict[str, Rule], replications: int, seed: int
) -> list[dict[str, Any]]:
    """Simulate one cell, and return a row of the table for each estimator."""
    nobs = cell["nobs"]
    n_regressors = cell["n_regressors"]
    gamma = cell["gamma"]
    sigma = cell["sigma"]
    if nobs <= n_regressors:
        raise ValueError(f"nobs must exceed n_regressors = {n_regressors}; got {nobs}.")
    # Cells of the same shape share their random numbers, which makes their comparison less noisy.
    rng = np.random.default_rng([seed, nobs, n_regressors])
    z = rng.standard_normal((nobs, n_regressors + 1))
    x = np.sqrt(1 - gamma**2) * z[:, :-1] + gamma * z[:, -1:]
    x -= x.mean(axis=0)
    whitener = STRUCTURES[cell["structure"]](nobs, np.ones(nobs - 1, dtype=int), cell["rho"])
    whitened = whitener.whiten(x / column_norms(x))
    _, singular_values, vectors = np.linalg.svd(whitened, full_matrices=False)
    if isinstance(beta, str):
        beta = vectors[0 if beta == "largest" else -1]
    if len(beta) != n_regressors:
        raise ValueError(f"beta must have n_regressors = {n_regressors} values; got {len(beta)}.")

    # The estimators see normal errors only through α̂ and σ̂², so these are drawn directly.
    truth = vectors @ beta
    eigenvalues = singular_values**2
    df = nobs - n_regressors
    alpha = truth + sigma * rng.standard_normal((replications, n_regressors)) / singular_values
    sigma2 = sigma**2 * rng.chisquare(df, (replications, 1)) / df
    losses = {"gls": sum_of_squares(alpha - truth)}
    for name, rule in rules.items():
        kept = ESTIMATORS[name].filter(eigenvalues, rule(eigenvalues, alpha, sigma2))[0]
        losses[name] = sum_of_squares(kept * alpha - truth)

    exact = sigma**2 * (1 / eigenvalues).sum()
    return [
        cell | {"estimator": name, **mean_losses(loss, losses["gls"]), "gls_mse_exact": exact}
        for name, loss in losses.items()
    ]


def mean_losses(loss: Array, baseline: Array, name: str = "mse") -> dict[str, float]:
    """The mean loss, its ratio to the baseline's on the same draws, and their standard errors."""

    def standard_error(draws: Array) -> float:
        return draws.std(ddof=1) / np.sqrt(len(draws))

    # A ratio of means a/b has the standard error of a − (ā/b̄)·b, over b̄ (the delta method).
    ratio = loss.mean() / baseline.mean()
    return {
        name: loss.mean(),
        f"{name}_se": standard_error(loss),
        f"relative_{name}": ratio,
        f"relative_{name}_se": standard_error(loss - ratio * baseline) / baseline.mean(),
    }
