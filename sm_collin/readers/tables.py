"""Reads a table of predictors that has no response: its rows, or their covariance matrix."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import check_count, join_names, pluralize
from ..design.covariance.sandwich import weighted_gram
from ..design.covariance.whitening import Weights, Whitener
from ..design.design import UNKNOWN_NOBS, Design, check_width
from ..design.factor import Factor
from ..design.linalg import EPS, Array, nonzero, qr_triangle
from ..design.projections import absorb_rows
from ..design.rows import Rows
from ..design.terms.names import find_term
from ..design.terms.terms import Levels, Term, array_names, column_terms
from ..detection.derived import recognise_products
from ..detection.dummies import recognise_dummies
from ..errors import DataError
from .columns import check_expansion, distinct_names, is_number
from .screening import Screened, is_row_counter, screen

# A factor from a covariance matrix, and that matrix from rows with gaps.

# A matrix's entries are rounded, so its eigenvalues are known to about this many ε for each row.
ROUNDINGS = 100
MAX_STEPS = 200
CONVERGED = 1e-5  # the largest change of a correlation in one step
# Gaps are filled as if so many more rows for each column showed no correlations. Without them,
# the likelihood of a table with few complete rows has no maximum, and innocent columns look tied.
PRIOR_ROWS = 0.1
BATCH_NUMBERS = 2**22


def factor_of(covariance: Array, means: Array, nobs: int) -> Factor:
    """The factor of rows with these moments (divisor n) and no response."""
    sizes = nonzero(np.sqrt(np.diag(covariance)))
    values, vectors = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    values[values < ROUNDINGS * EPS * len(values)] = 0
    root = np.zeros((len(values) + 1, len(values) + 2))
    root[0, 0] = 1
    root[1:, 1:-1] = qr_triangle(np.sqrt(values)[:, None] * vectors.T) * np.sqrt(
        np.diag(covariance)
    )
    return Factor(np.sqrt(nobs) * root, np.append(means, 0), np.full(len(means), np.nan), nobs, 0.0)


def expected_moments(x: Array, weights: Array) -> tuple[Array, Array]:
    """The covariance and means of rows with NaN, by Dempster, Laird and Rubin's (1977) EM."""
    gaps, shares = np.isnan(x), weights / weights.sum()
    centres, sizes = np.nanmedian(x, axis=0), np.nanstd(x, axis=0)
    z = np.where(gaps, 0, (x - centres) / nonzero(sizes))
    means, covariance = np.zeros(x.shape[1]), np.eye(x.shape[1])
    prior = PRIOR_ROWS * x.shape[1] / len(x) * np.eye(x.shape[1])
    # The complete rows add the same to every step.
    is_whole = ~gaps.any(axis=1)
    whole_sums, whole_products = _sums(z[is_whole], shares[is_whole])
    z, shares = z[~is_whole], shares[~is_whole]
    batches = _by_number_of_gaps(gaps[~is_whole] & (sizes > 0))
    for _ in range(MAX_STEPS):
        precision, doubt = np.linalg.inv(covariance + prior), np.zeros_like(covariance)
        for rows, patterns, pattern_of in batches:
            # Given a row's other values, its gaps have covariance K⁻¹, with K their precision.
            block, columns = (patterns[:, :, None], patterns[:, None, :]), patterns[pattern_of]
            spread = np.linalg.inv(precision[block])
            pull = np.take_along_axis((z[rows] - means) @ precision, columns, axis=1)
            z[rows[:, None], columns] -= np.einsum("rij,rj->ri", spread[pattern_of], pull)
            np.add.at(doubt, block, spread * np.bincount(pattern_of, shares[rows])[:, None, None])
        sums, products = _sums(z, shares)
        means = whole_sums + sums
        before, covariance = covariance, whole_products + products + doubt - np.outer(means, means)
        if np.abs(covariance - before).max() < CONVERGED:
            break
    return covariance * np.outer(sizes, sizes), centres + means * sizes


def _sums(z: Array, shares: Array) -> tuple[Array, Array]:
    return shares @ z, weighted_gram(z, np.sqrt(shares))


def _by_number_of_gaps(gaps: Array) -> list[tuple[Array, Array, Array]]:
    """Batches of rows that lack equally many values, the sets of columns lacked, and each row's."""
    counts, batches = gaps.sum(axis=1), []
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, 1 + len(alike) * count * gaps.shape[1] // BATCH_NUMBERS):
            columns = np.nonzero(gaps[rows])[1].reshape(-1, count)
            patterns, pattern_of = np.unique(columns, axis=0, return_inverse=True)
            batches.append((rows, patterns, pattern_of.ravel()))
    return batches


# Reads a data frame or an array of regressors that has no response.

MAX_REASONS = 8


