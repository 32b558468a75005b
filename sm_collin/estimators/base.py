"""What all fits with coefficients and a covariance share, and what all shrunk fits share."""

from __future__ import annotations

import pickle
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from types import SimpleNamespace
from typing import IO, Any

import numpy as np
import pandas as pd

from ..arguments import check_number
from ..design.design import Design
from ..design.linalg import Array, qr_triangle
from ..design.regression import Regression
from ..design.rows import require_rows
from ..display.summary import Report
from ..errors import ignore_float_errors
from ..inference.contrasts.choice import inference_for

# Tests, intervals and predictions of any estimator that has coefficients and a covariance.

PRINTED_ALPHA = 0.05


def unshrunk_intervals(regression: Regression) -> tuple[pd.DataFrame, list[str]]:
    """The coefficients' intervals that a shrunk fit is shown beside, and their small print."""
    design, inference = regression.design, inference_for(regression, PRINTED_ALPHA)
    contrasts = np.where(design.is_inestimable[:, None], np.nan, design.inverse_root)
    table = inference.table(contrasts, design.labels())
    return table, inference.remarks(contrasts, table)


@ignore_float_errors
def term_vifs(design: Design, spreads: Array, root: Array) -> Array:
    """A shrunk fit's VIFs by term: the ratio of generalised variances, to the power 1/df.

    `spreads` factors the centred X'X, and `root` the covariance.
    """
    whole, vifs = {term.name: list(term.columns) for term in design.terms}, []
    for term in design.by_term.slope_terms:
        columns = whole[term.name]
        values = np.linalg.svd(qr_triangle(spreads[:, columns]) @ root[columns], compute_uv=False)
        vifs.append(np.exp(2 * np.log(values[: len(term.columns)]).mean()))
    return np.array(vifs)


class LinearFit(Report):
    """statsmodels' attributes, from `_coefficients` and `_covariance`."""

    _regression: Regression

    @property
    def _coefficients(self) -> Array:
        raise NotImplementedError

    @property
    def _covariance(self) -> Array:
        raise NotImplementedError

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, self._regression.design.labels(), copy=True)

    def _matrix(self, values: Array) -> pd.DataFrame:
        labels = self._regression.design.labels()
        return pd.DataFrame(values, labels, labels, copy=True)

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
        return self._matrix(self._covariance)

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
        margin = self._regression.distribution.isf(alpha / 2) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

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
        return self._regression.encoder.predict(self._coefficients, exog, transform)

    @property
    def _sizes(self) -> Array:
        """How much each coefficient matters, for tables that are cut. The intercept stays."""
        design = self._regression.design
        return np.where(design.constant == 0, np.abs(self._coefficients) * design.spreads, np.inf)


# What lets a shrunk fit stand in for one of statsmodels' results.

File = str | PathLike[str] | IO[bytes]


def _opened(file: File, mode: str) -> AbstractContextManager[IO[Any]]:
    return open(file, mode) if isinstance(file, str | PathLike) else nullcontext(file)


class ShrunkFit(LinearFit):
    """For `summary_col`, and for files."""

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
