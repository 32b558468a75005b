"""The single rows of a regression, for the few statistics that need more than the factor."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arguments import join_names
from ..errors import DataError, RowsUnavailableError, ignore_float_errors
from ..storage import Stored
from .covariance.whitening import Whitener
from .design import Design, check_width
from .factor import Factor, factorize
from .linalg import Array, column_norms, row_blocks

MAX_EXPONENT = 140  # beyond 1e±154 squares overflow or vanish
# A checksum may be off by this many times the columns' rounding, and by what a Gram matrix loses.
CHECKSUM_DOUBT = 100
CHECKSUM_FLOOR = 1e-10


@dataclass(eq=False)
class Rows(Stored):
    """The unwhitened X and y, which are shared with the model and never written to."""

    x: Array
    y: Array
    labels: pd.Index
    whitener: Whitener

    @ignore_float_errors
    def factorize(self, names: Callable[[], Sequence[Hashable]], response: Hashable) -> Factor:
        """Read the rows once, or say which column makes that impossible.

        `names` is a function because the columns' names are needed only for that error.
        """
        check_width(self.x.shape[1])
        if len(self.x) == 0:
            raise DataError("The data have no rows.")
        if self.whitener.nobs < 1:
            raise DataError("There are no rows left to analyse: all are missing or have weight 0.")
        factor = factorize(self.x, self.y, self.whitener)
        # NaN, infinity and overflow all show in the factor, so good data need no pass of their own.
        sizes = abs(factor.root[:, 1:]).max(axis=0) + abs(factor.shift)
        sizes[:-1] += abs(factor.minima)
        if ((sizes == 0) | (abs(np.log10(sizes)) < MAX_EXPONENT)).all():
            return factor
        columns = list(zip([*names(), response], [*self.x.T, self.y], strict=True))
        check_finite(columns)
        name, _ = max(columns, key=lambda column: _orders_from_one(column[1]))
        raise DataError(f"The values of {name!r} are too large or small to square. Rescale them.")

    def design_like(self, design: Design) -> Design:
        """The design of these rows, with the names and terms of another of the same columns."""
        return replace(design, factor=self.factorize(lambda: design.names, design.response))

    @ignore_float_errors
    def check(self, design: Design) -> None:
        """Refuse rows that are no longer the ones that the design was read from.

        They are the user's own arrays, and may have been written to since. The factor serves as
        their checksum: it knows the length of any combination of the columns.
        """
        spreads = column_norms(design.centered_xy)
        # Cosines give weights without a pattern, and need no random state.
        unit_scale = np.where(spreads > design.noise_xy, 1 / spreads, 0)
        mixture = np.cos(np.arange(len(spreads))) * unit_scale
        combined = self.x @ mixture[:-1] + self.y * mixture[-1] - design.means_xy @ mixture
        combined[self.whitener.precisions() == 0] = 0  # rows of weight zero may hold NaN
        length = np.linalg.norm(self.whitener.whiten(combined))
        expected = np.linalg.norm(design.centered_xy @ mixture)
        doubt = CHECKSUM_DOUBT * (design.noise_xy @ np.abs(mixture)) + CHECKSUM_FLOOR
        if not abs(length - expected) <= doubt:
            raise changed_data()

    def centered_x(self, design: Design) -> Array:
        """X, centred if there is a constant."""
        self.check(design)
        return _deviations(self.x, design)

    def _centered_y(self, design: Design) -> Array:
        y = np.asarray(self.y, dtype=float)
        return y - design.factor.shift[-1] - design.offsets_xy[-1] if design.has_constant else y

    def in_basis(self, design: Design) -> tuple[Array, Array]:
        """The columns that whiten to the design's orthonormal Q, and the unwhitened residuals."""
        self.check(design)
        # Centring before multiplying keeps the digits of columns that lie far from zero. The
        # constant's column of the basis stays zero until the residuals are known.
        n_constants = int(design.has_constant)
        root = np.pad(design.basis.inverse_root, [(0, 0), (n_constants, 0)])
        basis = np.empty((len(self.x), design.rank))
        for rows in row_blocks(len(basis)):
            np.matmul(_deviations(self.x[rows], design), root, out=basis[rows])
        residuals = self._centered_y(design) - basis @ np.pad(design.slope_qty, (n_constants, 0))
        if design.has_constant:
            basis[:, 0] = 1 / design.constant_length
        # A perfect fit leaves only rounding, unless some rows took no part in it.
        if design.rss == 0 and self.whitener.nobs == len(basis):
            residuals[:] = 0
        return basis, residuals

    def whitened(self, design: Design) -> tuple[Array, Array]:
        """The rows of the design's orthonormal Q, and the whitened residuals."""
        basis, residuals = self.in_basis(design)
        return self.whitener.whiten(basis), self.whitener.whiten(residuals)

    def cluster_scores(self, design: Design, clusters: Array) -> Array:
        """Each cluster's Q'e, for independent rows. The columns are summed first, then rotated."""
        self.check(design)
        slopes = design.basis.inverse_root @ design.slope_qty
        y = self._centered_y(design)
        # Column by column, so that the deviations stay in the cache.
        columns = range(self.x.shape[1])
        residuals = y - sum(slopes[j] * _deviations(self.x, design, j) for j in columns)
        weighted = residuals * self.whitener.precisions()
        sums = [np.bincount(clusters, weighted * _deviations(self.x, design, j)) for j in columns]
        scores = np.transpose(sums) @ design.basis.inverse_root
        if not design.has_constant:
            return scores
        return np.column_stack([np.bincount(clusters, weighted) / design.constant_length, scores])


