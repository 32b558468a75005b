"""A design from a covariance matrix, and that matrix from rows with missing values.

VIFs depend on the rows only through their covariance. So any root of a covariance matrix can stand
in for the triangular factor of the rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arguments import check_count, join_names
from ..design import Array, Design, Detection, Factor
from ..design.design import UNKNOWN_NOBS, check_width
from ..design.linalg import EPS, nonzero, qr_triangle, weighted_gram
from ..design.terms.terms import column_terms
from ..errors import DataError
from ..progress import Progress
from .columns import distinct_names

SINGLE_PRECISION = 1e-6  # what that leaves of a zero eigenvalue
# A matrix's entries are rounded, so its eigenvalues are known to about this many ε for each row.
EIGENVALUE_ROUNDINGS = 100

MAX_EM_STEPS = 200
EM_TOLERANCE = 1e-5  # the largest change of a correlation in one step
# Gaps are filled as if so many more rows for each column showed no correlations. Without them, the
# likelihood of a table with few complete rows has no maximum, and unrelated columns look collinear.
PRIOR_ROWS = 0.1
BATCH_NUMBERS = 2**22  # bounds the memory that one batch of incomplete rows takes


def read_matrix(matrix: pd.DataFrame, detection: Detection, nobs: int | None) -> Design:
    """The design of rows with these correlations or covariances."""
    check_width(len(matrix))
    values = matrix.to_numpy(dtype=float, na_value=np.nan, copy=True)
    names, notes = distinct_names(list(matrix.columns))
    is_constant = np.isnan(np.diag(values))  # what corr() makes of a constant column
    values[is_constant] = values[:, is_constant] = 0
    faulty = [name for name, row in zip(names, values, strict=True) if not np.isfinite(row).all()]
    if faulty:
        raise DataError(f"The matrix has missing or infinite entries for {join_names(faulty)}.")
    scales = nonzero(np.sqrt(np.abs(np.diag(values))))
    least = np.linalg.eigvalsh(values / np.outer(scales, scales))[0]
    if least < -SINGLE_PRECISION:
        raise DataError(
            f"No data have this matrix: its correlations have the eigenvalue {least:.3g}. "
            "Rounding, or deleting missing values pair by pair, can cause that. Pass the rows."
        )
    count = UNKNOWN_NOBS if nobs is None else check_count("nobs", nobs, 2)
    factor, noise = factor_of(values, np.zeros(len(values)), count)
    design = Design(factor, names, column_terms(names), notes=notes, prior_noise=noise)
    design = design.with_intercept()
    design.model = f"{detection.claim} matrix"
    design.detections = (detection,)
    design.centred_only = "a matrix has no means"
    design.is_from_matrix = True
    return design


def factor_of(covariance: Array, means: Array, nobs: int) -> tuple[Factor, Array]:
    """The factor of rows with these moments (divisor n) and no response, and its columns' noise."""
    deviations = np.sqrt(np.diag(covariance))
    scales = nonzero(deviations)
    # Unlike a Cholesky factor, this root exists under exact collinearity too.
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    values[values < EIGENVALUE_ROUNDINGS * EPS * len(values)] = 0
    root = np.zeros((len(values) + 1, len(values) + 2))  # of [1 X y]
    root[0, 0] = 1
    root[1:, 1:-1] = qr_triangle(np.sqrt(values)[:, None] * vectors.T) * deviations
    minima = np.full(len(means), np.nan)  # moments do not show them
    factor = Factor(np.sqrt(nobs) * root, np.append(means, 0), minima, nobs, 0.0)
    # An error δ in the matrix moves its root by δ/√λ, along the weakest direction that is left.
    error = EPS * len(values) / np.sqrt(values[values > 0].min(initial=1))
    return factor, np.append(error * np.sqrt(nobs) * deviations, 0)


