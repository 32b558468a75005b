"""Finds linear dependencies that would be exact if the data had not been rounded.

Percentages that are stored to one decimal add up to 99.9, 100 or 100.1, and a difference that is
computed in single precision is off in the eighth digit. Least squares then estimates a coefficient
from the rounding errors alone.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np

from ..design import Array, Basis, Design
from ..design.detections import RoundedDependency
from ..design.linalg import EPS, column_norms
from ..errors import ignore_float_errors
from .sampling import MAX_PAIRED, SCREENED_ROWS, SINGLE_PRECISION, rounding_error, screening_rows

FEWEST_DF = 10  # with fewer rows to spare, an equation could fit by chance
# A column whose standard deviation is under this many rounding errors, such as a dummy, a small
# count or a dose, has few values by nature. It is taken to be exact.
FINE = 10
WRITTEN_DIGITS = 9  # single precision takes so many to write; a value with more was never rounded
# An error that is uniform on ±δ has the standard deviation δ/√3. The residuals' may be this much
# larger by chance, and their bound by the second factor since the coefficients are estimated.
CHANCE = 1.5
SLACK = 1.25
COEFFICIENT_DIGITS = (1, 2, 3, 4, 5, 6, 9)  # the roundest coefficients that fit are taken


@ignore_float_errors
def find_rounded_dependencies(
    design: Design, names: Mapping[int, Hashable], x: Array
) -> list[RoundedDependency]:
    """The dependencies among some stored columns of `x`, which have these `names` by position."""
    if not 1 < len(names) <= min(MAX_PAIRED, design.nobs - FEWEST_DF):
        return []
    columns = np.array(list(names))
    columns = columns[_is_rounded(x[:SCREENED_ROWS, columns])]
    if len(columns) < 2:
        return []
    matrix = design.centered_xy[:, columns]
    deviations = column_norms(matrix) / design.constant_length
    sample = x[np.ix_(screening_rows([x[:, j] for j in columns]), columns)]
    errors = _errors(sample, deviations).max(axis=0)
    basis = Basis(matrix, design.noise_xy[columns] + design.constant_length * errors, design.nobs)

    found = []
    for dependent, vector in zip(basis.dependent, basis.null_vectors.T, strict=True):
        members = np.append(dependent, np.setdiff1d(np.flatnonzero(vector), dependent))
        is_exact = np.linalg.norm(matrix @ vector) <= design.noise_xy[columns] @ np.abs(vector)
        if is_exact or len(members) < 2:
            continue
        if equation := _confirm(x[:, columns[members]], -vector[members[1:]]):
            own = tuple(names[j] for j in columns[members])
            evidence = "a linear equation holds in every row, to the digits that are stored"
            found.append(RoundedDependency("rounding", own, str(own[0]), evidence, *equation))
    return found


def _is_rounded(x: Array) -> Array:
    """Whether each column has fewer digits than double precision holds."""
    is_single = (x.astype(np.float32) == x).all(axis=0)
    is_short = np.abs(_to_digits(x, WRITTEN_DIGITS) - x) <= 4 * EPS * np.abs(x)
    return np.asarray(is_single | is_short.all(axis=0))


def _to_digits(values: Array, digits: int) -> Array:
    """Round to some significant digits."""
    places = np.floor(np.log10(np.abs(np.where(values == 0, 1, values))))
    unit = 10.0 ** (places + 1 - digits)
    return np.rint(values / unit) * unit


def _errors(x: Array, deviations: Array) -> Array:
    """How far rounding may have moved each value, given the columns' standard deviations."""
    errors = rounding_error(x) + SINGLE_PRECISION * np.abs(x)
    return errors * (FINE * errors.mean(axis=0) < deviations)


def _confirm(x: Array, slopes: Array) -> tuple[tuple[float, ...], float] | None:
    """The slopes and the constant that give the first column from the others in every row."""
    x = x.astype(float)
    if not _is_rounded(x).all():
        return None
    errors = _errors(x, x.std(axis=0))
    # Whole numbers are mostly counts or years, which nobody has rounded. Else any smooth trend
    # would be a rounded year. The exception is a plain sum of them, as of whole percentages.
    is_whole = (x == np.rint(x)).all(axis=0)
    if not (is_whole.all() and (np.abs(_to_digits(slopes, 2)) == 1).all()):
        errors[:, is_whole] = 0

    weights = np.append(1, -slopes)
    expected_variance = (errors**2 @ weights**2).mean() / 3
    if not (x @ weights).var() <= CHANCE**2 * expected_variance:
        return None
    bounds = SLACK * errors @ np.abs(weights)
    for digits in COEFFICIENT_DIGITS:
        rounded = _to_digits(slopes, digits)
        differences = x[:, 0] - x[:, 1:] @ rounded
        constants = [float(_to_digits(differences.mean(), count)) for count in COEFFICIENT_DIGITS]
        for constant in [0.0, *constants]:
            if (np.abs(differences - constant) <= bounds).all():
                return tuple(rounded.tolist()), constant
    return None
