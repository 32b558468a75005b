"""What a single column holds, whatever its dtype says: an ID, dates, or numbers."""

from __future__ import annotations

import datetime
import numbers
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..design import Array, Detection
from .misread import FEWEST_DOUBTFUL_LEVELS, ID_NAME, SAMPLED_LEVELS, find_misread

ID_SHARE = 0.9  # a factor with more levels than this share of the rows looks like an ID
# A factor with fewer rows than this to a level explains any column by chance.
FEWEST_ROWS_PER_LEVEL = 2
SECONDS_PER_DAY = 86_400

_ISO_DATE = re.compile(r"\s*\d{4}-\d\d(-\d\d([T ]\d\d:\d\d.*)?)?\s*")
_ROW_COUNTER = re.compile(rf"unnamed: \d+|{ID_NAME.pattern}", re.I)
_TIME_TYPES = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)


def is_named_like_an_id(name: Hashable) -> bool:
    return bool(_ROW_COUNTER.fullmatch(str(name)))


def find_row_counter(name: Hashable, column: pd.Series) -> Detection | None:
    """A column that merely numbers the rows. Only its name tells that from a time trend."""
    if is_named_like_an_id(name) and column.dtype.kind in "iu" and column.is_unique:
        evidence = "it is named like an ID, and has a whole number of its own for each row"
        return Detection("id", (name,), "an ID", evidence)
    return None


def find_labels(name: Hashable, factor: pd.Series, is_text: bool) -> Detection | None:
    """IDs, names or free text: a factor with too many levels to mean anything."""
    count, n_rows = len(factor.cat.categories), factor.count()
    size = f"{count:,} levels in {n_rows:,} rows"
    if count == n_rows and n_rows > 2:
        return Detection("id", (name,), "an ID", size)
    if is_text and count >= FEWEST_DOUBTFUL_LEVELS and count * FEWEST_ROWS_PER_LEVEL > n_rows:
        return Detection("id", (name,), size, size)
    return None


def as_days(column: pd.Series) -> Array | None:
    """Dates, or text such as 2020-01-31, in days since 1970. Other ways to write one are ambiguous.

    No date is converted to nanoseconds, which span only the years 1677 to 2262.
    """
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_convert(None)
    if isinstance(column.dtype, np.dtype) and column.dtype.kind == "M":
        since_1970 = column.to_numpy().astype("datetime64[us]") - np.datetime64(0, "us")
        return since_1970 / np.timedelta64(1, "D")
    try:
        codes, dates = pd.factorize(column)
        seconds = [_timestamp(date).timestamp() for date in dates]
    except (TypeError, ValueError):
        return None
    # A missing value has the code −1, which picks the appended NaN.
    return np.append(seconds, np.nan)[codes] / SECONDS_PER_DAY


def suspect_levels(
    name: Hashable, levels: Sequence[Any], n_rows: int, *, declared: bool = False
) -> str | None:
    """A note if a factor looks like numbers, dates or an ID.

    A factor that the user has `declared`, by C() or a categorical dtype, can only look like an ID.
    """
    count = len(levels)
    sample = list(levels[:SAMPLED_LEVELS])
    became = f"so it became a factor with {count:,} levels"

    def all_are(*kinds: type) -> bool:
        return count > 2 and all(isinstance(level, kinds) for level in sample)

    if not declared:
        if all_are(*_TIME_TYPES):
            return f"{name!r} holds dates or times, {became}. For a trend, convert it to days."
        if all_are(numbers.Number):
            return (
                f"{name!r} holds numbers in an object column, {became}. "
                "Convert it with pd.to_numeric, or write C() around it."
            )
        if misread := find_misread(name, levels, n_rows):
            advice = misread.describe(name, f"became a factor with {count:,} levels")
            return f"{advice} If a factor is meant, write C() around it."
    if count >= FEWEST_DOUBTFUL_LEVELS and count > ID_SHARE * n_rows:
        size = f"{count:,} levels in {n_rows:,} rows"
        return f"{name!r} looks like an ID: it has {size}. Leave it out."
    return None


def _timestamp(date: Any) -> pd.Timestamp:
    if isinstance(date, pd.Period):
        return date.to_timestamp()
    if isinstance(date, str) and _ISO_DATE.fullmatch(date):
        return pd.Timestamp(date.strip())
    if isinstance(date, datetime.date | np.datetime64):
        return pd.Timestamp(date)
    raise ValueError(f"{date!r} is not a date.")
