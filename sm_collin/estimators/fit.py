"""Shrinkage estimates of a linear model: ridge, Liu and principal components.

A fit is a `Canonical` form, a filter and the value of the filter's parameter. All that it reports
follows from the shares f and 1 − f that the filter keeps and loses of each principal coefficient.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from ..arguments import join_names
from ..design import Array, Design, Numbers
from ..design.criteria import criterion
from ..design.linalg import nonzero, sum_of_squares
from ..design.spectrum import scaled_columns
from ..display import Summary, Table
from ..display.descriptions import describe_perfect_fit
from ..errors import ignore_float_errors
from ..inference.stability import Replicate
from ..readers.families.linear import read_regression
from .base import BIAS_NOTE, ShrunkFit, shrunk_term_vifs
from .canonical import Canonical
from .draws import Draws
from .filters import ESTIMATORS, risk
from .tuning import Given, by_column, by_component, is_labelled, make_tuner, warn_if_poor

SHOWN_COMPONENTS = 8  # columns of loadings in a summary
SAME_DATA_TOLERANCE = 1e-9  # two fits to the same data differ by rounding alone
# Of a difference of MSE matrices, scaled by its diagonal's terms, smaller eigenvalues count as 0.
DOMINANCE_TOLERANCE = 1e-10
# Rotating between scalings spreads the rounding of the largest entry over all the others, so this
# share of it is added to every scale.
ROTATION_ROUNDING = 1e-5
PLUG_IN_NOTE = (
    "Bias and MSE are plug-in estimates for the scaled coefficients. They take the parameter as "
    "fixed, and so favour shrinkage where a rule has chosen it."
)


class ShrinkageFit(ShrunkFit):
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

    _unshrunk_legend = "Least squares"

    def __init__(
        self,
        canonical: Canonical,
        estimator: str,
        value: Numbers,
        rule: str | None = None,
        vif_threshold: float = 10,
    ) -> None:
        self._vif_threshold = vif_threshold
        self.estimator = estimator
        self.scaling = canonical.scaling
        self.rule = rule
        self._canonical = canonical
        self._regression = canonical.regression
        self._value = value

    def _parameter(self, name: str) -> Numbers:
        """The value of k or d. Penalties that were given by column come back by column."""
        own = ESTIMATORS[self.estimator].parameter
        if name != own:
            raise AttributeError(f"A {self.estimator} fit has {own}, not {name}.")
        penalties = self._canonical.penalties
        if penalties is None:
            return self._value
        return self._series(penalties).iloc[scaled_columns(self._design, self.scaling)]

    @property
    def k(self) -> float | Array | pd.Series:
        """The ridge parameter."""
        return self._parameter("k")

    @property
    def d(self) -> float | Array:
        """The Liu parameter."""
        return self._parameter("d")

    @cached_property
    def _kept(self) -> Array:
        """The share f of each principal coefficient that the filter keeps."""
        return ESTIMATORS[self.estimator].filter(self._canonical.gamma, self._value)[0]

    @cached_property
    def _lost(self) -> Array:
        """1 − f, from its own formula, as it may be tiny."""
        return ESTIMATORS[self.estimator].filter(self._canonical.gamma, self._value)[1]

    @property
    def _lost_of_qty(self) -> Array:
        """The same for all of Q'y, whose first directions are never shrunk."""
        return np.append(np.zeros(self._canonical.spectrum.n_fixed), self._lost)

    @cached_property
    def _root(self) -> Array:
        """The matrix that takes the canonical Q'y to this estimator's coefficients."""
        return self._canonical.root(self._kept)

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
        return self._series(canonical.spectrum.inverse_root @ (-self._lost_of_qty * canonical.qty))

    @property
    def mse_matrix(self) -> pd.DataFrame:
        """Covariance plus the outer product of the bias, in the data's units."""
        return self.cov_params() + np.outer(self.bias, self.bias)

    @property
    def _risk(self) -> tuple[Array, Array]:
        return risk(self._kept, self._lost, self._canonical.alpha_variances, self._canonical.alpha)

    @property
    def mse(self) -> float:
        """Plug-in mean squared error of the scaled coefficients."""
        return float(sum(self._risk))

    @property
    def vif(self) -> pd.Series:
        """Each slope's variance over that of least squares with uncorrelated predictors."""
        design = self._design
        vifs = self._canonical.vif(self._kept)
        return pd.Series(vifs, design.labels(design.slopes), name="vif")

    @property
    def rsquared(self) -> float:
        """1 − RSS/TSS on the whitened rows; uncentred if there is no intercept."""
        return 1 - self.ssr / (self._design.tss or np.nan)

    @property
    def rsquared_adj(self) -> float:
        """R², adjusted for the effective degrees of freedom."""
        return float(criterion("rsquared_adj", self._design, self.ssr, self.df_effective))

    @property
    def df_effective(self) -> float:
        """Trace of the hat matrix, the intercept included."""
        return float(self._canonical.spectrum.n_fixed + self._kept.sum())

    @property
    def ssr(self) -> float:
        """Sum of the squared whitened residuals."""
        return float(self._canonical.rss(self._lost))

    @property
    def gcv(self) -> float:
        """Generalised cross-validation, RSS/(1 − tr H/n)²."""
        return float(self._canonical.gcv(self._lost))

    @cached_property
    def press(self) -> float:
        """Exact leave-one-out sum of squares over whitened rows; NaN if leverage 1 forbids it."""
        residuals = self._canonical.deleted_residuals(ESTIMATORS[self.estimator], self._value)
        return float(sum_of_squares(residuals))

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
        if not _is_same_design(self._design, read_regression(other).design):
            raise ValueError("other must be a fit of the same model to the same data.")
        rival = other if isinstance(other, ShrinkageFit) else least_squares(self._canonical)
        return _dominates(self._canonical, self._lost_of_qty, rival._canonical, rival._lost_of_qty)

    def _repeat(self, regression: Any) -> Replicate:
        canonical = Canonical(regression, self.scaling, self._canonical.penalties)
        given = self.rule or self._value  # a rule chooses anew in each replication
        fit = fit_estimator(canonical, self.estimator, given, self._vif_threshold)
        return Replicate.from_shrunk(fit._coefficients, regression.design, self._design)

    @property
    def _is_biased(self) -> bool:
        return bool(self._lost.any())

    def _own_tables(self) -> list[Table]:
        return []

    def _summary(self) -> Summary:
        """Bias, VIFs and overall measures, each beside those of least squares."""
        baseline = least_squares(self._canonical)
        unshrunk, notes = self._unshrunk()
        columns = {
            "bias": self.bias,
            "VIF": self.vif,
            "LS coef": baseline.params,  # the shortest solution, where `unshrunk` has NaN
            "LS [0.025": unshrunk["lower"],
            "LS 0.975]": unshrunk["upper"],
            "LS VIF": baseline.vif,
        }
        rows = [measures_of(baseline), measures_of(self)]
        measures = pd.DataFrame(rows, ["Least squares", self._title])
        fit = f"R² = {self.rsquared:.4f} (least squares: {baseline.rsquared:.4f})."
        coefficients = self._coefficient_table("Coefficients (LS: least squares)", columns)
        measured = [Table("Overall", measures, key="overall").explained(), *self._own_tables()]
        summary = self._layout(self._design.response, fit, coefficients, *measured)
        notes = [PLUG_IN_NOTE, *caveats(self._canonical, measures), *notes]
        return summary.with_notes(BIAS_NOTE, *notes)


