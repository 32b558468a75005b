"""The model's columns when one variable takes other values, and their derivatives in it."""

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

# The model's columns when one raw variable takes other values, and all else stays.

Values: TypeAlias = "Array | pd.api.extensions.ExtensionArray"
_LOGARITHM = object()  # names the variable's logarithm, where the data do not store it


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
    if not np.isfinite(logs).all() or len(np.unique(logs)) < 3:
        return np.zeros(columns.shape[1])
    multiples = logs @ columns / sum_of_squares(logs)
    errors = sum_of_squares((columns - np.outer(logs, multiples)).T)
    return multiples * (errors < ROUNDING**2 * len(logs) * columns.var(axis=0))


class CounterfactualData:
    """Sets one variable of a table, and with it the stored powers, products and logarithms."""

    @ignore_float_errors
    def __init__(self, table: pd.DataFrame, variable: Hashable) -> None:
        self.table, self.variable = table, variable
        self._numbers = table.select_dtypes(["number", "bool"]).astype(float).reset_index(drop=True)
        self._logarithms: dict[Hashable, float] = {}
        if variable in self._numbers:
            values = self._numbers[variable].to_numpy()
            multiples = stored_logarithms(values, self._numbers.to_numpy())
            found = zip(self._numbers, multiples, strict=True)
            self._logarithms = {name: multiple for name, multiple in found if multiple}
            if not self._logarithms and (values > 0).all():
                self._logarithms[_LOGARITHM], self._numbers[_LOGARITHM] = 1.0, np.log(values)
        terms = column_terms(list(self._numbers))
        terms = recognise_products(terms, self._numbers.to_numpy(), range(len(table)))
        moved = {variable, *self._logarithms}
        self._products = [t for t in terms if t.recognised and not moved.isdisjoint(t.monomial)]

    @property
    def followers(self) -> set[Hashable]:
        return {*self._logarithms, *(term.name for term in self._products)}

    @ignore_float_errors
    def moved(self, values: Values, start: pd.DataFrame | None = None) -> pd.DataFrame:
        """The table, or one that another mover has moved, with these values.

        Stored values change by the difference, and so keep their own rounding.
        """
        start = self.table if start is None else start
        table = start.copy()
        table[self.variable] = values
        if not self.followers - {_LOGARITHM}:
            return table
        before = self._numbers.copy()
        for name in (name for name in before if name is not _LOGARITHM):
            before[name] = start[name].to_numpy(dtype=float)
        after = before.copy()
        after[self.variable] = np.asarray(values, dtype=float)
        for name, multiple in self._logarithms.items():
            after[name] += multiple * np.log(after[self.variable] / before[self.variable])
        for term in self._products:
            old, new = (
                np.prod([numbers[base] ** power for base, power in term.monomial.items()], axis=0)
                for numbers in (before, after)
            )
            after[term.name] += term.product.units * (new - old)
        for name in self.followers - {_LOGARITHM}:
            table[name] = after[name].to_numpy()
        return table


# The mean over the rows of the columns' derivatives in one variable.

# Of the variable's standard deviation. A central difference then keeps about nine digits.
STEP = 1e-6
# A term is computed row by row if the moved rows give it back to this share of its length. A slope
# exists if a tenth of the step changes it by no more than this share.
AGREEMENT = 1e-3


def row_shares(regression: Regression, purpose: str) -> Array:
    """Each observation counts once in an average, whatever its weight, unless that is zero."""
    rows = require_rows(regression.rows, purpose)
    counts = np.ones(len(rows.x)) if regression.freq_weights is None else regression.freq_weights
    if isinstance(rows.whitener, Weights):
        counts = counts * (rows.whitener.weights > 0)
    return counts / counts.sum()


def _means(regression: Regression, columns: Sequence[int]) -> Array:
    if regression.rows is None and not regression.design.is_weighted:
        return regression.design.means[list(columns)]
    rows, shares = require_rows(regression.rows, "An average"), row_shares(regression, "An average")
    rows.check(regression.design)
    return shares[shares > 0] @ rows.x[:, list(columns)][shares > 0]


def polynomial_slope(regression: Regression, base: Hashable, terms: list[Term]) -> Array | None:
    """Exactly, where each term's derivative is a multiple of a term of the model; else None."""
    design = regression.design
    contrast = np.zeros(design.n_columns)
    for term in terms:
        rest, columns = lowered(term.monomial, base, 1), list(term.columns)
        if not rest and len(columns) == 1:
            contrast[columns] = term.product.units
            continue
        lower = next((other for other in design.terms if rest and other.monomial == rest), None)
        if lower is None or (mixture := quotients(design, lower, term)) is None:
            return None
        means = _means(regression, lower.columns) @ mixture
        if len(lower.columns) < len(columns):  # a slope for each level, as in g + g:x
            counts = (design.levels or {})[lower.name].counts
            if regression.freq_weights is not None and (regression.freq_weights > 1).any():
                return None
            means = term.product.units * counts / counts.sum()
        contrast[columns] = term.monomial[base] * means
    return contrast if np.isfinite(contrast).all() else None


@ignore_float_errors
def derivatives(regression: Regression, counterfactual: CounterfactualData, term: Term) -> Array:
    """Of a term's columns in each row, by central differences through the model's own formula.

    A column that reads other rows, as a lag does, is another variable, and stays fixed.
    """
    columns = list(term.columns)
    coarse, fine = (
        _differences(regression, counterfactual, columns, step) for step in (10 * STEP, STEP)
    )
    is_rough = np.abs(fine - coarse).sum(axis=0) > AGREEMENT * np.abs(fine).sum(axis=0)
    if is_rough.any():
        raise DataError(
            f"{term.name} has no slope in {counterfactual.variable} at some rows, and so no average one. "
            "Ask for the effect of a term."
        )
    return fine + (fine - coarse) / 9  # Richardson's step mends the one-sided ends of the range


def _differences(
    regression: Regression, counterfactual: CounterfactualData, columns: list[int], step: float
) -> Array:
    values = counterfactual.table[counterfactual.variable].to_numpy(dtype=float)
    # A logarithm needs a step that is small beside the value, and a spline one within its knots.
    steps = step * (np.minimum(values.std(), values) if values.min() > 0 else values.std())
    low, high = (np.clip(values + side * steps, values.min(), values.max()) for side in (-1, 1))
    # In one table both have the same x.mean(), should the formula take that off.
    both = pd.concat([counterfactual.moved(low), counterfactual.moved(high)])
    below, above = np.split(np.nan_to_num(encode(regression, both, columns)), 2)
    actual, middle = require_rows(regression.rows, "A slope").x[:, columns], (below + above) / 2
    scale = (actual * middle).sum(axis=0) / nonzero(
        sum_of_squares(middle.T)
    )  # x.std() differs a little
    is_rowwise = column_norms(actual - scale * middle) <= AGREEMENT * column_norms(
        actual - actual.mean(0)
    )
    return (above - below) / nonzero(high - low)[:, None] * scale * is_rowwise
