"""A fitted shrinkage estimator of a linear model."""

from __future__ import annotations

from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from ..arguments import join_names
from ..design.criteria import criterion
from ..design.linalg import Array, Numbers, nonzero, sum_of_squares
from ..design.spectrum import describe_scaling, scaled_columns
from ..display.canvas import Axes, Figure
from ..display.remedy_plots import plot_coefficients
from ..display.summary import Summary
from ..display.tables import Table
from ..display.text import number
from ..errors import ignore_float_errors
from ..inference.stability import Repeatable, Replicate
from ..readers.families.linear import read_regression
from .base import ShrunkFit, term_vifs, unshrunk_intervals
from .canonical import Canonical
from .filters import ESTIMATORS, risk
from .tuning import Given, by_column, by_component, is_labelled, tuner

# The matrix MSE criterion: Alheety and Kibria's Theorems 3 to 6, decided by eigenvalues.


def _excess_mse(canonical: Canonical, loss: Array) -> tuple[Array, Array]:
    """The MSE matrix less that of least squares, and the size of its diagonal's terms."""
    bias, saved = loss @ canonical.qty, loss @ canonical.qty_cov
    added = saved @ loss.T + np.outer(bias, bias)
    return added - saved - saved.T, np.diag(added) + 2 * np.abs(np.diag(saved))


def dominates(first: Canonical, first_lost: Array, second: Canonical, second_lost: Array) -> bool:
    """Whether the second's MSE matrix exceeds the first's by a non-negative definite one.

    Definiteness is the same in any coordinates. In the first's, units do not matter, and
    directions that are barely shrunk keep their digits.
    """
    first.regression.require_covariance("Dominance")
    second_loss, rounding = np.diag(second_lost), 0.0
    if second.scaling != first.scaling or second.penalties is not first.penalties:
        turn = first.spectrum.rotation.T @ second.spectrum.rotation
        second_loss, rounding = turn @ second_loss @ turn.T, 1e-5
    ours, our_size = _excess_mse(first, np.diag(first_lost))
    theirs, their_size = _excess_mse(first, second_loss)
    size = our_size + their_size
    scale = nonzero(np.sqrt(size + rounding * size.max()))
    eigenvalues = np.linalg.eigvalsh((theirs - ours) / np.outer(scale, scale))
    return bool(eigenvalues[0] >= -1e-10 and eigenvalues[-1] > 1e-10)


# A fitted shrinkage estimator.

SHOWN_COMPONENTS = 8
PLUG_IN_NOTE = (
    "Bias and MSE are plug-in estimates: least squares stands in for the true coefficients. "
    "Variance, squared bias and MSE are totals over the scaled coefficients that are shrunk."
)