def read_frame(
    frame: pd.DataFrame,
    intercept: bool,
    absorb: Sequence[Hashable] = (),
    *,
    fills_gaps: bool = False,
    weights: Array | None = None,
) -> Design:
    """Numeric columns as they are, others as factors with their first level for reference.

    Rows with missing values are dropped, unless it `fills_gaps`; only then may it have `weights`.
    """
    check_width(frame.shape[1])
    if levels := [name for name in absorb if name in frame.index.names and name not in frame]:
        frame = frame.reset_index(list(dict.fromkeys(levels)))
    names, notes = distinct_names(list(frame.columns))
    columns = dict(zip(names, (column for _, column in frame.items()), strict=True))
    if absorb:
        effects = list(dict.fromkeys(names[find_term(names, name, "absorb")] for name in absorb))
        return _within(screen(columns, effects), effects, notes)
    is_numeric = all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in frame.dtypes)
    design = None
    if is_numeric and not any(is_row_counter(*named) for named in columns.items()):
        design = _if_complete(frame.to_numpy(dtype=float), names, weights)
    design = design or _screened_design(screen(columns, (), fills_gaps), intercept, weights)[0]
    design = replace(design, notes=(*notes, *design.notes))
    return _with_intercept(design) if intercept else design


def _if_complete(x: Array, names: list[Hashable], weights: Array | None = None) -> Design | None:
    """To look for missing values first would cost complete data a pass."""
    try:
        return _design(x, names, column_terms(names), weights)
    except DataError:
        if not np.isnan(x).any():
            raise
    return None


def _within(table: Screened, effects: list[Hashable], notes: tuple[str, ...]) -> Design:
    """The design of the other columns, freed of these factors."""
    codes = [pd.factorize(table.columns.pop(name))[0] for name in effects]
    design, x = _screened_design(table, intercept=True)
    if _column_of_ones(design) is None:
        design = design.with_intercept()
    return absorb_rows(replace(design, notes=(*notes, *design.notes)), x, codes, effects)


def _screened_design(
    table: Screened, intercept: bool, weights: Array | None = None
) -> tuple[Design, Array]:
    """The design, and a matrix of its columns that is the caller's to change."""
    columns = table.columns
    left_out = describe_left_out(table.left_out)
    if not columns:
        raise DataError(f"There are no regressors. {left_out}")
    n_rows = len(next(iter(columns.values())))
    if n_rows == 0:
        raise DataError(f"There are no rows left to analyse. {' '.join(table.notes)}")
    found = {name: list(c.cat.categories) for name, c in columns.items() if hasattr(c, "cat")}
    width = len(columns) + sum(max(len(levels) - 2, 0) for levels in found.values())
    check_expansion(width, found, n_rows)

    names: list[Hashable] = []
    blocks, terms, factors = [], [], {}
    needs_all_levels = not intercept
    for name, column in columns.items():
        own: list[Hashable] = [name]
        if name in found:
            levels, codes = found[name], column.cat.codes.to_numpy()
            start = 0 if needs_all_levels or len(levels) == 1 else 1
            own = [
                f"{name}[T.{level}]" if start else f"{name}[{level}]" for level in levels[start:]
            ]
            dummies = codes[:, None] == np.arange(start, len(levels))
            blocks.append(
                np.where(codes[:, None] < 0, np.nan, dummies) if (codes < 0).any() else dummies
            )
            coding = np.eye(len(levels))[:, start:]
            factors[name] = Levels(list(map(str, levels)), coding, np.bincount(codes[codes >= 0]))
            needs_all_levels = False
        else:
            blocks.append(column.to_numpy())
        positions = tuple(range(len(names), len(names) + len(own)))
        terms.append(Term(name, positions, (name,), categorical=(name,) * (name in found)))
        names += own
    x = np.vstack([block.T for block in blocks], dtype=float).T
    read = _design_with_gaps if table.keeps_gaps and np.isnan(x).any() else _design
    design = read(x, distinct_names(names)[0], tuple(terms), weights)
    design = replace(
        design,
        n_dropped=table.n_dropped,
        notes=(*filter(None, [left_out]), *table.notes, *design.notes),
        levels=factors,
        left_out=table.left_out,
    )
    return design, x


def describe_left_out(left_out: Mapping[Hashable, str]) -> str:
    """One sentence, in which columns with the same reason stand together."""
    by_reason: dict[str, list[Hashable]] = {}
    for name, reason in left_out.items():
        by_reason.setdefault(reason, []).append(name)
    parts = [f"{join_names(names)} ({reason})" for reason, names in by_reason.items()]
    if len(parts) > MAX_REASONS:
        parts[MAX_REASONS:] = ["and others, which .left_out lists"]
    return f"Left out: {'; '.join(parts)}." if parts else ""


