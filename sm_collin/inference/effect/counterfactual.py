"""The model's columns when one variable takes other values, and their derivatives in it.

An average marginal effect is c'β, where c is the mean over the rows of the columns' derivatives.
`polynomial_slope` finds c exactly from the columns' means, which an out-of-core fit has too.
`derivatives` serves any other formula, by finite differences on `CounterfactualData`.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ...design.covariance.whitening import Weights
from ...design.linalg import Array, column_norms, nonzero, sum_of_squares
from ...design.regression import Regression
from ...design.rows import require_rows
from ...design.terms.centring import lowered, quotients
from ...design.terms.terms import Term, column_terms
from ...detection.derived import CHECKED_ROWS, ROUNDING, recognise_products
from ...errors import DataError, ignore_float_errors

Values: TypeAlias = "Array | pd.api.extensions.ExtensionArray"

# Names the variable's logarithm where the data do not store it. They may still store its square.
_LOGARITHM = object()
STEP = 1e-6  # in standard deviations; a central difference then keeps about nine digits
# A term is computed row by row if the moved rows give it back to this share of its length. A slope
# exists if a tenth of the step changes it by no more than this share.
AGREEMENT = 1e-3


class CounterfactualData:
    """A table in which one variable can be set to other values.

    Columns that store its logarithm, its powers or its products change with it. They are
    recognised from their numbers.
    """

    @ignore_float_errors
    def __init__(self, table: pd.DataFrame, variable: Hashable) -> None:
        self.table = table
        self.variable = variable
        self._numbers = table.select_dtypes(["number", "bool"]).astype(float).reset_index(drop=True)
        self._logarithms: dict[Hashable, float] = {}  # by column, its multiple of ln(variable)
        if variable in self._numbers:
            values = self._numbers[variable].to_numpy()
            multiples = stored_logarithms(values, self._numbers.to_numpy())
            found = zip(self._numbers, multiples, strict=True)
            self._logarithms = {name: multiple for name, multiple in found if multiple}
            if not self._logarithms and (values > 0).all():
                self._logarithms[_LOGARITHM] = 1.0
                self._numbers[_LOGARITHM] = np.log(values)
        terms = column_terms(list(self._numbers))
        terms = recognise_products(terms, self._numbers.to_numpy(), range(len(table)))
        bases = {variable, *self._logarithms}
        self._products = [t for t in terms if t.recognised and not bases.isdisjoint(t.monomial)]

    @property
    def derived(self) -> set[Hashable]:
        """The table's columns that change with the variable."""
        return {*self._logarithms, *(term.name for term in self._products)} - {_LOGARITHM}

    @ignore_float_errors
    def with_values(self, values: Values, start: pd.DataFrame | None = None) -> pd.DataFrame:
        """A copy of the table with these values for the variable.

        `start` replaces the table where another variable has been set already. Derived columns
        change by a difference, and so keep their own rounding.
        """
        start = self.table if start is None else start
        table = start.copy()
        table[self.variable] = values
        if not self.derived:
            return table
        before = self._numbers.copy()
        for name in before:
            if name is not _LOGARITHM:
                before[name] = start[name].to_numpy(dtype=float)
        after = before.copy()
        after[self.variable] = np.asarray(values, dtype=float)
        # Logarithms first, since a product may be made of them.
        for name, multiple in self._logarithms.items():
            after[name] += multiple * np.log(after[self.variable] / before[self.variable])
        for term in self._products:
            after[term.name] += term.product.units * (
                _product(after, term) - _product(before, term)
            )
        for name in self.derived:
            table[name] = after[name].to_numpy()
        return table


def _product(numbers: pd.DataFrame, term: Term) -> Array:
    return np.prod([numbers[base] ** power for base, power in term.monomial.items()], axis=0)


def raw_table(regression: Regression, purpose: str) -> pd.DataFrame:
    """The variables in the rows that were fitted. An array model's are its columns."""
    rows = require_rows(regression.rows, purpose)
    rows.check(regression.design)
    if regression.variables is None:
        return pd.DataFrame(rows.x, rows.labels, regression.design.labels())
    return regression.variables.table()


def encode(regression: Regression, table: pd.DataFrame, columns: Sequence[int]) -> Array:
    """Some whole terms' columns, for a table like the `raw_table`."""
    names = [regression.design.names[column] for column in columns]
    if regression.variables is None:
        return table[names].to_numpy(dtype=float)
    return regression.encoder.select(names).matrix(table)[0]


