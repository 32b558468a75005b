"""Least squares on data that do not fit in memory."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd
import patsy

from .design import Array, Regression
from .design.rows import no_rows
from .display import Summary, Table
from .display.descriptions import describe_perfect_fit
from .display.summary import describe_model
from .display.text import P_VALUE, number
from .estimators.base import PRINTED_ALPHA, LinearFit
from .fitting.rank import describe_inestimable, warn_of_inestimable
from .inference.contrasts.choice import inference_for
from .methods.linear import LinearMethods
from .readers.chunks.reader import read_chunks
from .readers.chunks.sources import Chunks, open_source
from .selection.result import Refit


class ScanResults(LinearFit, LinearMethods["ScanResults"]):
    """An out-of-core least-squares fit, which keeps no rows. Made by `scan`.

    It has every method of in-memory results that needs no single rows.

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement()
    >>> res = smc.scan("y ~ x1 + x2 + x3 + x4", lambda: [data[:6], data[6:]])
    >>> res.nobs, res.best_subsets().selected
    (13, ['x1', 'x2'])
    """

    def __init__(self, regression: Regression) -> None:
        self._regression = regression

    @property
    def _coefficients(self) -> Array:
        design = self._regression.design
        return design.shortest_root @ design.qty

    @property
    def _covariance(self) -> Array:
        root = self._regression.design.shortest_root
        return self.scale * (root @ root.T)

    @property
    def n_dropped(self) -> int:
        """Rows dropped for missing values."""
        return self._regression.design.n_dropped

    @property
    def ssr(self) -> float:
        """Weighted residual sum of squares."""
        return self._regression.design.rss

    @property
    def rsquared(self) -> float:
        """R², uncentred if there is no intercept; NaN for a constant response."""
        return 1 - self.ssr / (self._regression.design.tss or np.nan)

    def get_influence(self) -> NoReturn:
        """Not available without single rows."""
        raise no_rows("get_influence()")

    def outlier_test(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available without single rows."""
        raise no_rows("outlier_test()")

    def _refitter(self) -> Refit[ScanResults]:
        return self._on_columns

    def _on_columns(self, columns: list[int], constant: Array | None = None) -> ScanResults:
        design = self._regression.design.select(columns)
        encoder = self._regression.encoder.select(design.names, constant is not None)
        if constant is not None:
            design = design.with_intercept("Intercept")
        return ScanResults(replace(self._regression, design=design, encoder=encoder))

    def _coefficient_table(self) -> Table:
        """The coefficients under the headings of statsmodels' summary."""
        columns = [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int()]
        frame = pd.concat(columns, axis=1)
        frame.columns = ["coef", "std err", "t", "P>|t|", "[0.025", "0.975]"]
        formats = {"t": ".3f", "P>|t|": P_VALUE}
        table = Table("Coefficients", frame, formats, key="coefficients")
        return table.cut_to(priority=self._sizes)

    def _summary(self) -> Summary:
        """The fit and its coefficients."""
        design = self._regression.design
        summary = Summary(
            f"Out-of-core fit of {design.response} ({describe_model(design)})",
            f"R² = {self.rsquared:.4f}; s = {number(self.scale**0.5)} on {self.df_resid:,} df.",
            self._coefficient_table(),
        )
        dependence = design.aliased.size and describe_inestimable(design.inestimable_names)
        if design.df_resid == 0:
            errors = "No residual degrees of freedom are left, so standard errors are NaN."
        else:
            errors = inference_for(self._regression, PRINTED_ALPHA).assumptions()
        return summary.with_notes(describe_perfect_fit(design), dependence, errors)


def scan(
    formula: str, source: Chunks, weights: Hashable = None, *, progress: bool | None = None
) -> ScanResults:
    """Fit OLS or WLS to data that come in chunks, in memory that does not grow with the rows.

    Parameters
    ----------
    formula : str
        In patsy's syntax. Factor levels and stateful transforms such as `center` and `bs` are
        learnt from all the data, which takes a further pass each.
    source : Dask DataFrame or callable
        The callable returns a fresh iterator of DataFrames each time, as does
        ``lambda: pd.read_csv(path, chunksize=100_000)``.
    weights : column name, optional
    progress : bool, optional
        By default a long scan shows a bar if tqdm is installed.

    Returns
    -------
    ScanResults

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement()
    >>> smc.scan("y ~ x1 + x2", lambda: [data[:6], data[6:]]).params.round(2).tolist()
    [52.58, 1.47, 0.66]
    """
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a string; got {type(formula).__name__}.")
    if not isinstance(weights, Hashable):
        raise TypeError(f"weights must be the name of a column; got {type(weights).__name__}.")
    environment = patsy.EvalEnvironment.capture(1)
    regression = read_chunks(formula, open_source(source, progress), weights, environment)
    if regression.design.aliased.size:
        warn_of_inestimable(regression.design.inestimable_names)
    return ScanResults(regression)
