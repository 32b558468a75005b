"""Finds whether the rows are one series in time, and which columns are one another's lags.

The rows are a series if a column of dates, or one with a name such as `year`, gives each row a
time of its own, at regular steps. That holds or fails whatever order the rows are in. Smooth
columns are no evidence: a table that is sorted by size has them too. In a panel the times
repeat, and all that is used is that neighbouring rows follow one another in time.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from ..arguments import join_names
from ..design import Array, Design, Detection, Regression, Variables, Whitener
from ..design.covariance.serial import Panel, Serial
from ..design.covariance.whitening import ConditionalAR
from ..design.detections import TimeOrder
from ..design.linalg import sum_of_squares
from ..errors import ignore_float_errors
from .columns import as_days

YEARS = ("year", "yr")
WITHIN_YEAR = ("quarter", "qtr", "month", "week")
TIME_NAMES = (*YEARS, *WITHIN_YEAR, "t", "time", "trend", "period", "date", "day")
FEWEST_TIMES = 8  # fewer rows show no trend
# Steps are regular if this share of them is within this share of the median step. Four in five
# steps between business days are one day, and February is a tenth shorter than January.
REGULAR_SHARE = 0.75
STEP_TOLERANCE = 0.15
FIRST_ROWS = 100  # a repeat among them rules a column out, and spares sorting it
LONGEST_LAG = 12
MATCHED_ROWS = 6  # the last so many find a lagged copy, and all rows confirm it
SHIFTED_SHARE = 0.9  # of the rows of a lagged copy, which match but for those after a gap


def find_time_order(variables: Variables) -> Detection | None:
    """The columns or index levels that make the rows a series, or else the runs of a panel."""
    clocks = _clocks(variables)
    panel = None
    for names in _combinations(clocks):
        times = _times([clocks[name] for name in names])
        columns = tuple("the index" if name is None else name for name in names)
        named = join_names(columns)
        if _is_series(times):
            evidence = f"by {named}, each row has a time of its own, at regular steps"
            order = None if (np.diff(times) > 0).all() else np.argsort(times)
            return TimeOrder("time order", columns, named, evidence, order)
        if panel is None and _are_regular(np.diff(times)):
            evidence = f"by {named}, most rows are one step later than the row above"
            panel = Detection("panel", columns, named, evidence)
    return panel


def order_in_time(design: Design, whitener: Whitener | None, cov_type: str) -> Array | slice | None:
    """What sorts the rows in time, if the fit says or the data show that they are one series."""
    if isinstance(whitener, Panel):
        return None if whitener.units.any() else whitener.order
    if isinstance(whitener, Serial | ConditionalAR) or cov_type.upper() == "HAC":
        return slice(None)
    for found in design.detections:
        if isinstance(found, TimeOrder):
            return slice(None) if found.order is None else found.order
    return None


def is_time_series(regression: Regression) -> bool:
    whitener = None if regression.rows is None else regression.rows.whitener
    order = order_in_time(regression.design, whitener, regression.cov_type)
    return order is not None and regression.clusters is None


def find_lags(design: Design, x: Array, is_series: bool) -> list[Detection]:
    """The sets of single-column terms that are copies of one another some rows later.

    In a known series a few rows may fail to match, after a gap. Otherwise the copy is the only
    evidence of an order in time, and must be exact.
    """
    names = {term.columns[0]: term.name for term in design.terms if len(term.columns) == 1}
    tail = x[-MATCHED_ROWS:]
    # A column that seldom changes, such as a dummy, matches others by chance.
    moving = [j for j in names if len(set(tail[:, j].tolist())) > 2]
    by_tail = {tail[:, j].tobytes(): j for j in moving}
    families = {j: {j} for j in names}
    for lag in range(1, min(LONGEST_LAG, len(x) - MATCHED_ROWS) + 1):
        for earlier in names:
            later = by_tail.get(x[-MATCHED_ROWS - lag : -lag, earlier].tobytes(), earlier)
            if later in families[earlier]:
                continue
            share = np.mean(x[lag:, later] == x[:-lag, earlier])
            if share >= (SHIFTED_SHARE if is_series else 1):
                united = families[earlier] | families[later]
                families |= dict.fromkeys(united, united)
    evidence = "each repeats another's values, a fixed number of rows later"
    found = []
    for column, family in families.items():
        if len(family) > 1 and column == min(family):
            members = tuple(names[j] for j in sorted(family))
            found.append(Detection("lags", members, join_names(members), evidence))
    return found


@ignore_float_errors
def autocorrelation(values: Array) -> float:
    """The correlation of the values with themselves one row earlier."""
    centred = values - values.mean()
    return float(np.nan_to_num(centred[1:] @ centred[:-1] / sum_of_squares(centred)))


def _clocks(variables: Variables) -> dict[Hashable, Array]:
    """The columns and index levels that may hold times, as numbers, in the rows that were used."""
    frame = variables.frame
    index = frame.index
    candidates = [index.get_level_values(level) for level in range(index.nlevels)]
    for position, (name, dtype) in enumerate(zip(frame.columns, frame.dtypes, strict=True)):
        if _is_time(name, dtype):
            candidates.append(frame.iloc[:, position])
    clocks = {}
    for values in candidates:
        if _is_time(values.name, values.dtype):
            column = pd.Series(values.array)
            is_number = column.dtype.kind in "iuf"
            times = column.to_numpy(float, na_value=np.nan) if is_number else as_days(column)
            if times is not None:
                clocks[values.name] = np.delete(times, list(variables.dropped))
    return clocks


def _is_time(name: Hashable, dtype: object) -> bool:
    is_date = getattr(dtype, "kind", "") == "M" or isinstance(dtype, pd.PeriodDtype)
    return is_date or str(name).lower() in TIME_NAMES


def _combinations(clocks: dict[Hashable, Array]) -> Iterator[tuple[Hashable, ...]]:
    """Each clock alone, and then a year with a part of it, or a month with its day."""
    yield from ((name,) for name in clocks)
    for wholes, parts in [(YEARS, WITHIN_YEAR), (("month",), ("day",))]:
        for whole in (name for name in clocks if str(name).lower() in wholes):
            yield from ((whole, part) for part in clocks if str(part).lower() in parts)


def _times(clocks: list[Array]) -> Array:
    """One clock as it is; or a period and its part, as a year and month, as a count of parts."""
    if len(clocks) == 1:
        return clocks[0]
    parts, position = np.unique(clocks[1], return_inverse=True)
    return clocks[0] * len(parts) + position


def _is_series(times: Array) -> bool:
    first = times[:FIRST_ROWS]
    if len(np.unique(first)) < len(first):
        return False
    steps = np.diff(np.sort(times))
    return bool((steps > 0).all()) and _are_regular(steps)


def _are_regular(steps: Array) -> bool:
    forward = steps[steps > 0]
    if len(steps) + 1 < FEWEST_TIMES or len(forward) < REGULAR_SHARE * len(steps):
        return False
    is_usual = np.abs(forward / np.median(forward) - 1) <= STEP_TOLERANCE
    return bool(is_usual.sum() >= REGULAR_SHARE * len(steps))