def read_array(array: Any, intercept: bool, fills_gaps: bool = False) -> Design:
    """An array of rows by columns, named as statsmodels would name them."""
    if np.ma.isMaskedArray(array):
        array = np.ma.filled(array.astype(float), np.nan)
    x = np.asarray(array)
    if x.dtype.names:
        return read_frame(pd.DataFrame(x), intercept, fills_gaps=fills_gaps)
    if x.ndim not in (1, 2):
        raise ValueError(f"obj must be an array of rows by columns; got {x.ndim} dimensions.")
    x = x[:, None] if x.ndim == 1 else x
    names = array_names(x.shape[1], None)
    design = _if_complete(x, names) if x.dtype.kind in "biuf" else None
    if design is None:
        ones = next(iter(np.flatnonzero((x == 1).all(axis=0)).tolist()), None)
        frame = pd.DataFrame(x, columns=array_names(len(names), ones))
        return read_frame(frame, intercept, fills_gaps=fills_gaps)
    ones = _column_of_ones(design)
    if ones is not None:
        names = array_names(len(names), ones)
        design = _design_from(design.factor, x, names, column_terms(names))
    return _with_intercept(design) if intercept else design


def plain_design(x: Array, names: Sequence[Hashable]) -> Design:
    """The design of a matrix in which each column is a term."""
    return _design(x, list(names), column_terms(names))


def _design(
    x: Array, names: list[Hashable], terms: tuple[Term, ...], weights: Array | None = None
) -> Design:
    if not names:
        raise DataError("There are no regressors: the data have no columns.")
    whitener = Whitener(len(x)) if weights is None else Weights(len(x), weights)
    rows = Rows(x, np.broadcast_to(0.0, len(x)), pd.RangeIndex(len(x)), whitener)
    design = _design_from(rows.factorize(lambda: names, None), x, names, terms)
    return replace(design, errors=whitener.describe())


def _design_with_gaps(
    x: Array, names: list[Hashable], terms: tuple[Term, ...], weights: Array | None
) -> Design:
    """From the moments that all the values give, whichever rows they are in."""
    gaps = np.isnan(x)
    # Zeros in the gaps leave dummies dummies, but would hide products.
    design = _design(np.where(gaps, 0, x), names, terms, weights)
    design.terms = recognise_products(terms, x, range(len(x)))
    terms = recognise_dummies(design)
    factor = factor_of(
        *expected_moments(x, np.ones(len(x)) if weights is None else weights), len(x)
    )
    note = (
        f"{pluralize(int(gaps.any(axis=1).sum()), 'row')} lack some values, and count all the same: "
        "the columns' covariance is estimated by the EM algorithm."
    )
    return replace(design, factor=factor, terms=terms, notes=(note,))


def _design_from(
    factor: Factor, x: Array, names: list[Hashable], terms: tuple[Term, ...]
) -> Design:
    terms = recognise_products(terms, x, range(len(x)))
    design = Design(factor, names, terms, errors="unweighted")
    design.terms = recognise_dummies(design)
    return design


def _column_of_ones(design: Design) -> int | None:
    """Any other constant column is a regressor that does not vary, and not an intercept."""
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


# Reads a correlation or covariance matrix.

SYMMETRIC = 1e-6  # what single precision leaves of symmetry, and of a zero eigenvalue


def as_matrix(table: Any) -> pd.DataFrame | None:
    """The table, if it is square and symmetric. As rows, such a table would have no meaning."""
    if np.ndim(table) != 2 or not 1 < np.shape(table)[0] == np.shape(table)[1]:
        return None
    frame = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame):
        frame.columns = array_names(len(frame), None)
    elif frame.columns.is_unique and set(frame.index) == set(frame.columns):
        frame = frame.reindex(frame.columns)
    if not all(is_number(column) for _, column in frame.items()):
        return None
    values = frame.to_numpy(dtype=float, na_value=np.nan)
    is_symmetric = np.allclose(values, values.T, rtol=SYMMETRIC, atol=0, equal_nan=True)
    return frame if is_symmetric and (np.diag(values) > 0).any() else None


def read_matrix(matrix: pd.DataFrame, nobs: int | None) -> Design:
    """The design of rows with these correlations or covariances."""
    check_width(len(matrix))
    values = matrix.to_numpy(dtype=float, na_value=np.nan, copy=True)
    names, notes = distinct_names(list(matrix.columns))
    is_flat = np.isnan(np.diag(values))  # what corr() makes of a constant column
    values[is_flat] = values[:, is_flat] = 0
    if faulty := [
        name for name, own in zip(names, values, strict=True) if not np.isfinite(own).all()
    ]:
        raise DataError(f"The matrix has missing or infinite entries for {join_names(faulty)}.")
    sizes = nonzero(np.sqrt(np.abs(np.diag(values))))
    if (least := np.linalg.eigvalsh(values / np.outer(sizes, sizes))[0]) < -SYMMETRIC:
        raise DataError(
            f"No data have this matrix: its correlations have the eigenvalue {least:.3g}. "
            "Rounding, or deleting missing values pair by pair, can cause that. Pass the rows."
        )
    kind = "correlation" if np.allclose(sizes, 1) else "covariance"
    count = UNKNOWN_NOBS if nobs is None else check_count("nobs", nobs, 2)
    factor = factor_of(values, np.zeros(len(values)), count)
    design = Design(factor, names, column_terms(names), notes=notes).with_intercept()
    design.errors, design.centred_only = f"from their {kind} matrix", "a matrix has no means"
    design.is_from_matrix = True
    return design
