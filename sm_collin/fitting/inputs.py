"""What a model is given: checks on its data, and the reading of its constant, units and times.

The checks name the column and the cause, where statsmodels would fail obscurely or not at all.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.data import ModelData

from ..design.covariance.serial import AR1, MA1
from ..design.design import check_width
from ..design.linalg import Array, nonzero
from ..design.rows import check_finite
from ..errors import DataError, DataWarning, ignore_float_errors, warn
from ..readers import private
from ..readers.columns import from_polars, in_memory, numeric_input, with_numpy_dtype

SMALL_WORK = 2e5  # below this n·p², statsmodels' search for a constant costs less than a short cut
SAMPLED_ROWS_PER_COLUMN = 4  # with no more rows than columns, any sample would span a constant
CLEAR_MISFIT = 1e-3  # far more than rounding could leave of a constant that the columns span


def numeric_inputs(endog: Any, exog: Any) -> tuple[Any, Any]:
    """An array model's data as numbers. Too many columns are refused before any is copied."""
    if len(shape := getattr(exog, "shape", None) or np.shape(in_memory(exog))) == 2:
        check_width(shape[1])
    return numeric_input(endog, "endog"), numeric_input(exog, "exog")


def explain_refusal(endog: Any, exog: Any, missing: str) -> None:
    """statsmodels has refused these data. Raise a clearer error, if the cause is known."""
    if len(endog) == 0:
        cause = ", or all have missing values" if missing == "drop" else ""
        raise DataError(f"There are no rows to fit: the data are empty{cause}.") from None
    columns = _named_columns(exog, "exog")
    if missing == "drop":
        # NaN was to be dropped, so only an empty column or an infinite value can be at fault.
        empty = [(name, values) for name, values in columns if np.isnan(values).all()]
        columns = empty or [(name, values[np.isinf(values)]) for name, values in columns]
    if missing != "raise":
        check_finite(columns)


def check_data(data: ModelData) -> None:
    """Catch what statsmodels lets through: values that are not finite, a constant response."""
    if not np.isfinite(data.endog).all():
        check_finite(_named_columns(data.orig_endog, "endog"))
    check_predictors(data)
    # Comparing the two ends first spares most responses a pass.
    has_equal_ends = len(data.endog) > 1 and np.array_equal(data.endog[0], data.endog[-1])
    if has_equal_ends and np.ptp(data.endog) == 0:
        warn(
            f"The response {data.ynames} is constant in the {len(data.endog):,} rows that are "
            "fitted, so tests and criteria will be inf or NaN.",
            DataWarning,
        )


@ignore_float_errors
def check_predictors(data: ModelData) -> None:
    """statsmodels misses -inf, and looks for NaN only while it looks for a constant."""
    # The sum shows both, and needs no temporary of the array's size.
    if data.exog is not None and not np.isfinite(data.exog.sum()):
        check_finite(_named_columns(data.orig_exog, "exog"))


def _named_columns(data: Any, argument: str) -> list[tuple[Any, Any]]:
    """Each column with the name by which an error should call it."""
    frame = pd.DataFrame(data)
    is_named = isinstance(data, pd.DataFrame) or getattr(data, "name", None) is not None
    return [
        (name if is_named else f"column {name} of {argument}", column.to_numpy(dtype=float))
        for name, column in frame.items()
    ]


def warn_if_reordered(values: Any, data: Any, argument: str) -> None:
    """Warn of a Series in another order than the data: vectors align by position."""
    index = getattr(data, "index", None)
    if isinstance(values, pd.Series) and isinstance(index, pd.Index):
        order = values.index[values.index.isin(index)]
        if len(order) == len(index) and not order.equals(index):
            warn(
                f"{argument} has the data's row labels in another order. It is taken by position; "
                "to go by label, reindex it first.",
                DataWarning,
            )


