"""The means of a model's columns if every row had the same level of a factor, for each level.

A term's columns are the factor's coding times the values of the term's other factors. Their mean is
linear in those values. So a few rows, suitably weighted, have the same mean as all the rows at
every level, and the work grows with the number of levels instead of with its square.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import qr

from ...design import Array, Term
from ...design.linalg import EPS, column_norms
from ...design.terms.names import variables_of
from ...design.terms.terms import columns_of
from ...errors import DataError
from ...inference.counterfactual import followers, require_rowwise, with_values
from .averaging import Averaging

MANY_LEVELS = 10  # with fewer, to encode all the rows at each level takes little time


def means_at_levels(
    averaging: Averaging, variable: Hashable, levels: Sequence[Any], terms: list[Term]
) -> Array:
    """A row for each level: these terms' means, if every row had that level."""
    design = averaging.regression.design
    columns = columns_of(terms)
    if averaging.at:
        require_rowwise(averaging.regression, averaging.observed, sorted(columns))
    means = np.zeros((len(levels), design.n_columns))
    over_all_rows = []
    for term in terms:
        is_quick = len(levels) >= MANY_LEVELS and _is_coding_times_rest(averaging, variable, term)
        term_means = _means_from_few_rows(averaging, variable, levels, term) if is_quick else None
        if term_means is None:
            over_all_rows.append(term)
        else:
            means[:, term.columns] = term_means
    for row, level in zip(means, levels, strict=True):
        at_level = averaging.setting({variable: level})  # its table is made once, on first use
        for term in over_all_rows:
            columns = list(term.columns)
            row[columns] = at_level.mean(at_level.encoded(at_level.table, columns))
    return means


def _columns_at(averaging: Averaging, variable: Hashable, level: Any, term: Term) -> Array:
    """A term's columns if every row had this level."""
    at_level = averaging.setting({variable: level})
    return at_level.encoded(at_level.table, list(term.columns))


def _is_coding_times_rest(averaging: Averaging, variable: Hashable, term: Term) -> bool:
    """Whether the variable enters a term through one factor alone, and row by row."""
    regression, design = averaging.regression, averaging.regression.design
    readers = [base for base in term.monomial if variable in variables_of(design, term, base)]
    if len(readers) != 1 or readers[0] not in term.categorical or followers(design, [variable]):
        return False
    if len(variables_of(design, term, readers[0])) > 1:
        return False
    try:
        require_rowwise(regression, averaging.observed, list(term.columns))
    except DataError:
        return False
    return True


def _means_from_few_rows(
    averaging: Averaging, variable: Hashable, levels: Sequence[Any], term: Term
) -> Array | None:
    """A term's means at each level; None if it is zero at the level that is tried."""
    values = _columns_at(averaging, variable, levels[-1], term)
    if not values.any():  # the reference level, which shows nothing of the other factors
        values = _columns_at(averaging, variable, levels[0], term)
    if not values.any():
        return None
    rows, weights = _rows_with_same_mean(averaging, values[:, values.any(axis=0)])

    distinct = averaging.observed[variable].drop_duplicates()
    positions = pd.Index(distinct).get_indexer(levels)
    each_level = distinct.array.take(np.repeat(positions, len(rows)))
    table = averaging.table.iloc[np.tile(rows, len(levels))].reset_index(drop=True)
    table = with_values(averaging.regression, table, {variable: each_level})
    encoded = averaging.encoded(table, list(term.columns))
    return np.asarray(weights @ encoded.reshape(len(levels), len(rows), -1))


def _rows_with_same_mean(averaging: Averaging, values: Array) -> tuple[Array, Array]:
    """As many rows as the values have dimensions, and weights that give them the mean of all."""
    scaled = values / column_norms(values)
    upper, order = qr(scaled.T, mode="r", pivoting=True)
    sizes = np.abs(np.diag(upper))
    rows = order[: np.count_nonzero(sizes > len(sizes) * EPS * sizes[0])]
    return rows, np.linalg.lstsq(scaled[rows].T, averaging.mean(scaled), rcond=EPS)[0]
