"""Added-variable plots: what one column adds, given the others.

By the Frisch–Waugh–Lovell theorem, a coefficient is the slope of y's residuals on its column's,
both from regressions on all the other columns. Neither regression is run. With A = (X'X)⁻¹, column
j has the residuals XAⱼ/Aⱼⱼ, and y's are the full model's plus bⱼ times those.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from ..arguments import join_names
from ..design import Array, Design, Rows
from ..design.terms.names import find_columns
from ..display import Axes, Figure, Report, Summary, Table
from ..display.canvas import largest
from ..display.influence_plots import MAX_GRID, Scatter, plot_added_variable, plot_added_variables
from ..errors import ignore_float_errors

SHOWN_REASONS = 5  # notes on undefined values; a wide model could have hundreds


class AddedVariable(Report):
    """The response and one column, each residualised on all other columns.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("bodyfat ~ triceps + thigh", smc.datasets.bodyfat()).fit()
    >>> added = res.added_variable("thigh")
    >>> round(added.slope, 3), round(added.partial_rsquared, 3)
    (0.659, 0.232)
    """

    def __init__(self, family: AddedVariables, column: int) -> None:
        self._family = family
        self._design = family._design
        self._column = column
        self.name = self._design.names[column]

    @property
    def reason(self) -> str | None:
        """Why the slope or the partial R² is NaN, if it is."""
        if self._design.is_inestimable[self._column]:
            return f"{self.name} is aliased: it depends exactly on other columns and adds nothing."
        if np.isnan(self.partial_rsquared):
            return f"The fit is perfect without {self.name}, so its partial R² is undefined."
        return None

    @property
    def slope(self) -> float:
        """The column's coefficient in the full model."""
        if self._design.is_inestimable[self._column]:
            return np.nan
        return float(self._design.inverse_root[self._column] @ self._design.qty)

    @property
    @ignore_float_errors
    def partial_rsquared(self) -> float:
        """The share of what the other columns leave unexplained that this one explains."""
        # The rise in the RSS without the column
        explained = self.slope**2 / self._design.variances[self._column]
        total = explained + self._design.rss
        return float(explained / total) if total > self._design.rss_noise else np.nan

    @cached_property
    def x_resid(self) -> pd.Series:
        """Residuals of the column's (weighted) regression on the others, in its own units."""
        basis, _ = self._family._in_basis
        weights = self._design.inverse_root[self._column] / self._design.variances[self._column]
        return pd.Series(basis @ weights, self._family._rows.labels, name=self.name)

    @cached_property
    def y_resid(self) -> pd.Series:
        """Residuals of the response's regression on the other columns, in its own units."""
        _, full_residuals = self._family._in_basis
        # An aliased column has no slope, and the fit is the same without it.
        residuals = full_residuals + np.nan_to_num(self.slope) * self.x_resid
        return residuals.rename(self._design.response)

    def _scatter(self) -> Scatter:
        whitener = self._family._rows.whitener
        x, y = self.x_resid.to_numpy(), self.y_resid.to_numpy()
        weights = whitener.precisions()
        given = "others"
        if whitener.mixes_rows:  # the GLS line is what the eye would fit only in whitened rows
            x, y = whitener.whiten(x), whitener.whiten(y)
            weights = np.ones(len(x))
            given = "others, whitened"
        names = self.name, self._design.response
        return Scatter(x, y, weights, self.slope, self.partial_rsquared, *names, given)

    def _summary(self) -> Summary:
        """The slope and the partial R²."""
        return self._family._summarize([self])

    def plot(self, ax: Axes | None = None) -> Figure:
        """The residuals against each other, with the line; marker area shows the weight.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_added_variable(self._scatter(), ax)


class AddedVariables(Report, Mapping[Hashable, AddedVariable]):
    """A mapping from each predictor's name to its `AddedVariable`.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("bodyfat ~ triceps + thigh", smc.datasets.bodyfat()).fit()
    >>> list(res.added_variable())
    ['triceps', 'thigh']
    """

    def __init__(self, design: Design, rows: Rows) -> None:
        self._design, self._rows = design, rows

    @cached_property
    def _in_basis(self) -> tuple[Array, Array]:
        """XL and the residuals. All the members share this one pass over the rows."""
        return self._rows.in_basis(self._design)

    @property
    def _columns(self) -> Array:
        """The slopes' columns; the constant's if there is nothing else."""
        return self._design.slopes if self._design.slopes.size else self._design.constant_columns

    def __len__(self) -> int:
        return len(self._columns)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._design.labels(self._columns))

    def __getitem__(self, name: Hashable) -> AddedVariable:
        if name not in self._design.names:
            raise KeyError(name)
        return AddedVariable(self, self._design.names.index(name))

    @staticmethod
    def _tabulate(members: list[AddedVariable]) -> pd.DataFrame:
        names = pd.Index([added.name for added in members], tupleize_cols=False)
        rows = [(added.slope, added.partial_rsquared) for added in members]
        return pd.DataFrame(rows, names, ["slope", "partial_rsquared"])

    @property
    def table(self) -> pd.DataFrame:
        """The slope and the partial R² of each."""
        return self._tabulate(list(self.values()))

    def _summarize(self, members: list[AddedVariable]) -> Summary:
        table = self._tabulate(members)
        shown = Table("Given all other columns", table, key="given_all_other_columns")
        shown.cut_to(priority=table["partial_rsquared"].fillna(0))
        reasons = [added.reason for added in members if added.reason]
        summary = Summary(f"Added variables for {self._design.response}", shown)
        return summary.with_notes(*reasons[:SHOWN_REASONS])

    def _summary(self) -> Summary:
        """The slopes and partial R²."""
        return self._summarize(list(self.values()))

    def plot(self) -> Figure:
        """A grid of added-variable plots; of more than 24, those with the largest partial R².

        Returns
        -------
        matplotlib.figure.Figure
        """
        members = list(self.values())
        shown = largest(self.table["partial_rsquared"].fillna(0), MAX_GRID)
        return plot_added_variables([members[place]._scatter() for place in shown], len(members))


def find_added_variable(family: AddedVariables, name: Hashable) -> AddedVariable:
    """The member for a user's argument, which may also name a term of one column.

    A mapping's `[]` must raise a KeyError, whereas a wrong argument gets a ValueError with advice.
    """
    design = family._design
    columns = find_columns(design, name, "name")
    if len(columns) > 1:
        choices = join_names(map(repr, design.labels(columns)))
        raise ValueError(f"name: the term {name!r} has several columns. Choose from {choices}.")
    return AddedVariable(family, columns[0])