def _orders_from_one(values: Array) -> float:
    """By how many powers of ten the largest value is above or below 1."""
    return abs(np.log10(abs(values).max() or 1))


def _deviations(x: Array, design: Design, columns: int | slice = slice(None)) -> Array:
    if not design.has_constant:
        return np.asarray(x[:, columns], dtype=float)
    # In two steps, as the mean itself, shift + offset, would be rounded to the shift's size.
    deviations = x[:, columns] - design.factor.shift[:-1][columns]
    deviations -= design.offsets_xy[:-1][columns]
    return deviations


def check_finite(columns: Sequence[tuple[Hashable, Array]]) -> None:
    """Name the columns that hold infinite or missing values."""
    for test, kind, remedy in [
        (np.isinf, "infinite", "Replace them, or drop those rows."),
        (np.isnan, "missing (NaN)", 'Drop those rows, or pass missing="drop".'),
    ]:
        if faulty := [repr(name) for name, values in columns if test(values).any()]:
            raise DataError(f"There are {kind} values in {join_names(faulty)}. {remedy}")


def check_weights(weights: Array, name: str) -> Array:
    """Weights as floats, if they are all finite and none is negative."""
    weights = np.asarray(weights, dtype=float)
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise DataError(f"{name} must be finite and not negative in every row.")
    return weights


def check_row_weights(given: Array, name: str, n_rows: int) -> Array:
    """As `check_weights`, for an average: one for each row, and not all zero."""
    weights = check_weights(given, name)
    if weights.shape != (n_rows,):
        expected = f"one value for each of {n_rows:,} rows"
        raise ValueError(f"{name} must have {expected}; got {weights.shape}.")
    if not weights.any():
        raise ValueError(f"{name} is zero in every row; some weight must be positive.")
    return weights


def changed_data() -> DataError:
    """The error for data that were written to after the fit."""
    return DataError(
        "The data have changed since the model was fitted: it shares its arrays with the frame "
        "or array that it was given. Fit the model again, or give it a copy."
    )


def no_rows(purpose: str) -> RowsUnavailableError:
    """The error for a `purpose` that an out-of-core fit cannot serve."""
    return RowsUnavailableError(
        f"{purpose} needs single rows, and an out-of-core fit from smc.scan keeps none. "
        "Fit the data, or a sample of them, in memory."
    )


def require_rows(rows: Rows | None, purpose: str) -> Rows:
    """The rows, or an error that says what wanted them."""
    if rows is None:
        raise no_rows(purpose)
    return rows
