"""Base classes of the fits that are not statsmodels' results, but have the same attributes.

`LinearFit` derives tests, intervals and predictions from coefficients and their covariance.
`ShrunkFit` adds what linear and GLM shrinkage estimates share: the summary, the plot and files.
"""

from __future__ import annotations

import pickle
from collections.abc import Hashable
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from types import SimpleNamespace
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from ..arguments import check_number, join_names
from ..design import Array, Design, Numbers, Regression, Scaling
from ..design.linalg import qr_triangle
from ..design.rows import require_rows
from ..display import Axes, Block, Figure, Paragraph, Report, Summary, Table
from ..display.descriptions import describe_scaling
from ..display.remedy_plots import plot_coefficients
from ..display.text import number
from ..errors import CollinWarning, ignore_float_errors, warn
from ..inference.contrasts.choice import inference_for
from ..inference.stability import Procedure, Repeatable
from .filters import ESTIMATORS

PRINTED_ALPHA = 0.05  # summaries and plots show 95% CIs

File = str | PathLike[str] | IO[bytes]

BIAS_NOTE = Paragraph(
    "The estimate is biased, so its standard errors give no valid test or CI.",
    hint="For those, use res.effect(name).",
)


class LinearFit(Report):
    """A fit with statsmodels' attributes. Subclasses supply `_coefficients` and `_covariance`."""

    _regression: Regression

    @property
    def _coefficients(self) -> Array:
        raise NotImplementedError

    @property
    def _covariance(self) -> Array:
        raise NotImplementedError

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, self._regression.design.labels(), copy=True)

    @property
    def nobs(self) -> int:
        """Rows used; rows of weight zero do not count."""
        return self._regression.design.nobs

    @property
    def df_resid(self) -> int:
        """Residual degrees of freedom of least squares."""
        return self._regression.design.df_resid

    @property
    def scale(self) -> float:
        """The least-squares estimate of σ²; NaN without residual degrees of freedom."""
        return self._regression.design.scale

    @property
    def cov_type(self) -> str:
        """The kind of covariance, as in statsmodels."""
        return self._regression.cov_type

    @property
    def params(self) -> pd.Series:
        """Coefficients, in the data's units."""
        return self._series(self._coefficients)

    def cov_params(self) -> pd.DataFrame:
        """Covariance of the coefficients.

        Returns
        -------
        DataFrame
        """
        labels = self._regression.design.labels()
        return pd.DataFrame(self._covariance, labels, labels, copy=True)

    @property
    @ignore_float_errors
    def bse(self) -> pd.Series:
        """Standard errors."""
        return self._series(np.sqrt(np.diag(self._covariance)))

    @property
    def tvalues(self) -> pd.Series:
        """Coefficients over their standard errors. For a shrunk fit this is no test statistic."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, for the hypothesis that the estimator's expectation is zero.

        A shrunk fit's are not p-values for the true coefficients, as they ignore its bias and its
        tuning. Use `joint_effects` or `bounded_intervals` of the least-squares results.
        """
        self._warn_if_biased("p-values")
        return self._series(2 * self._regression.distribution.sf(np.abs(self.tvalues)))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals for the estimator's expectation, in columns 0 and 1.

        A shrunk fit's are not confidence intervals for the true coefficients, which they may miss
        half the time. Use `effect` or `joint_effects` of the least-squares results.

        Parameters
        ----------
        alpha : float
            The level is 1 − alpha.

        Returns
        -------
        DataFrame
        """
        alpha = check_number("alpha", alpha, 0, 1, strict=True)
        self._warn_if_biased("confidence intervals")
        margin = self._regression.distribution.isf(alpha / 2) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    @property
    def _is_biased(self) -> bool:
        return False

    def _warn_if_biased(self, results: str) -> None:
        if self._is_biased:
            warn(
                f"These are not valid {results} for the true coefficients: they ignore the bias of "
                "a shrunk estimate, and a 95% CI may miss more than half the time. For inference "
                "use res.effect(name) on the unshrunk fit.",
                CollinWarning,
            )

    @property
    def fittedvalues(self) -> pd.Series:
        """X·params, not whitened."""
        rows = require_rows(self._regression.rows, "fittedvalues")
        rows.check(self._regression.design)
        return pd.Series(rows.x @ self._coefficients, rows.labels)

    @property
    def resid(self) -> pd.Series:
        """y − X·params, not whitened."""
        return require_rows(self._regression.rows, "resid").y - self.fittedvalues

    def predict(self, exog: object = None, transform: bool = True) -> pd.Series:
        """Predict from new raw data, through the formula if there is one.

        Parameters
        ----------
        exog : DataFrame, mapping or array, optional
            By default the data of the fit. Rows with missing values give NaN.
        transform : bool
            False if `exog` is a design matrix already.

        Returns
        -------
        Series

        Examples
        --------
        >>> import sm_collin as smc
        >>> import numpy as np
        >>> fit = smc.ols("y ~ x1 + np.log(x2)", smc.datasets.cement()).fit().ridge(0)
        >>> fit.predict({"x1": 7, "x2": 26}).round().tolist()
        [78.0]
        """
        if exog is None:
            return self.fittedvalues
        x, index = self._regression.encoder.matrix(exog, transform)
        return pd.Series(x @ self._coefficients, index)

    @property
    def _sizes(self) -> Array:
        """How much each coefficient matters, for tables that are cut. The intercept stays."""
        design = self._regression.design
        return np.where(design.constant == 0, np.abs(self._coefficients) * design.spreads, np.inf)


class ShrunkFit(LinearFit, Repeatable):
    """A shrinkage estimate of a linear model or a GLM, shown beside the unshrunk fit."""

    estimator: str
    scaling: Scaling
    rule: str | None
    _value: Numbers  # of k, d or n_components
    _vif_threshold: float = 10
    _needs_full_rank = False

    _unshrunk_legend: str  # what the plot calls the unshrunk fit

    @property
    def _title(self) -> str:
        return ESTIMATORS[self.estimator].title

    def _procedure(self) -> Procedure:
        return Procedure(f"the {self._title} estimate", self._regression, self.params)

    @property
    def model(self) -> SimpleNamespace:
        """The names that statsmodels' `summary_col` looks for: `endog_names` and `exog_names`."""
        design = self._regression.design
        return SimpleNamespace(endog_names=design.response, exog_names=list(design.names))

    def save(self, fname: File) -> None:
        """Pickle the fit into a file, with the rows that its residuals need.

        Parameters
        ----------
        fname : str, Path or file
        """
        with _opened(fname, "wb") as file:
            pickle.dump(self, file)

    @classmethod
    def load(cls, fname: File) -> ShrunkFit:
        """Open a saved fit. As with any pickle, open only files that you trust.

        Parameters
        ----------
        fname : str, Path or file

        Returns
        -------
        ShrinkageFit or GLMShrinkageFit
        """
        with _opened(fname, "rb") as file:
            return pickle.load(file)

    def _setting(self) -> Setting:
        name = ESTIMATORS[self.estimator].parameter
        values = np.ravel(getattr(self, name)).tolist()
        texts = (number(value) if isinstance(value, float) else value for value in values)
        return Setting(self._value, f"{name} = {join_names(texts)}")

    def _unshrunk(self) -> tuple[pd.DataFrame, list[str]]:
        """The unshrunk coefficients with their CIs, and the notes on those."""
        return unshrunk_intervals(self._regression)

    def _coefficient_table(self, caption: str, columns: dict[str, pd.Series]) -> Table:
        """The estimate, which being biased has no CI, beside these further columns."""
        labels = self._design.labels()
        frame = pd.DataFrame({"coef": self.params, "std err": self.bse, **columns}, labels)
        return Table(caption, frame, key="coefficients").cut_to(priority=self._sizes)

    def _layout(self, response: Hashable, fit: str, *blocks: Block) -> Summary:
        """The parameter and a sentence on the `fit`, above these blocks."""
        origin = f'chosen by the rule "{self.rule}"' if self.rule else "as given"
        scaling = describe_scaling(self._design, self.scaling)
        opening = f"{setting_of(self).text}, {origin}; {scaling}. {fit}"
        return Summary(f"{self._title} estimate of {response}", opening, *blocks)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Standardised slopes, beside the unshrunk ones with their CIs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        design = self._design
        unshrunk = self._unshrunk()[0].mul(design.weighted_sds, axis=0).iloc[design.slopes]
        shrunk = (self.params * design.weighted_sds).rename(self._title).iloc[design.slopes]
        return plot_coefficients(unshrunk, shrunk, design.is_ordered, ax, self._unshrunk_legend)


