"""Which columns of a table, as it was loaded, can be regressors, and why the others cannot."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..arguments import join_names
from ..errors import DataWarning, warn
from .columns import (
    FEWEST_DOUBTFUL_LEVELS,
    as_numbers,
    describe_missing,
    has_values,
    suspect_levels,
    text_kind,
)

_ISO_DATE = re.compile(r"\s*\d{4}-\d\d(-\d\d([T ]\d\d:\d\d.*)?)?\s*")
_ROW_COUNTER = re.compile(r"unnamed: \d+|row_?(names?|id|number)|index|(.*[_. ])?id", re.I)
# A factor with fewer rows than this to a level explains any column by chance.
FEWEST_ROWS_PER_LEVEL = 2
# Text makes dummy columns only as far as a report takes seconds: p³ and n·p² both count.
MAX_TEXT_COLUMNS = 600
MAX_TEXT_WORK = 3e10
# A report on less than the first share of the rows would describe another population. Sparse
# columns are then left out until the second share remains.
TOO_FEW_ROWS = 0.1
ENOUGH_ROWS = 0.5


def is_row_counter(name: Hashable, column: pd.Series) -> bool:
    """Only its name tells a row number from a time trend."""
    is_named = bool(_ROW_COUNTER.fullmatch(str(name)))
    return is_named and column.dtype.kind in "iu" and column.is_unique


def _iso_days(factor: pd.Categorical) -> pd.Series | None:
    """Text such as 2020-01-31 in days. Other ways to write a date are ambiguous."""
    levels = factor.categories
    if not all(isinstance(level, str) and _ISO_DATE.fullmatch(level) for level in levels):
        return None
    dates = pd.to_datetime(levels.str.strip(), format="ISO8601", utc=True, errors="coerce")
    days = None if dates.hasnans else as_numbers(pd.Series(dates))
    return None if days is None else pd.Series(np.append(days, np.nan)[factor.codes])


@dataclass
class Screened:
    """The usable columns, as floats or categoricals, on the rows that have them all."""

    columns: dict[Hashable, pd.Series] = field(default_factory=dict)
    left_out: dict[Hashable, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    n_dropped: int = 0
    keeps_gaps: bool = False  # then no row is dropped
    _text: set[Hashable] = field(default_factory=set)  # factors that nobody declared
    _effects: Sequence[Hashable] = ()
    _dates: list[Hashable] = field(default_factory=list)

    def _leave_out(self, name: Hashable, reason: str) -> None:
        self.columns.pop(name, None)
        self.left_out[name] = reason

    def _take(self, name: Hashable, column: pd.Series) -> None:
        if not has_values(column):
            return self._leave_out(name, "no values")
        if is_row_counter(name, column):
            return self._leave_out(name, "an ID")
        if (numbers := as_numbers(column)) is not None:
            if column.dtype.kind in "mM":
                self._dates.append(name)
            self.columns[name] = numbers
            return None
        try:
            factor = pd.Categorical(column).remove_unused_categories()
        except TypeError:
            return self._leave_out(name, "neither numbers nor categories")
        if not isinstance(column.dtype, pd.CategoricalDtype):
            if (days := _iso_days(factor)) is not None:
                self._dates.append(name)
                self.columns[name] = days
                return None
            self._text.add(name)
        self.columns[name] = pd.Series(factor)
        return None

    def _levels(self) -> dict[Hashable, int]:
        factors = (
            (name, column) for name, column in self.columns.items() if hasattr(column, "cat")
        )
        return {name: column.nunique() for name, column in factors}

    def _leave_out_labels(self) -> None:
        """IDs, names and free text: factors with too many levels to mean anything."""
        for name, count in self._levels().items():
            n_rows = self.columns[name].count()
            is_crowded = count >= FEWEST_DOUBTFUL_LEVELS and count * FEWEST_ROWS_PER_LEVEL > n_rows
            if count == n_rows > 2:
                self._leave_out(name, self._describe(name, "an ID"))
            elif is_crowded and name in self._text:
                self._leave_out(name, self._describe(name, f"{count:,} levels in {n_rows:,} rows"))
        levels = {name: count for name, count in self._levels().items() if name in self._text}
        for name in sorted(levels, key=levels.__getitem__, reverse=True):
            width = sum(levels.values())
            if width <= MAX_TEXT_COLUMNS and len(self.columns[name]) * width**2 <= MAX_TEXT_WORK:
                break
            reason = f'{levels.pop(name):,} levels; astype("category") keeps it'
            self._leave_out(name, self._describe(name, reason))

    def _describe(self, name: Hashable, otherwise: str) -> str:
        levels = list(self.columns[name].cat.categories)
        return {"numbers": "numbers read as text", "dates": "dates not written as 2020-01-31"}.get(
            text_kind(levels) or "", otherwise
        )

    def _leave_out_sparse(self) -> None:
        """With so few values, the other columns would explain one by chance."""
        counts = {name: column.count() for name, column in self.columns.items()}
        for name, count in counts.items():
            if count <= FEWEST_ROWS_PER_LEVEL * len(counts) and count < ENOUGH_ROWS * max(
                counts.values()
            ):
                self._leave_out(name, "missing in too many rows")

    def _keep_complete_rows(self) -> None:
        names = pd.Index(list(self.columns), tupleize_cols=False)
        missing = pd.DataFrame(np.array([c.isna() for c in self.columns.values()]).T, columns=names)
        n_rows, counts = len(missing), missing.sum()
        gaps = missing.to_numpy().sum(axis=1)
        n_complete = np.count_nonzero(gaps == 0)
        if n_complete < TOO_FEW_ROWS * n_rows or n_complete <= len(counts) < ENOUGH_ROWS * n_rows:
            for position in np.argsort(-counts.to_numpy(), kind="stable")[:-2]:
                if np.count_nonzero(gaps == 0) >= ENOUGH_ROWS * n_rows:
                    break
                if names[position] in self._effects:
                    continue
                self._leave_out(names[position], "missing in too many rows")
                gaps -= missing.iloc[:, position].to_numpy()
        if note := describe_missing(counts[[name in self.columns for name in counts.index]]):
            self.notes.append(note)
        self.n_dropped = int(np.count_nonzero(gaps))
        for name, column in self.columns.items() if self.n_dropped else ():
            kept = column[gaps == 0]
            self.columns[name] = (
                kept.cat.remove_unused_categories() if hasattr(kept, "cat") else kept
            )

    def _comment(self) -> None:
        if dates := [name for name in self._dates if name in self.columns]:
            self.notes.append(f"Dates and times are counted in days: {join_names(dates)}.")
        for name in self._levels():
            column = self.columns[name]
            levels, declared = list(column.cat.categories), name not in self._text
            if note := suspect_levels(name, levels, len(column), declared=declared):
                warn(note, DataWarning)
                self.notes.append(note)


def screen(
    columns: dict[Hashable, pd.Series], effects: Sequence[Hashable] = (), keeps_gaps: bool = False
) -> Screened:
    """Convert the columns that can be regressors, and drop the rows that they lack.

    `effects` are never left out, and become codes of their levels.
    """
    table = Screened(keeps_gaps=keeps_gaps, _effects=effects)
    for name, column in columns.items():
        if name in effects:
            codes = pd.factorize(column)[0]
            table.columns[name] = pd.Series(np.where(codes < 0, np.nan, codes))
        else:
            table._take(name, column.reset_index(drop=True))
    table._leave_out_labels()
    if keeps_gaps:
        table._leave_out_sparse()
    elif table.columns:
        table._keep_complete_rows()
        table._leave_out_labels()  # fewer rows may have left a factor with one row to a level
    table._comment()
    return table
