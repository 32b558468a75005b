"""Reads a data frame or an array of predictors that has no response.

A table comes as it was loaded, with IDs, free text, dates and gaps. `ScreenedTable` decides which
columns can be predictors, and records why the others cannot. Complete numeric data skip that step.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arguments import join_names
from ..design import Array, Design, Detection, Levels, Rows, Term, Variables, Weights, Whitener
from ..design.design import check_width
from ..design.projections import absorb_rows
from ..design.terms.names import find_term
from ..design.terms.terms import array_names, column_terms, first_ones
from ..detection.columns import as_days, find_labels, find_row_counter, suspect_levels
from ..detection.misread import find_misread
from ..detection.model import detect_all
from ..detection.time_order import find_time_order
from ..errors import DataError, DataWarning, warn
from .columns import as_numbers, check_expansion, describe_missing, distinct_names, has_values
from .model_data import add_detections, design_of_rows
from .moments import em_moments, factor_of

MAX_REASONS = 8  # in the sentence on the columns that were left out
# Text makes dummy columns only as far as a report takes seconds: p³ and n·p² both count.
MAX_TEXT_COLUMNS = 600
MAX_TEXT_WORK = 3e10
# A report on less than the first share of the rows would describe another population. Sparse
# columns are then left out until the second share remains.
TOO_FEW_ROWS = 0.1
ENOUGH_ROWS = 0.5
FEWEST_VALUES = 2  # for each column of the table; the others explain a sparser one by chance


class Reading(NamedTuple):
    """How to read a table.

    Rows with missing values are dropped, unless it `fills_gaps`; only then may it have `weights`.
    Unless it may `detect` them, IDs and dates that are written as text are columns like any other.
    """

    intercept: bool | None = None
    absorb: Sequence[Hashable] = ()
    detect: bool = True
    fills_gaps: bool = False
    weights: Array | None = None

    @property
    def has_ones(self) -> bool:
        """Whether the design is to have an intercept, as it has by default."""
        return self.intercept is None or bool(self.intercept)


def read_table(table: Any, reading: Reading) -> Design:
    """The design of a frame, a series or an array."""
    if isinstance(table, np.ndarray | list):
        if not reading.absorb:
            return _read_array(table, reading)
        table = pd.DataFrame(table, columns=array_names(np.shape(table)[1], None))
    return _read_frame(pd.DataFrame(table), reading)


def _read_frame(frame: pd.DataFrame, reading: Reading) -> Design:
    """The design of a frame: numeric columns as they are, and others as treatment-coded factors."""
    absorb = reading.absorb
    check_width(frame.shape[1])
    if in_index := [name for name in absorb if name in frame.index.names and name not in frame]:
        frame = frame.reset_index(list(dict.fromkeys(in_index)))
    names, notes = distinct_names(list(frame.columns))
    columns = dict(zip(names, (column for _, column in frame.items()), strict=True))
    if absorb:
        absorbed = list(dict.fromkeys(names[find_term(names, name, "absorb")] for name in absorb))
        return _within(ScreenedTable(columns, Reading(True, absorbed, reading.detect)), notes)
    is_numeric = all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.dtypes)
    design = None
    dropped: Sequence[int] = ()
    if is_numeric and not any(find_row_counter(name, columns[name]) for name in names):
        design = _design_if_complete(frame.to_numpy(dtype=float), names, reading)
    if design is None:
        table = ScreenedTable(columns, reading)
        design, _ = _screened_design(table)
        dropped = table.dropped
    time_order = filter(None, [find_time_order(Variables(frame, (), dropped))])
    detections = (*design.detections, *time_order)
    design = replace(design, notes=(*notes, *design.notes), detections=detections)
    return _with_intercept(design) if reading.has_ones else design


def _read_array(array: Any, reading: Reading) -> Design:
    """The design of an array of rows by columns, named as statsmodels would name them."""
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(float), np.nan)
    x = np.asarray(array)
    if x.dtype.names:
        return _read_frame(pd.DataFrame(x), reading)
    if x.ndim not in (1, 2):
        raise ValueError(f"obj must be an array of rows by columns; got {x.ndim} dimensions.")
    x = x[:, None] if x.ndim == 1 else x
    names = array_names(x.shape[1], None)
    design = _design_if_complete(x, names, reading) if x.dtype.kind in "biuf" else None
    if design is None:
        return _read_frame(pd.DataFrame(x, columns=array_names(len(names), first_ones(x))), reading)
    ones = _column_of_ones(design)
    if ones is not None:  # statsmodels calls that column const, and numbers the others
        names = array_names(len(names), ones)
        design = replace(design, names=names, terms=column_terms(names))
        if reading.detect:
            add_detections(design, _rows(x), None)
    return _with_intercept(design) if reading.has_ones else design


def plain_design(x: Array, names: Sequence[Hashable]) -> Design:
    """The design of a matrix in which each column is a term."""
    return design_of_rows(_rows(x), list(names), column_terms(names))


class ScreenedTable:
    """The columns of a table that can be predictors, on the rows that have them all.

    Parameters
    ----------
    columns : dict of Series
        The table as it was loaded.
    reading : Reading
        The columns that it would `absorb` are never left out, and become codes of their levels.

    Attributes
    ----------
    columns : dict of Series
        The usable columns, as floats or categoricals.
    left_out : dict of str
        For each other column, why it cannot be used.
    notes : list of str
        What the user should know about the conversions and the lost rows.
    detections : list of Detection
    dropped : list of int
        The rows that were dropped for missing values.
    """

    def __init__(self, columns: Mapping[Hashable, pd.Series], reading: Reading) -> None:
        self.reading = reading
        self.columns: dict[Hashable, pd.Series] = {}
        self.left_out: dict[Hashable, str] = {}
        self.notes: list[str] = []
        self.detections: list[Detection] = []
        self.dropped: list[int] = []
        self._text: set[Hashable] = set()  # factors that nobody declared
        self._dates: list[Hashable] = []

        for name, column in columns.items():
            self._add(name, column.reset_index(drop=True))
        self._leave_out_labels()
        if reading.fills_gaps:
            self._leave_out_sparse()
        elif self.columns:
            self._keep_complete_rows()
            self._leave_out_labels()  # fewer rows may have left a factor with one row to a level
        self._add_notes()

    def levels(self) -> dict[Hashable, list[Any]]:
        """The levels of each factor."""
        columns = self.columns.items()
        return {name: list(c.cat.categories) for name, c in columns if hasattr(c, "cat")}

    def describe_left_out(self) -> str:
        """One sentence, in which columns with the same reason stand together."""
        by_reason: dict[str, list[Hashable]] = {}
        for name, reason in self.left_out.items():
            by_reason.setdefault(reason, []).append(name)
        parts = [f"{join_names(names)} ({reason})" for reason, names in by_reason.items()]
        if len(parts) > MAX_REASONS:
            parts[MAX_REASONS:] = ["and others, which .left_out lists"]
        return f"Left out: {'; '.join(parts)}." if parts else ""

    def _leave_out(self, name: Hashable, reason: str) -> None:
        self.columns.pop(name, None)
        self.left_out[name] = reason

    def _add(self, name: Hashable, column: pd.Series) -> None:
        """Take a column as numbers or as a factor, or leave it out."""
        if name in self.reading.absorb:
            codes = pd.factorize(column)[0]
            self.columns[name] = pd.Series(np.where(codes < 0, np.nan, codes))
        elif not has_values(column):
            self._leave_out(name, "no values")
        elif self.reading.detect and (counter := find_row_counter(name, column)):
            self.detections.append(counter)
            self._leave_out(name, counter.claim)
        elif (numbers := as_numbers(column)) is not None:
            self.columns[name] = numbers
            if column.dtype.kind in "mM":
                self._dates.append(name)
        else:
            self._add_factor(name, column)

    def _add_factor(self, name: Hashable, column: pd.Series) -> None:
        """Take text or categories as a factor, unless the text holds ISO dates."""
        try:
            factor = pd.Categorical(column).remove_unused_categories()
        except TypeError:  # unhashable values, such as lists
            self._leave_out(name, "neither numbers nor categories")
            return
        if isinstance(column.dtype, pd.CategoricalDtype):
            self.columns[name] = pd.Series(factor)
        elif self.reading.detect and (days := as_days(column)) is not None:
            evidence = "all its text is written as 2020-01-31"
            self.detections.append(Detection("dates", (name,), str(name), evidence))
            self.columns[name] = pd.Series(days)
            self._dates.append(name)
        else:
            self.columns[name] = pd.Series(factor)
            self._text.add(name)

    def _leave_out_labels(self) -> None:
        """Leave out IDs, names and free text: factors with too many levels to mean anything."""
        text_widths = {}
        for name, levels in self.levels().items():
            labels = find_labels(name, self.columns[name], name in self._text)
            if self.reading.detect and labels:
                self.detections.append(labels)
                self._leave_out_factor(name, labels.claim)
            elif name in self._text:
                text_widths[name] = len(levels)
        # The widest go first, until the rest are affordable.
        for name in sorted(text_widths, key=text_widths.__getitem__, reverse=True):
            width = sum(text_widths.values())
            if width <= MAX_TEXT_COLUMNS and len(self.columns[name]) * width**2 <= MAX_TEXT_WORK:
                break
            count = text_widths.pop(name)
            self._leave_out_factor(name, f'{count:,} levels; astype("category") keeps it')

    def _leave_out_factor(self, name: Hashable, reason: str) -> None:
        """Leave a factor out, and warn if it holds numbers or dates that were misread."""
        column = self.columns[name]
        levels = list(column.cat.categories)
        if misread := find_misread(name, levels, column.count(), is_left_out=True):
            warn(misread.describe(name, "was left out"), DataWarning)
            is_numeric = misread.kind == "numbers"
            reason = "numbers read as text" if is_numeric else "dates not written as 2020-01-31"
        self._leave_out(name, reason)

    def _leave_out_sparse(self) -> None:
        """Leave out the columns with so few values that the others would explain them by chance."""
        counts = {name: column.count() for name, column in self.columns.items()}
        fullest = max(counts.values(), default=0)
        for name, count in counts.items():
            if count <= FEWEST_VALUES * len(counts) and count < ENOUGH_ROWS * fullest:
                self._leave_out(name, "missing in too many rows")

    def _keep_complete_rows(self) -> None:
        """Drop the rows with missing values; but first the sparsest columns, if too few remain."""
        names = pd.Index(list(self.columns), tupleize_cols=False)
        is_missing = np.array([column.isna() for column in self.columns.values()])
        n_columns, n_rows = is_missing.shape
        missing_by_column = is_missing.sum(axis=1)
        missing_by_row = is_missing.sum(axis=0)
        n_complete = np.count_nonzero(missing_by_row == 0)
        # The gaps would make a long table singular.
        becomes_wide = n_complete <= n_columns and n_columns < ENOUGH_ROWS * n_rows
        if n_complete < TOO_FEW_ROWS * n_rows or becomes_wide:
            # Two columns always stay, since a VIF needs them.
            for position in np.argsort(-missing_by_column, kind="stable")[:-2]:
                if np.count_nonzero(missing_by_row == 0) >= ENOUGH_ROWS * n_rows:
                    break
                if names[position] not in self.reading.absorb:
                    self._leave_out(names[position], "missing in too many rows")
                    missing_by_row -= is_missing[position]
        stays = [name in self.columns for name in names]
        if note := describe_missing(pd.Series(missing_by_column, names)[stays]):
            self.notes.append(note)
        self.dropped = np.flatnonzero(missing_by_row).tolist()
        if not self.dropped:
            return
        for name, column in self.columns.items():
            kept = column[missing_by_row == 0]
            if hasattr(kept, "cat"):
                kept = kept.cat.remove_unused_categories()
            self.columns[name] = kept

    def _add_notes(self) -> None:
        if dates := [name for name in self._dates if name in self.columns]:
            self.notes.append(f"Dates and times are counted in days: {join_names(dates)}.")
        for name, levels in self.levels().items():
            n_rows = len(self.columns[name])
            if note := suspect_levels(name, levels, n_rows, declared=name not in self._text):
                warn(note, DataWarning)
                self.notes.append(note)


def _within(table: ScreenedTable, notes: tuple[str, ...]) -> Design:
    """The design of a table's predictors, residualised on its fixed effects."""
    codes = {name: pd.factorize(table.columns.pop(name))[0] for name in table.reading.absorb}
    design, x = _screened_design(table)
    if _column_of_ones(design) is None:
        design = design.with_intercept()
    design = replace(design, notes=(*notes, *design.notes))
    return absorb_rows(design, x, codes)


