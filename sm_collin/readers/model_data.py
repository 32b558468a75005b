"""What the readers of all families share: a statsmodels model's rows, names and terms."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results
from statsmodels.base.wrapper import ResultsWrapper

from ..design.design import Design
from ..design.factor import Factor
from ..design.linalg import Array
from ..design.rows import Rows
from ..design.terms import array_names, bare_variable, column_terms
from ..design.whitening import Whitener
from ..errors import DataError
from . import compat
from .columns import distinct_names, suspect_levels
from .formulas import specs


def unwrap(results: Results) -> Results:
    """The results behind statsmodels' labelling wrapper."""
    return results._results if isinstance(results, ResultsWrapper) else results


def model_kind(model: Model) -> str:
    """The statsmodels class that a model is, or that a third party derived it from."""
    own = (cls for cls in type(model).__mro__ if cls.__module__.startswith("statsmodels."))
    return next(own, type(model)).__name__


def check_results(results: Results, kinds: tuple[str, ...]) -> Results:
    """The unwrapped results, if they are of a supported kind."""
    results = unwrap(results)
    if not isinstance(results, Results) or model_kind(results.model) not in kinds:
        found = type(results).__name__
        if isinstance(results, Results):
            found = f"results of {type(results.model).__name__}"
        raise TypeError(f"Expected fitted results of {', '.join(kinds)}; got {found}.")
    return results


def read_once(read: Callable[[Results], Design]) -> Callable[[Results], Design]:
    """Keep each design beside its results, so that they and their pickles stay as they were."""
    designs: WeakKeyDictionary[Results, Design] = WeakKeyDictionary()

    @functools.wraps(read)
    def remembered(results: Results) -> Design:
        check_has_data(results.model)
        if results not in designs:
            designs[results] = read(results)
        return designs[results]

    return remembered


def check_has_data(model: Model) -> None:
    if model.endog is None:
        raise DataError("The model's data were removed by remove_data(). Fit the model again.")
    if model.exog is None or model.exog.shape[1] == 0:
        raise DataError("The model has no regressors.")


def rows_of(model: Model, whitener: Whitener | None = None, y: Array | None = None) -> Rows:
    """A model's regressors, without copying them; by default unweighted and with no response."""
    check_has_data(model)
    n_rows = len(model.exog)
    labels = pd.RangeIndex(n_rows) if model.data.row_labels is None else model.data.row_labels
    y = np.broadcast_to(0.0, n_rows) if y is None else y
    return Rows(model.exog, y, labels, whitener or Whitener(n_rows))


def _column_names(model: Model, rows: Rows, factor: Factor) -> list[Hashable]:
    """statsmodels' names, without the copy of X that it makes to find an array's constant."""
    width = rows.x.shape[1]
    flat = np.flatnonzero(~factor.root[:, 1:-1].any(axis=0))
    is_unnamed = isinstance(model.data.orig_exog, np.ndarray) and "xnames" not in model.data._cache
    if is_unnamed and factor.nobs == len(rows.x) and (factor.shift[flat] == 1).all():
        return array_names(width, flat[0] if flat.size else None)
    return model.exog_names[:width]


def design_of(model: Model, rows: Rows) -> Design:
    """Read the rows, and give them the model's names and terms."""
    factor = rows.factorize(lambda: model.exog_names, model.endog_names)
    names, notes = distinct_names(_column_names(model, rows, factor))
    spec, terms = compat.model_spec(model), column_terms(names)
    if spec is not None:
        columns = compat.data_columns(model.data)
        terms = specs.read_terms(spec, names, columns)
        for code, levels in specs.spec_levels(spec).items():
            name = bare_variable(code, columns)
            declared = name is None or hasattr(model.data.frame[name], "cat")
            if note := suspect_levels(name or code, levels, len(rows.x), declared=declared):
                notes += (note,)
    n_dropped = len(getattr(model.data, "missing_row_idx", ()))
    return Design(factor, names, terms, model.endog_names, n_dropped, notes)


def rank_warning(assumed: float | None, design: Design, remedy: str = "") -> str | None:
    """A warning, if the rank that statsmodels `assumed` is not the one found on scaled columns."""
    if assumed is None or assumed == design.rank:
        return None
    if assumed > design.rank:
        remedy = " Drop the aliased columns."
    return (
        f"The fit's coefficients and standard errors are unreliable: statsmodels took the rank "
        f"of this badly scaled design to be {assumed:.0f}, and it is {design.rank}. Centre and "
        f"rescale the regressors to similar sizes, and fit again.{remedy}"
    )
