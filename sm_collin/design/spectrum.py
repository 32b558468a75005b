"""The scalings, and the one SVD behind condition indices and shrinkage estimators."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arguments import check_choice
from .design import Design
from .linalg import Array, invert_triangle, nonzero
from .svd import graded_svd, largest_singular_value

Scaling = Literal["none", "unit", "centered", "correlation", "standard"]
CENTERED_SCALINGS = ("centered", "correlation", "standard")


@dataclass(eq=False)
class Spectrum:
    """The singular value decomposition of the scaled, whitened design."""

    columns: Array
    scale: Array
    singular_values: Array
    vectors: Array
    rotation: Array
    inverse_root: Array

    def __post_init__(self) -> None:
        self.eigenvalues = self.singular_values**2
        self.n_fixed = len(self.rotation) - len(self.singular_values)  # left out, so never shrunk


def scaled_columns(design: Design, scaling: Scaling) -> Array:
    """The columns that a scaling covers."""
    check_choice("scaling", scaling, Scaling)
    return design.slopes if scaling in CENTERED_SCALINGS else np.arange(design.n_columns)


def _divisors(design: Design, scaling: Scaling) -> Array:
    """What a scaling divides each column by."""
    lengths = {"unit": design.uncentered_lengths, "correlation": design.spreads}
    lengths["standard"] = design.spreads / np.sqrt(design.nobs)
    return nonzero(lengths.get(scaling, np.ones(design.n_columns)))


def condition_number(design: Design, scaling: Scaling) -> float:
    """The condition number alone, as ‖A‖·‖A⁻¹‖ for the scaled factor A of a wide design."""
    if design.aliased.size:
        return np.inf
    design = design.explicit if scaling in CENTERED_SCALINGS else design
    columns = scaled_columns(design, scaling)
    scale = _divisors(design, scaling)[columns]
    factor = design.basis if scaling in CENTERED_SCALINGS else design
    scaled = factor.coordinates[:, columns] / scale
    inverse = factor.inverse_root[columns] * scale[:, None]
    return largest_singular_value(scaled) * largest_singular_value(inverse)


def decompose(design: Design, scaling: Scaling, penalties: Array | None = None) -> Spectrum:
    """Scale the design and take its SVD.

    With `penalties`, each column is also divided by the root of its own, which turns X'X + diag k
    into the ordinary X'X + I. Columns without a penalty are left out, as an intercept is.
    """
    penalties = np.ones(design.n_columns) if penalties is None else penalties
    columns = scaled_columns(design, scaling)
    columns = columns[penalties[columns] > 0]
    fixed = np.delete(np.arange(design.n_columns), columns)
    scale = _divisors(design, scaling)[columns] * np.sqrt(penalties[columns])

    # Rotate the fixed columns into the first rows. The rows below them then hold the other
    # columns residualised on the fixed ones, which for an intercept means centred.
    n_fixed = len(fixed)
    rotation, upper = np.linalg.qr(design.coordinates[:, fixed], mode="complete")
    scaled = rotation.T @ design.coordinates[:, columns] / scale
    left, singular_values, vectors = graded_svd(scaled[n_fixed:])
    if vectors.size:
        # Signs are arbitrary, so fix them to make loadings reproducible. Cubes favour the large
        # loadings, unequal weights decide between equal ones, and the last term avoids a sign of 0.
        weights = np.sqrt(np.arange(1, len(vectors) + 1))
        signs = np.sign(weights @ vectors**3 + 1e-300)
        left, vectors = left * signs, vectors * signs
    rotation[:, n_fixed:] = rotation[:, n_fixed:] @ left

    root = np.zeros((design.n_columns, design.rank))
    root[columns, n_fixed:] = vectors / singular_values / scale[:, None]
    # The fixed columns' coefficients cancel what the other columns have in common with them.
    compensation = np.hstack([np.eye(n_fixed), -scaled[:n_fixed] @ vectors / singular_values])
    root[fixed] = invert_triangle(upper[:n_fixed]) @ compensation
    return Spectrum(columns, scale, singular_values, vectors, rotation, root)