def _screened_design(table: ScreenedTable) -> tuple[Design, Array]:
    """The design of a screened table, and its matrix, which the caller may overwrite."""
    left_out = table.describe_left_out()
    if not table.columns:
        raise DataError(f"There are no predictors. {left_out}")
    n_rows = len(next(iter(table.columns.values())))
    if n_rows == 0:
        raise DataError(f"There are no rows left to analyse. {' '.join(table.notes)}")
    levels = table.levels()
    # A factor of k levels makes k − 1 columns, of which one is counted already.
    width = len(table.columns) + sum(max(len(own) - 2, 0) for own in levels.values())
    check_expansion(width, levels, n_rows, max(map(len, levels.values()), default=0))

    names: list[Hashable] = []
    factors: dict[Hashable, Levels] = {}
    blocks, terms = [], []
    for name, column in table.columns.items():
        start = len(names)
        if name in levels:
            # As in a formula, the first factor stands in for an absent intercept.
            keeps_all_levels = not table.reading.has_ones and not factors
            block, labels, factors[name] = _dummies(name, column, keeps_all_levels)
        else:
            block, labels = column.to_numpy(), [name]
        blocks.append(block)
        names += labels
        categorical = (name,) if name in levels else ()
        terms.append(Term(name, tuple(range(start, len(names))), (name,), categorical=categorical))
    x = np.vstack([block.T for block in blocks], dtype=float).T  # in Fortran order
    has_gaps = table.reading.fills_gaps and np.isnan(x).any()
    read = _design_with_gaps if has_gaps else design_of_rows
    rows = _rows(x, table.reading.weights)
    design = read(rows, distinct_names(names)[0], tuple(terms), table.reading.detect)
    design.n_dropped = len(table.dropped)
    design.left_out = table.left_out
    design.levels = factors
    design.detections = (*table.detections, *design.detections)
    design.notes = (*filter(None, [left_out]), *table.notes, *design.notes)
    return design, x