@ignore_float_errors
def stored_logarithms(values: Array, columns: Array) -> Array:
    """For each column, the multiple of ln(values) that it is; 0 if it is none."""
    logs, columns = np.log(values[:CHECKED_ROWS]), columns[:CHECKED_ROWS]
    # With two values, as for a dummy, being a multiple of the logarithm would mean little.
    if not np.isfinite(logs).all() or len(np.unique(logs)) < 3:
        return np.zeros(columns.shape[1])
    multiples = logs @ columns / sum_of_squares(logs)
    errors = sum_of_squares((columns - np.outer(logs, multiples)).T)
    return multiples * (errors < ROUNDING**2 * len(logs) * columns.var(axis=0))


def averaging_weights(regression: Regression, purpose: str) -> Array:
    """Each row's share in an average. An observation counts once, unless its weight is zero."""
    rows = require_rows(regression.rows, purpose)
    counts = np.ones(len(rows.x)) if regression.freq_weights is None else regression.freq_weights
    if isinstance(rows.whitener, Weights):
        counts = counts * (rows.whitener.weights > 0)
    return counts / counts.sum()


def _means(regression: Regression, columns: Sequence[int]) -> Array:
    """Some columns' means over the observations, without the model's weights."""
    if regression.rows is None and not regression.design.is_weighted:
        return regression.design.means[list(columns)]
    rows = require_rows(regression.rows, "An average")
    rows.check(regression.design)
    weights = averaging_weights(regression, "An average")
    counts = weights > 0
    return weights[counts] @ rows.x[:, list(columns)][counts]


def polynomial_slope(regression: Regression, base: Hashable, terms: list[Term]) -> Array | None:
    """The exact weights of the average slope in `base`, which enters through these terms.

    The derivative of xᵖ·z is p·xᵖ⁻¹·z, whose mean is known if xᵖ⁻¹·z is a term of the model too.
    If it is not, the result is None.
    """
    design = regression.design
    contrast = np.zeros(design.n_columns)
    for term in terms:
        columns = list(term.columns)
        rest = lowered(term.monomial, base, 1)
        if not rest and len(columns) == 1:  # the variable itself, perhaps in other units
            contrast[columns] = term.product.units
            continue
        lower = next((other for other in design.terms if rest and other.monomial == rest), None)
        if lower is None or (mixture := quotients(design, lower, term)) is None:
            return None
        means = _means(regression, lower.columns) @ mixture
        if len(lower.columns) < len(columns):  # a slope for each level, as in g + g:x
            if regression.freq_weights is not None and (regression.freq_weights > 1).any():
                return None  # the levels' counts are of rows, not of observations
            counts = (design.levels or {})[lower.name].counts
            means = term.product.units * counts / counts.sum()
        contrast[columns] = term.monomial[base] * means
    return contrast if np.isfinite(contrast).all() else None


@ignore_float_errors
def derivatives(regression: Regression, counterfactual: CounterfactualData, term: Term) -> Array:
    """The derivatives of a term's columns in each row, by central differences through the formula.

    A column that reads other rows, as a lag does, is another variable, and stays fixed.
    """
    columns = list(term.columns)
    coarse = _difference_quotients(regression, counterfactual, columns, 10 * STEP)
    fine = _difference_quotients(regression, counterfactual, columns, STEP)
    is_rough = np.abs(fine - coarse).sum(axis=0) > AGREEMENT * np.abs(fine).sum(axis=0)
    if is_rough.any():
        raise DataError(
            f"{term.name} has no slope in {counterfactual.variable} at some rows, and so no "
            "average one. Ask for the effect of a term."
        )
    # At the ends of the range a difference is one-sided, with an error in proportion to the step.
    # Richardson's extrapolation removes that.
    return fine + (fine - coarse) / 9


def _difference_quotients(
    regression: Regression, counterfactual: CounterfactualData, columns: list[int], step: float
) -> Array:
    """Some columns' central difference quotients; zero for a column that reads other rows."""
    values = counterfactual.table[counterfactual.variable].to_numpy(dtype=float)
    # A logarithm needs a step that is small beside the value, and a spline one within its knots.
    steps = step * (np.minimum(values.std(), values) if values.min() > 0 else values.std())
    low = np.maximum(values - steps, values.min())
    high = np.minimum(values + steps, values.max())
    # In one table both have the same x.mean(), should the formula take that off.
    both = pd.concat([counterfactual.with_values(low), counterfactual.with_values(high)])
    below, above = np.split(np.nan_to_num(encode(regression, both, columns)), 2)

    # Halfway between the two lie the fit's own columns, if each row is computed by itself. A
    # factor is allowed for, as x.std() differs a little in the doubled table.
    actual = require_rows(regression.rows, "A slope").x[:, columns]
    middle = (below + above) / 2
    scale = (actual * middle).sum(axis=0) / nonzero(sum_of_squares(middle.T))
    errors = column_norms(actual - scale * middle)
    is_rowwise = errors <= AGREEMENT * column_norms(actual - actual.mean(axis=0))
    return (above - below) / nonzero(high - low)[:, None] * scale * is_rowwise