class Setting(NamedTuple):
    """A fit's k, d or number of components: the filter's argument, and words like 'k = 0.01'."""

    value: Numbers
    text: str


def setting_of(fit: ShrunkFit) -> Setting:
    return fit._setting()


@ignore_float_errors
def shrunk_term_vifs(design: Design, centred: Array, root: Array) -> Array:
    """Each term's GVIF to the power 1/df (Fox and Monette 1992), for any covariance σ²LL'.

    For the columns S of a term, GVIF = det(C'C)_SS · det(LL')_SS, where C is `centred`, a factor
    of the centred X'X, and L is `root`. That is the product of the squared singular values of
    C_S·L_S.
    """
    all_columns = {term.name: list(term.columns) for term in design.terms}
    vifs = []
    for term in design.by_term.slope_terms:
        # Shrinkage gives a term's redundant columns coefficients too, but they add no df.
        columns = all_columns[term.name]
        df = len(term.columns)
        values = np.linalg.svd(qr_triangle(centred[:, columns]) @ root[columns], compute_uv=False)
        vifs.append(np.exp(2 * np.log(values[:df]).mean()))
    return np.array(vifs)


def unshrunk_intervals(regression: Regression) -> tuple[pd.DataFrame, list[str]]:
    """A regression's coefficients with their CIs, NaN if inestimable; and the notes on those."""
    design = regression.design
    inference = inference_for(regression, PRINTED_ALPHA)
    contrasts = np.where(design.is_inestimable[:, None], np.nan, design.inverse_root)
    table = inference.table(contrasts, design.labels())
    return table, inference.notes(contrasts)


def _opened(file: File, mode: str) -> AbstractContextManager[IO[Any]]:
    """Open a path. A file that the caller opened stays open afterwards."""
    return open(file, mode) if isinstance(file, str | PathLike) else nullcontext(file)