def _dummies(
    name: Hashable, column: pd.Series, keeps_all_levels: bool
) -> tuple[Array, list[Hashable], Levels]:
    """A factor's dummy columns, their names as patsy would give them, and its levels."""
    levels = list(column.cat.categories)
    codes = column.cat.codes.to_numpy()
    # A factor of one level keeps its column, so that the report can call it constant.
    first = 0 if keeps_all_levels or len(levels) == 1 else 1
    prefix = "T." if first else ""
    labels: list[Hashable] = [f"{name}[{prefix}{level}]" for level in levels[first:]]
    dummies = codes[:, None] == np.arange(first, len(levels))
    is_missing = codes < 0
    if is_missing.any():
        dummies = np.where(is_missing[:, None], np.nan, dummies)
    coding = np.eye(len(levels))[:, first:]
    return dummies, labels, Levels(list(map(str, levels)), coding, np.bincount(codes[~is_missing]))


def _rows(x: Array, weights: Array | None = None) -> Rows:
    whitener = Whitener(len(x)) if weights is None else Weights(len(x), weights)
    return Rows(x, np.broadcast_to(0.0, len(x)), pd.RangeIndex(len(x)), whitener)


def _design_if_complete(x: Array, names: list[Hashable], reading: Reading) -> Design | None:
    """The design of a matrix, or None if it has missing values.

    They show when the rows are factored. To look for them first would cost complete data a pass.
    """
    try:
        return design_of_rows(_rows(x, reading.weights), names, column_terms(names), reading.detect)
    except DataError:
        if not np.isnan(x).any():
            raise
    return None