class LeastSquares(ShrinkageFit):
    """The baseline of comparisons: ridge at k = 0, but with infinite VIFs where inestimable."""

    @property
    def vif(self) -> pd.Series:
        design = self._design
        return super().vif.mask(design.is_inestimable[design.slopes], np.inf)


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
        """Each component (columns) as a combination of the scaled predictors (rows)."""
        spectrum = self._canonical.spectrum
        names = [f"PC{place + 1}" for place in range(len(spectrum.eigenvalues))]
        labels = self._design.labels(spectrum.columns)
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
            "kept": self._kept == 1,
        }
        return pd.DataFrame(table, self.loadings.columns)

    def _own_tables(self) -> list[Table]:
        components = self.components.drop(columns=["tvalue", "pvalue"])
        loadings = Table("Loadings", self.loadings, ".3f", key="loadings")
        loadings.shown_columns = slice(SHOWN_COMPONENTS)
        loadings.expendable = 1
        caption = "The rotated regression (the response on the principal components)"
        rotated = Table(caption, components, {"share": ".3f"}, key="the_rotated_regression")
        return [rotated.explained(share="of the predictors' variance"), loadings]


def fit_estimator(
    canonical: Canonical, estimator: str, given: Given | None, vif_threshold: float = 10
) -> ShrinkageFit:
    """Fit an estimator at the `given` value of its parameter, or at the one that a rule chooses."""
    if is_labelled(given):
        labelled = cast("pd.Series", given)
        # Columns may themselves be called PC1, PC2 and so on; their names come first.
        are_columns = set(labelled.keys()) <= set(canonical.design.names)
        given = None if are_columns else by_component(labelled)
        if given is None:
            parameter = ESTIMATORS[estimator].parameter
            if parameter != "k":
                raise TypeError(f"{parameter} cannot be given by column; only ridge's k can.")
            penalties = by_column(canonical.design, canonical.scaling, labelled)
            # The penalties become part of the scaling, which leaves ordinary ridge at k = 1.
            canonical = Canonical(canonical.regression, canonical.scaling, penalties)
            given = 1.0
    value, rule = make_tuner(canonical, estimator, vif_threshold).choose(given)
    kind = PrincipalComponentsFit if estimator == "principal_components" else ShrinkageFit
    return kind(canonical, estimator, value, rule, vif_threshold)


