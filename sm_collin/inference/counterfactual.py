"""A model's data with some variables set to other values, and its derived columns to match.

`effect`, `next_rows` and `stability("perturb")` all change a variable. A stored square or logarithm
of it must then change too, as it would if the formula computed it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..design import Array, Design, Regression, Term
from ..design.detections import Derivation
from ..design.linalg import column_norms
from ..design.rows import require_rows
from ..design.terms.names import variables_of
from ..detection.model import derivations_of
from ..errors import DataError, ignore_float_errors

Values: TypeAlias = "Array | pd.api.extensions.ExtensionArray"
CHECKED_ROWS = 5
ROUNDING = 1e-7  # of a column's length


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


def require_rowwise(regression: Regression, table: pd.DataFrame, columns: Sequence[int]) -> None:
    """Refuse columns that depend on the other rows that they are computed with.

    `table` is the `raw_table`. Such a column comes out differently from its first rows alone.
    """
    actual = np.asarray(require_rows(regression.rows, "This").x[:CHECKED_ROWS, columns], float)
    errors = column_norms(encode(regression, table[:CHECKED_ROWS], columns) - actual)
    agrees = errors <= ROUNDING * column_norms(actual)
    if not agrees.all():
        name = regression.design.names[columns[int(np.argmin(agrees))]]
        raise DataError(
            f"{name} is computed from other rows too, so it cannot be evaluated at other values. "
            "Store it as a column, or write center(x) for x - x.mean()."
        )


def source_tracer(
    design: Design, stop: Collection[Hashable] = ()
) -> Callable[[Term], list[Hashable]]:
    """A function that gives the variables behind a term.

    A stored logarithm is traced to its source, unless it is in `stop`.
    """
    derivations = {each.name: each for each in derivations_of(design) if each.name not in stop}
    reads = {term.name: term.variables for term in design.terms}

    def sources(name: Hashable) -> list[Hashable]:
        if name not in derivations:
            return [name]
        inputs = (read for part, _ in derivations[name].factors for read in reads.get(part, [part]))
        return [source for read in inputs for source in sources(read)]

    def of_term(term: Term) -> list[Hashable]:
        names = variables_of(design, term)
        return list(dict.fromkeys(source for name in names for source in sources(name)))

    return of_term


def followers(design: Design, variables: Iterable[Hashable]) -> list[Derivation]:
    """The derived columns that change with these variables, each after its own factors."""
    reads = {term.name: term.variables for term in design.terms}
    given = set(variables)
    changed = set(given)
    found = []
    for derivation in derivations_of(design):
        inputs = {read for name, _ in derivation.factors for read in (name, *reads.get(name, ()))}
        if derivation.name not in given and not changed.isdisjoint(inputs):
            found.append(derivation)
            changed.add(derivation.name)
    return found


@ignore_float_errors
def with_values(
    regression: Regression, table: pd.DataFrame, values: Mapping[Hashable, Values]
) -> pd.DataFrame:
    """A copy of a table like the `raw_table`, with these values for some of its variables.

    Derived columns change by a difference, and so keep their own rounding.
    """
    changed = table.copy()
    for name, column in values.items():
        changed[name] = column
    for derivation in followers(regression.design, values):
        if derivation.name in table:
            before = _evaluate(regression, derivation, table)
            after = _evaluate(regression, derivation, changed)
            changed[derivation.name] = _numbers(table[derivation.name]) + (after - before)
    return changed


def _evaluate(regression: Regression, derivation: Derivation, table: pd.DataFrame) -> Array:
    """A derived column by its formula. A factor is a variable, or a term such as np.log(x)."""
    terms = {term.name: term for term in regression.design.terms}
    product = np.full(len(table), derivation.multiple)
    for name, is_logged in derivation.factors:
        if name in table and not (name in terms and terms[name].categorical):
            factor = _numbers(table[name])
        else:
            factor = encode(regression, table, terms[name].columns)[:, 0]
        product *= np.log(factor) if is_logged else factor
    return product


def _numbers(column: pd.Series) -> Array:
    return column.to_numpy(dtype=float, na_value=np.nan)