def find_constant(data: ModelData, hasconst: bool | None) -> None:
    """Set `k_constant` and `const_idx` on data that were read with `hasconst=False`.

    The answer is statsmodels' own. For a large X, a sample of rows usually spares its passes over
    the data: it shows which columns may be all ones, or proves that there is no constant.
    """
    x = data.exog
    if x is None or hasconst is False:
        return
    if x.size * x.shape[1] > SMALL_WORK:
        step = max(len(x) // (SAMPLED_ROWS_PER_COLUMN * x.shape[1]), 1)
        sample = x[::step].astype(float)
        candidates = np.flatnonzero((sample == 1).all(axis=0)).tolist()
        ones = next((column for column in candidates if (x[:, column] == 1).all()), None)
        if ones is not None:
            data.k_constant, data.const_idx = 1, ones
            return
        if not hasconst and _lacks_constant(sample):
            return
    private.search_for_constant(data, hasconst)


def _lacks_constant(sample: Array) -> bool:
    """Whether these few rows prove that no columns add up to a constant."""
    if not np.isfinite(sample).all():
        return False
    unit = sample / nonzero(np.abs(sample).max(axis=0))
    ones = np.ones(len(sample))
    misfit = ones - unit @ np.linalg.lstsq(unit, ones, rcond=None)[0]
    return bool(np.abs(misfit).max() > CLEAR_MISFIT)


def _vector(values: Any, argument: str, n_rows: int) -> pd.Series:
    """An argument that has a value for each row, as a Series indexed by position."""
    values = from_polars(values)
    if isinstance(values, str) or np.ndim(values) != 1 or len(values) != n_rows:
        found = repr(values) if np.ndim(values) == 0 else f"shape {np.shape(values)}"
        raise ValueError(
            f"{argument} must be a vector with a value for each of {n_rows} rows; got {found}."
        )
    return pd.Series(values).reset_index(drop=True)


def _dates_as_counts(dates: pd.Series) -> Array:
    """Dates as whole numbers of their largest common step.

    Months differ in length, so dates that keep to one day of the month are counted in months.
    """
    local = dates.dt.tz_localize(None)
    is_daily = local.dt.time.nunique() == 1
    if is_daily and (local.dt.day.nunique() == 1 or local.dt.is_month_end.all()):
        counts = (12 * local.dt.year + local.dt.month).to_numpy(dtype=np.int64)
    else:
        # A day is a day across a change of the clocks, and an hour an hour.
        counts = (local if is_daily else dates).astype("int64").to_numpy()
    counts = counts - counts.min()
    return counts // (np.gcd.reduce(counts) or 1)


def _as_counts(time: pd.Series) -> Array:
    """Times of any supported type as whole numbers of steps."""
    if isinstance(time.dtype, pd.PeriodDtype):
        return time.astype("int64").to_numpy()
    if isinstance(time.dtype, pd.CategoricalDtype) and time.cat.ordered:
        return time.cat.codes.to_numpy(dtype=np.int64)
    if time.dtype.kind == "M" or pd.api.types.infer_dtype(time) in ("date", "datetime"):
        dates = time if time.dtype.kind == "M" else time.astype(object)
        return _dates_as_counts(pd.to_datetime(dates))
    values = with_numpy_dtype(time).to_numpy()
    if values.dtype.kind not in "iuf" or (values != np.round(values)).any():
        raise DataError("time must hold whole numbers, periods or dates. Count it in equal steps.")
    return values.astype(np.int64)


def _warn_of_index(labels: pd.Index | None) -> None:
    """Warn if the index suggests that the rows are not one series in order."""
    advice = "If they are not, give AR1 or MA1 each row's unit and time: groups= and time=."
    if isinstance(labels, pd.MultiIndex):
        warn(f"The index is a panel's, but the rows are taken as one series. {advice}", DataWarning)
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        return
    if not (labels.is_monotonic_increasing and labels.is_unique):
        warn(
            f"The time index is unsorted or repeats, yet the rows count as one series. {advice}",
            DataWarning,
        )


def read_times(
    structure: AR1 | MA1, kept: Array, n_rows: int, labels: pd.Index | None
) -> tuple[Array | None, Array]:
    """The order of the `kept` rows by unit and time, and the steps in time between them.

    The order is None if the rows are one series as they stand. A step of 0 begins a new unit.
    """
    if structure.groups is None and structure.time is None:
        _warn_of_index(labels)
        return None, np.diff(kept)

    if structure.groups is None:
        groups = pd.Series(np.zeros(n_rows))
    else:
        groups = _vector(structure.groups, "groups", n_rows)
    units = pd.factorize(groups)[0]  # −1 where missing
    if structure.time is None:  # each unit's rows are taken in order
        time = pd.Series(units).groupby(units).cumcount()
    else:
        time = _vector(structure.time, "time", n_rows)
    for name, missing in [("groups", units < 0), ("time", time.isna().to_numpy())]:
        if missing[kept].any():
            raise DataError(
                f"{name} is missing in {missing[kept].sum():,} of the rows that are fitted."
            )

    # The dropped rows' times count too, as they may show the true spacing.
    counts = np.zeros(n_rows, dtype=np.int64)
    counts[time.notna()] = _as_counts(time.dropna())
    order = np.lexsort([counts[kept], units[kept]])
    steps = np.diff(counts[kept][order])
    is_same_unit = np.diff(units[kept][order]) == 0
    is_repeat = is_same_unit & (steps == 0)
    if is_repeat.any():
        row = kept[order[np.argmax(is_repeat)]]
        if structure.groups is None:
            raise DataError(f"time {time[row]} occurs twice. For a panel, give groups too.")
        raise DataError(f"time {time[row]} occurs twice in group {groups[row]}.")
    return order, np.where(is_same_unit, steps, 0)
