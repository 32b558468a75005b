"""What effects need of another package's fit: its estimates, and its columns at other values.

pyfixest keeps its data and its formula. linearmodels keeps only the columns, so the variables are
read back from those, by their names. No name is ever evaluated as code.
"""

from __future__ import annotations

import ast
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..design import Array, Design, Levels, Link, Term
from ..design.terms.expressions import as_product, factor_variable, logarithm_of
from ..errors import DataError
from . import private
from .column_names import split_name
from .columns import package_of

UNNAMED_REFERENCE = "(reference)"


@dataclass(frozen=True)
class ColumnFunction:
    """An encoder from a function that makes the named columns from a table of raw variables."""

    make: Callable[[pd.DataFrame, Sequence[Hashable]], Array]
    names: Sequence[Hashable] = ()

    def select(self, names: Sequence[Hashable], intercept: bool = False) -> ColumnFunction:
        return replace(self, names=names)

    def matrix(self, data: Any, transform: bool = True) -> tuple[Array, pd.Index]:
        return self.make(data, self.names), data.index


def cannot_evaluate(name: Hashable) -> DataError:
    return DataError(
        f"The fit has not kept enough to compute {name} at other values. Ask for that term's "
        "coefficients."
    )


def _level_name(suffix: str) -> str:
    """'b', from '[T.b]', '[b]' or pyfixest's '::b'."""
    return suffix[2:] if suffix.startswith("::") else suffix[1:-1].removeprefix("T.")


def _columns_of(term: Term, design: Design, x: pd.DataFrame) -> Array:
    n_added = design.n_columns - x.shape[1]
    return x.iloc[:, [column - n_added for column in term.columns]].to_numpy(dtype=float)


def read_levels(design: Design, x: pd.DataFrame, data: pd.DataFrame) -> dict[Hashable, Levels]:
    """The levels of each factor that is coded by dummies. `data` can name the reference level."""
    found = {}
    for term in (term for term in design.terms if term.categorical == term.factors == (term.name,)):
        dummies = _columns_of(term, design, x)
        totals = dummies.sum(axis=1)
        if not (np.isin(dummies, (0, 1)).all() and totals.max() <= 1):
            continue
        names = [_level_name(split_name(str(name))[0][1]) for name in design.labels(term.columns)]
        coding, counts = np.eye(len(names)), dummies.sum(axis=0)
        if not totals.all():
            variable = factor_variable(str(term.name), data.columns)
            values = data[variable][totals == 0].unique() if variable in data else []
            names.insert(0, str(values[0]) if len(values) == 1 else UNNAMED_REFERENCE)
            coding = np.pad(coding, [(1, 0), (0, 0)])
            counts = np.append((totals == 0).sum(), counts)
        found[term.name] = Levels(names, coding, counts)
    return found


def recover_variables(design: Design, x: pd.DataFrame) -> pd.DataFrame:
    """The variables that have a column of their own: a multiple, a logarithm, or dummies."""
    table: dict[Hashable, Any] = {}
    n_added = design.n_columns - x.shape[1]
    # From the last term, so that the first one wins.
    for term in reversed([term for term in design.terms if term.columns[0] >= n_added]):
        columns = _columns_of(term, design, x)
        if term.name in (design.levels or {}):
            levels = (design.levels or {})[term.name]
            codes = columns.argmax(axis=1) + (levels.reference is not None) * columns.any(axis=1)
            variable = factor_variable(str(term.name), term.variables)
            values = pd.Index(map(_as_value, levels.names), dtype=object)
            table[variable] = pd.Categorical.from_codes(codes, values)
        elif len(term.columns) == 1 and term.is_written_plain and not term.categorical:
            (base,), units = term.written
            argument, log_base = logarithm_of(str(base))
            if math.isfinite(units) and base in term.variables:
                table[base] = columns[:, 0] / units
            elif math.isfinite(units) and argument in term.variables and argument not in table:
                table[argument] = np.exp(columns[:, 0] / units * log_base)
    table.pop(None, None)
    return pd.DataFrame(table, index=pd.RangeIndex(len(x)))