class ShrinkageFit(ShrunkFit, Repeatable):
    """A ridge or Liu estimate, with the attributes of a statsmodels result.

    Attributes
    ----------
    estimator : str
    scaling : str
    rule : str or None
        The rule that chose k or d.

    Examples
    --------
    >>> import sm_collin as smc
    >>> fit = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit().ridge(0.01)
    >>> fit.params.round(3).tolist()
    [82.676, 1.315, 0.306, -0.129, -0.343]
    """

    _vif_threshold: float = 10
    _needs_full_rank = False

    def __init__(
        self,
        canonical: Canonical,
        estimator: str,
        value: Numbers,
        rule: str | None = None,
        vif_threshold: float = 10,
    ) -> None:
        self._vif_threshold = vif_threshold
        self.estimator, self.scaling, self.rule = estimator, canonical.scaling, rule
        self._canonical, self._regression, self._value = canonical, canonical.regression, value

    def _parameter(self, name: str) -> Numbers:
        own = ESTIMATORS[self.estimator].parameter
        if name != own:
            raise AttributeError(f"A {self.estimator} fit has {own}, not {name}.")
        if (penalties := self._canonical.penalties) is not None:
            return self._series(penalties).iloc[
                scaled_columns(self._canonical.design, self.scaling)
            ]
        return self._value

    @property
    def k(self) -> float | Array | pd.Series:
        """The ridge parameter."""
        return self._parameter("k")

    @property
    def d(self) -> float | Array:
        """The Liu parameter."""
        return self._parameter("d")

    @cached_property
    def _shares(self) -> tuple[Array, Array]:
        return ESTIMATORS[self.estimator].filter(self._canonical.gamma, self._value)

    @cached_property
    def _root(self) -> Array:
        """Takes the effects to this estimator's coefficients."""
        return self._canonical.root(self._shares[0])

    @property
    def _lost(self) -> Array:
        return np.append(np.zeros(self._canonical.spectrum.n_fixed), self._shares[1])

    @cached_property
    def _coefficients(self) -> Array:
        return self._root @ self._canonical.qty

    @cached_property
    def _covariance(self) -> Array:
        return self._regression.covariance(self._root @ self._canonical.spectrum.rotation.T)

    @property
    def bias(self) -> pd.Series:
        """Plug-in bias of the coefficients, in the data's units."""
        canonical = self._canonical
        return self._series(canonical.spectrum.inverse_root @ (-self._lost * canonical.qty))

    @property
    def mse_matrix(self) -> pd.DataFrame:
        """Covariance plus the outer product of the bias, in the data's units."""
        return self.cov_params() + np.outer(self.bias, self.bias)

    @property
    def _risk(self) -> tuple[Array, Array]:
        return risk(*self._shares, self._canonical.alpha_variances, self._canonical.alpha)

    @property
    def mse(self) -> float:
        """Plug-in mean squared error of the scaled coefficients."""
        return float(sum(self._risk))

    @property
    def vif(self) -> pd.Series:
        """Each slope's variance over that of least squares with uncorrelated regressors."""
        design = self._regression.design
        vifs = self._canonical.vif(self._shares[0])
        return pd.Series(vifs, design.labels(design.slopes), name="vif")

    @property
    def _term_vifs(self) -> Array:
        design = self._regression.design
        return term_vifs(design, design.basis.coordinates, self._root)

    @property
    def rsquared(self) -> float:
        """1 − RSS/TSS on the whitened rows; uncentred if there is no intercept."""
        return 1 - self.ssr / (self._regression.design.tss or np.nan)

    @property
    def rsquared_adj(self) -> float:
        """R², adjusted for the effective degrees of freedom."""
        return float(
            criterion("rsquared_adj", self._regression.design, self.ssr, self.df_effective)
        )

    @property
    def df_effective(self) -> float:
        """Trace of the hat matrix, the intercept included."""
        return float(self._canonical.spectrum.n_fixed + self._shares[0].sum())

    @property
    def ssr(self) -> float:
        """Sum of the squared whitened residuals."""
        return float(self._canonical.rss(self._shares[1]))

    @property
    def gcv(self) -> float:
        """Generalised cross-validation, RSS/(1 − tr H/n)²."""
        return float(self._canonical.gcv(self._shares[1]))

    @property
    def _deleted_residuals(self) -> Array:
        return self._canonical.deleted_residuals(ESTIMATORS[self.estimator], self._value)

    @cached_property
    def press(self) -> float:
        """Exact leave-one-out sum of squares over whitened rows; NaN if leverage 1 forbids it."""
        return float(sum_of_squares(self._deleted_residuals))

    def dominates(self, other: object) -> bool:
        """Whether this estimator beats another by the matrix MSE criterion.

        It does if no linear combination of the coefficients has a larger (plug-in) mean squared
        error here, and some have a smaller one.

        Parameters
        ----------
        other : ShrinkageFit or results
            Another estimator of the same regression, or its least-squares results.

        Returns
        -------
        bool

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.ridge(0.001).dominates(res), res.ridge(10).dominates(res)
        (True, False)
        """
        ours, theirs = self._regression.design, read_regression(other).design
        if ours is not theirs and not (
            ours.names == theirs.names
            and ours.nobs == theirs.nobs
            and ours.rank == theirs.rank
            and np.allclose(ours.qty, theirs.qty, rtol=1e-9, atol=1e-9 * ours.tss**0.5)
            and np.allclose(ours.uncentered_lengths, theirs.uncentered_lengths, rtol=1e-9, atol=0)
        ):
            raise ValueError("other must be a fit of the same model to the same data.")
        rival = other if isinstance(other, ShrinkageFit) else least_squares(self._canonical)
        return dominates(self._canonical, self._lost, rival._canonical, rival._lost)

    def _repeat(self, regression: Any) -> Replicate:
        canonical = Canonical(regression, self.scaling, self._canonical.penalties)
        fit = fit_estimator(
            canonical, self.estimator, self.rule or self._value, self._vif_threshold
        )
        return Replicate.of_shrunk(fit._coefficients, regression.design, self._regression.design)

    @property
    def _estimates(self) -> pd.Series:
        return self.params

    @property
    def _procedure(self) -> str:
        return f"the {ESTIMATORS[self.estimator].title} estimate"

    def _setting(self) -> str:
        """'k = 0.01'."""
        name = ESTIMATORS[self.estimator].parameter
        values = np.ravel(self._parameter(name)).tolist()
        return f"{name} = {join_names(number(v) if isinstance(v, float) else v for v in values)}"

    def _measures(self) -> dict[str, float]:
        variance, squared_bias = map(float, self._risk)
        return {
            "variance": variance,
            "squared_bias": squared_bias,
            "mse": self.mse,
            "press": np.nan if self._regression.rows is None else self.press,
            "gcv": self.gcv,
            "df_effective": self.df_effective,
            "max_vif": self.vif.max(),
        }

    def _own_tables(self) -> list[Table]:
        return []

    def _summary(self) -> Summary:
        """The estimate beside least squares' interval. It has no test or interval of its own."""
        design, before = self._regression.design, least_squares(self._canonical)
        title = ESTIMATORS[self.estimator].title
        origin = f'chosen by the rule "{self.rule}"' if self.rule else "as given"
        interval, remarks = unshrunk_intervals(self._regression)
        columns = {
            "coef": self.params,
            "std err": self.bse,
            "bias": self.bias,
            "VIF": self.vif,
            "LS coef": before.params,
            "LS [0.025": interval["lower"],
            "LS 0.975]": interval["upper"],
            "LS VIF": before.vif,
        }
        coefficients = pd.DataFrame(columns, design.labels())
        measures = pd.DataFrame([before._measures(), self._measures()], ["Least squares", title])
        summary = Summary(
            f"{title} estimate of {design.response}, from {design.describe_rows()}",
            f"{self._setting()}, {origin}; {describe_scaling(design, self.scaling)}. "
            f"R² = {self.rsquared:.4f}, where least squares has {before.rsquared:.4f}.",
            Table("Coefficients (LS: least squares)", coefficients, priority=self._sizes),
            Table("Overall", measures),
            *self._own_tables(),
        )
        return summary.with_notes(
            "The estimate is biased: its standard errors are around its own expectation, and make "
            "no test or interval for the true coefficients. "
            "For those, use res.effect(name) or res.joint_effects(); for how far it moves, "
            "stability().",
            *caveats(self._canonical, measures),
            *remarks,
        )

    def plot(self, ax: Axes | None = None) -> Figure:
        """Standardised slopes, beside those of least squares with their intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        design = self._regression.design
        scale = design.standard_deviations
        baseline = unshrunk_intervals(self._regression)[0].mul(scale, axis=0)
        estimate = (self.params * scale).rename(ESTIMATORS[self.estimator].title)
        slopes = design.slopes
        return plot_coefficients(
            baseline.iloc[slopes], estimate.iloc[slopes], design.is_ordered, ax
        )


class LeastSquares(ShrinkageFit):
    """The baseline of comparisons: unlike ridge at k = 0, it admits to infinite VIFs."""

    @property
    def vif(self) -> pd.Series:
        design = self._regression.design
        return super().vif.mask(design.is_inestimable[design.slopes], np.inf)


def least_squares(canonical: Canonical) -> ShrinkageFit:
    return LeastSquares(canonical, "ridge", 0.0)


def caveats(canonical: Canonical, measures: pd.DataFrame) -> list[str]:
    """Small print for a table of measures, with the reason for each NaN."""
    design, notes = canonical.design, [PLUG_IN_NOTE]
    if design.perfect_fit:
        notes.insert(0, design.perfect_fit)
    if design.df_resid == 0:
        notes.append("No residual degrees of freedom are left, so all that needs σ² is NaN.")
    if canonical.regression.rows is None:
        notes.append("PRESS is NaN because a scan keeps no single rows.")
    elif measures["press"].isna().any():
        notes.append("PRESS is NaN where a row of leverage 1 cannot be predicted from the others.")
    if design.aliased.size:
        notes.append(
            f"Exact dependence among {join_names(design.inestimable_names)}: "
            "least squares is the shortest solution, and bias is that of the estimable part."
        )
    return notes


class PrincipalComponentsFit(ShrinkageFit):
    """Regression on the leading principal components, with the attributes of `ShrinkageFit`.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
    >>> res.principal_components().components.kept.tolist()
    [True, True, True, False]
    """

    @property
    def n_components(self) -> int:
        """How many components are kept."""
        return self._value

    @property
    def loadings(self) -> pd.DataFrame:
        """Each component (columns) as a combination of the scaled regressors (rows)."""
        spectrum = self._canonical.spectrum
        names = [f"PC{place + 1}" for place in range(len(spectrum.eigenvalues))]
        labels = self._regression.design.labels(spectrum.columns)
        return pd.DataFrame(spectrum.vectors, labels, names, copy=True)

    @property
    @ignore_float_errors
    def components(self) -> pd.DataFrame:
        """The rotated regression: least squares on all components, which are orthogonal."""
        canonical = self._canonical
        bse = np.sqrt(canonical.alpha_variances)
        table = {
            "eigenvalue": canonical.gamma,
            "share": canonical.gamma / canonical.gamma.sum(),
            "coef": canonical.alpha,
            "bse": bse,
            "tvalue": canonical.alpha / bse,
            "pvalue": 2 * self._regression.distribution.sf(np.abs(canonical.alpha / bse)),
            "kept": self._shares[0] == 1,
        }
        return pd.DataFrame(table, self.loadings.columns)

    def _own_tables(self) -> list[Table]:
        components = self.components.drop(columns=["tvalue", "pvalue"])
        loadings = Table("Loadings", self.loadings, ".3f")
        loadings.shown_columns, loadings.expendable = slice(SHOWN_COMPONENTS), 1
        return [Table("The rotated regression", components, {"share": ".3f"}), loadings]


def fit_estimator(
    canonical: Canonical, estimator: str, given: Given | None, vif_threshold: float = 10
) -> ShrinkageFit:
    """Tune and fit."""
    design, about = canonical.design, ESTIMATORS[estimator]
    if is_labelled(given):
        labelled = cast("pd.Series", given)
        given = None if set(labelled.keys()) <= set(design.names) else by_component(labelled)
        if given is None:
            if about.parameter != "k":
                raise TypeError(f"{about.parameter} cannot be given by column; only ridge's k can.")
            penalties = by_column(design, canonical.scaling, labelled)
            canonical, given = Canonical(canonical.regression, canonical.scaling, penalties), 1.0
    value, rule = tuner(canonical, estimator, vif_threshold).choose(given)
    kind = PrincipalComponentsFit if estimator == "principal_components" else ShrinkageFit
    return kind(canonical, estimator, value, rule, vif_threshold)