def least_squares(canonical: Canonical) -> ShrinkageFit:
    return LeastSquares(canonical, "ridge", 0.0)


def fit_checked(
    canonical: Canonical, name: str, given: Given, vif_threshold: float = 10
) -> ShrinkageFit:
    """`fit_estimator`, with a warning if a rule has chosen a value that predicts badly."""
    fit = fit_estimator(canonical, name, given, vif_threshold)
    if fit.rule:
        warn_if_poor(canonical, name, fit._value, fit.rule)
    return fit


def fitted_in(draws: Draws, fit: ShrinkageFit) -> Array:
    """The estimator's fitted values in each draw, as Q'ŷ."""
    return draws.shrunk(fit._canonical, fit.estimator, fit._value, fit.rule)


def term_vifs_of(fit: ShrinkageFit) -> Array:
    """The fit's VIF for each term other than the intercept."""
    design = fit._regression.design
    return shrunk_term_vifs(design, design.basis.coordinates, fit._root)


def measures_of(fit: ShrinkageFit) -> dict[str, float]:
    """The fit's row in a table that compares estimators."""
    variance, squared_bias = map(float, fit._risk)
    return {
        "variance": variance,
        "squared_bias": squared_bias,
        "mse": fit.mse,
        "press": np.nan if fit._regression.rows is None else fit.press,
        "gcv": fit.gcv,
        "df_effective": fit.df_effective,
        "max_vif": fit.vif.max(),
    }


def caveats(canonical: Canonical, measures: pd.DataFrame) -> list[str]:
    """The notes under a table of measures, with the reason for each NaN."""
    design = canonical.design
    notes = [perfect_fit] if (perfect_fit := describe_perfect_fit(design)) else []
    if design.df_resid == 0:
        notes.append("No residual degrees of freedom are left, so all that needs σ² is NaN.")
    if canonical.regression.rows is None:
        notes.append("PRESS is NaN because an out-of-core fit keeps no single rows.")
    elif measures["press"].isna().any():
        notes.append("PRESS is NaN where a row of leverage 1 cannot be predicted from the others.")
    elif canonical.leave_one_out.anchors.size:
        notes.append("PRESS leaves out a series' first row, which alone fixes its level.")
    if design.aliased.size:
        notes.append(
            f"Exact collinearity among {join_names(design.inestimable_names)}: "
            "least squares is the shortest solution, and bias is that of the estimable part."
        )
    return notes


def _is_same_design(ours: Design, theirs: Design) -> bool:
    """Whether two designs hold the same model of the same data, as far as their factors show."""
    tolerance = SAME_DATA_TOLERANCE
    return ours is theirs or (
        ours.names == theirs.names
        and ours.nobs == theirs.nobs
        and ours.rank == theirs.rank
        and np.allclose(ours.qty, theirs.qty, rtol=tolerance, atol=tolerance * ours.tss**0.5)
        and np.allclose(ours.uncentered_lengths, theirs.uncentered_lengths, rtol=tolerance, atol=0)
    )


def _dominates(first: Canonical, first_lost: Array, second: Canonical, second_lost: Array) -> bool:
    """Whether the second's MSE matrix exceeds the first's by a non-negative definite one.

    This is the criterion of Alheety and Kibria's (2009) Theorems 3 to 6, decided by eigenvalues.
    Definiteness is the same in any coordinates. In the first's, units do not matter, and
    directions that are barely shrunk keep their digits.
    """
    first.regression.require_covariance("Dominance")
    second_loss = np.diag(second_lost)
    rounding = 0.0
    if second.scaling != first.scaling or second.penalties is not first.penalties:
        rotation = first.spectrum.rotation.T @ second.spectrum.rotation
        second_loss = rotation @ second_loss @ rotation.T
        rounding = ROTATION_ROUNDING
    first_excess, first_size = _excess_mse(first, np.diag(first_lost))
    second_excess, second_size = _excess_mse(first, second_loss)
    size = first_size + second_size
    scale = nonzero(np.sqrt(size + rounding * size.max()))
    eigenvalues = np.linalg.eigvalsh((second_excess - first_excess) / np.outer(scale, scale))
    return bool(eigenvalues[0] >= -DOMINANCE_TOLERANCE and eigenvalues[-1] > DOMINANCE_TOLERANCE)


def _excess_mse(canonical: Canonical, loss: Array) -> tuple[Array, Array]:
    """The MSE matrix less that of least squares, and the size of its diagonal's terms.

    The estimate (I − A)z of the mean of z = Q'y, with A the `loss` and Σ the covariance of z, has
    the plug-in MSE matrix Σ − AΣ − ΣA' + AΣA' + Azz'A'. Σ is left out, as it would only cancel.
    """
    bias = loss @ canonical.qty
    saved = loss @ canonical.qty_cov
    added = saved @ loss.T + np.outer(bias, bias)
    return added - saved - saved.T, np.diag(added) + 2 * np.abs(np.diag(saved))