def _as_value(level: str) -> object:
    """A level as the user would give it: 2 rather than "2"."""
    try:
        value = ast.literal_eval(level)
    except (ValueError, SyntaxError):
        return level
    return value if isinstance(value, int | float) and str(value) == level else level


def columns_by_name(table: pd.DataFrame, names: Sequence[Hashable]) -> Array:
    """Columns that are products of dummies, and of powers of variables and their logarithms."""
    columns = np.ones((len(table), len(names)))
    for column, name in zip(columns.T, names, strict=True):
        for code, suffix in [(name, "")] if name in table else split_name(str(name)):
            column *= _factor_values(table, code, suffix)
    return columns


def _factor_values(table: pd.DataFrame, code: Hashable, suffix: str) -> Array:
    if suffix and (variable := factor_variable(str(code), table.columns)) is not None:
        return np.asarray(table[variable].astype(str) == _level_name(suffix), dtype=float)
    monomial, units = ({code: 1}, 1.0) if code in table else as_product(str(code))
    values = np.full(len(table), units)
    for base, power in monomial.items():
        argument, log_base = logarithm_of(str(base))
        if suffix or math.isnan(units) or (argument or base) not in table:
            raise cannot_evaluate(code)
        own = table[argument or base].to_numpy(dtype=float)
        with np.errstate(all="ignore"):  # the caller refuses values that are not finite
            values *= (np.log(own) / log_base if argument else own) ** power
    return values


class ForeignEstimates(NamedTuple):
    """What effects need beside the design.

    `make_columns` computes some columns from a table of raw variables. `data` is that table for the
    fitted rows, if the fit has kept it. `frequencies` are the `weights`, if they count rows.
    """

    params: pd.Series
    covariance: pd.DataFrame
    df: float
    response: str
    link: Link
    standard_errors: str
    weights: Array
    make_columns: Callable[[pd.DataFrame, Sequence[Hashable]], Array] = columns_by_name
    data: pd.DataFrame | None = None
    frequencies: Array | None = None


def read_estimates(fit: Any) -> ForeignEstimates:
    return _of_pyfixest(fit) if package_of(fit) == "pyfixest" else _of_linearmodels(fit)


def _of_pyfixest(fit: Any) -> ForeignEstimates:
    """The estimates of a pyfixest fit, with a way to make its columns from other data."""

    def make_columns(table: pd.DataFrame, names: Sequence[Hashable]) -> Array:
        columns = private.fixest_raw_columns(fit, table.reset_index(drop=True))
        if len(columns) != len(table):
            raise cannot_evaluate(names[0])
        return columns[list(names)].to_numpy(dtype=float)

    response, covariance, df, kind = private.fixest_inference(fit)
    params = fit.coef().rename(str)
    is_poisson = type(fit).__name__ == "Fepois"
    link = Link.of(response, "log", "rate ratio") if is_poisson else Link.of(response, "identity")
    weights, are_frequencies = private.fixest_weights(fit)
    return ForeignEstimates(
        params,
        pd.DataFrame(covariance, params.index, params.index),
        df,
        response,
        link,
        kind,
        weights,
        make_columns,
        private.fixest_data(fit),
        weights if are_frequencies else None,
    )


def _of_linearmodels(fit: Any) -> ForeignEstimates:
    model = fit.model
    is_panel = hasattr(model.dependent, "vars")
    (response,) = model.dependent.vars if is_panel else model.dependent.cols
    weights = np.ravel(model.weights.values2d if is_panel else model.weights.ndarray)
    uses_t, kind = private.linearmodels_inference(fit)
    link = Link.of(response, "identity", is_code=bool(getattr(model, "formula", None)))
    df = float(fit.df_resid) if uses_t else np.inf
    return ForeignEstimates(fit.params, fit.cov, df, str(response), link, kind, weights)