def em_moments(x: Array, weights: Array) -> tuple[Array, Array]:
    """The covariance and means of rows with NaN, by the EM algorithm for a normal distribution.

    The E step replaces each row's missing values by their expectation given its other values. The
    M step takes the moments of the filled rows, and adds the conditional covariance of what was
    filled in (Dempster, Laird and Rubin 1977).
    """
    n_rows, n_columns = x.shape
    is_missing = np.isnan(x)
    shares = weights / weights.sum()
    centres = np.nanmedian(x, axis=0)
    scales = np.nanstd(x, axis=0)
    z = np.where(is_missing, 0, (x - centres) / nonzero(scales))
    prior = PRIOR_ROWS * n_columns / n_rows * np.eye(n_columns)

    # The columns without missing values have the same covariance in every step.
    has_gaps = np.asarray(is_missing.any(axis=0))
    whole = z[:, ~has_gaps] - shares @ z[:, ~has_gaps]
    whole_prior = prior[np.ix_(~has_gaps, ~has_gaps)]
    whole_inverse = np.linalg.inv(_weighted_sums(whole, shares)[1] + whole_prior)

    # The complete rows add the same to every step.
    is_complete = ~is_missing.any(axis=1)
    complete_sums, complete_products = _weighted_sums(z[is_complete], shares[is_complete])
    z, shares = z[~is_complete], shares[~is_complete]
    batches = _batches(is_missing[~is_complete] & (scales > 0))  # a constant column stays so

    means = np.zeros(n_columns)
    covariance = np.eye(n_columns)
    with Progress(None, "Estimating correlations despite missing values", None, "steps") as bar:
        for _ in range(MAX_EM_STEPS):
            precision = _precision_of_gaps(covariance + prior, has_gaps, whole_inverse)
            conditional = _fill_in(z, shares, batches, means, precision)
            sums, products = _weighted_sums(z, shares)
            means = complete_sums + sums
            previous = covariance
            covariance = complete_products + products + conditional - np.outer(means, means)
            if np.abs(covariance - previous).max() < EM_TOLERANCE:
                break
            bar.advance(1)
    return covariance * np.outer(scales, scales), centres + means * scales


def _weighted_sums(z: Array, shares: Array) -> tuple[Array, Array]:
    return shares @ z, weighted_gram(z, np.sqrt(shares))


class _Batch(NamedTuple):
    """Rows that lack equally many values, so that their matrices can be inverted as one stack."""

    rows: Array
    patterns: Array  # each distinct set of missing columns
    pattern_of_row: Array


def _batches(is_missing: Array) -> list[_Batch]:
    counts = is_missing.sum(axis=1)
    batches = []
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        n_batches = 1 + len(alike) * count * is_missing.shape[1] // BATCH_NUMBERS
        for rows in np.array_split(alike, n_batches):
            columns = np.nonzero(is_missing[rows])[1].reshape(-1, count)
            patterns, pattern_of_row = np.unique(columns, axis=0, return_inverse=True)
            batches.append(_Batch(rows, patterns, pattern_of_row.ravel()))
    return batches


def _precision_of_gaps(covariance: Array, has_gaps: Array, whole_inverse: Array) -> Array:
    """Those columns of the covariance's inverse that the E step reads, with zeros in the others.

    `whole_inverse` is the inverse of the block without gaps, so only its Schur complement is left.
    """
    cross = covariance[np.ix_(~has_gaps, has_gaps)]
    slopes = whole_inverse @ cross
    corner = np.linalg.inv(covariance[np.ix_(has_gaps, has_gaps)] - cross.T @ slopes)
    precision = np.zeros_like(covariance)
    precision[np.ix_(has_gaps, has_gaps)] = corner
    precision[np.ix_(~has_gaps, has_gaps)] = -slopes @ corner
    return precision


def _fill_in(
    z: Array, shares: Array, batches: list[_Batch], means: Array, precision: Array
) -> Array:
    """The E step: update z's filled values in place, and return their mean conditional covariance.

    Let K be the precision, μ the means, and m a row's missing columns. Given the other values, z_m
    has the covariance K_mm⁻¹ and the mean z_m − K_mm⁻¹[K(z − μ)]_m, whatever z_m holds at present.
    So only a matrix of the size of the gap is inverted.
    """
    total = np.zeros_like(precision)
    for rows, patterns, pattern_of_row in batches:
        blocks = patterns[:, :, None], patterns[:, None, :]
        covariances = np.linalg.inv(precision[blocks])
        columns = patterns[pattern_of_row]
        gradients = np.take_along_axis((z[rows] - means) @ precision, columns, axis=1)
        z[rows[:, None], columns] -= np.einsum("rij,rj->ri", covariances[pattern_of_row], gradients)
        pattern_shares = np.bincount(pattern_of_row, shares[rows])
        np.add.at(total, blocks, covariances * pattern_shares[:, None, None])
    return total