def _design_with_gaps(
    rows: Rows, names: list[Hashable], terms: tuple[Term, ...], detect: bool
) -> Design:
    """The design of a matrix with missing values, from its estimated moments."""
    x = rows.x
    gaps = np.isnan(x)
    # Zeros in the gaps leave dummies recognisable, but would hide products.
    design = design_of_rows(replace(rows, x=np.where(gaps, 0, x)), names, terms, detect=False)
    if detect:
        design.terms, design.detections = detect_all(design, x)
    covariance, means = em_moments(x, rows.whitener.precisions())
    factor, noise = factor_of(covariance, means, len(x))
    n_incomplete = int(gaps.any(axis=1).sum())
    note = (
        f"All rows count, including {n_incomplete:,} with missing values: the columns' covariance "
        "is estimated by the EM algorithm, which understates very large VIFs."
    )
    return replace(design, factor=factor, prior_noise=noise, notes=(note,))


def _column_of_ones(design: Design) -> int | None:
    """The position of the intercept. A constant column other than 1 is taken for a predictor."""
    if not (design.means == 1).any():  # which spares a wide table the search for a constant
        return None
    ones = [j for j in design.constant_columns if design.means[j] == 1]
    return int(ones[0]) if ones and not design.has_implicit_constant else None


def _with_intercept(design: Design) -> Design:
    """Put a column of ones in front, unless there is one, without touching the rows."""
    ones = _column_of_ones(design)
    if ones is not None and not any(t.categorical and ones in t.columns for t in design.terms):
        name = design.names[ones]
        if str(name).lower() in ("const", "constant", "intercept"):
            return design
        return replace(design, notes=(*design.notes, f"{name} is always 1, and is the intercept."))
    return design.with_intercept()
