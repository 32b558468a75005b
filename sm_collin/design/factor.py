"""The one pass over the data: a triangular factor of the whitened [1 X y].

There are three routes to it. Cholesky's factor of the Gram matrix is the fastest, but squares the
condition number, so it serves only large designs that prove well conditioned. Other designs go
through Householder's QR, in blocks if they are large. Small and very ill-conditioned ones go
through it again in extended precision.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import lapack

from ..errors import ignore_float_errors
from ..storage import Stored
from .covariance.whitening import Weights, Whitener
from .linalg import Array, column_norms, gram_of, qr_triangle

# A Gram matrix loses 2·log10(condition number) digits, so at this limit eleven of sixteen survive.
GRAM_CONDITION_LIMIT = 300.0
# Blocks stay in the processor's cache. A power of two would make their columns collide there.
BLOCK_ROWS = 1200
MANY_COLUMNS = 100  # from about here LAPACK gains by longer blocks and wider panels
PILOT_ROWS_PER_COLUMN = 4  # a nearly square sample would look ill conditioned whatever the data
# Extended precision has no BLAS; up to this n·p² it takes a few milliseconds.
EXTENDED_WORK = 1e6
HALF_THE_DIGITS = 1e8  # the condition number at which QR in doubles keeps eight
SHIFT_ROWS = 100  # the median of so many is typical enough
FOLDED_ROWS = 40  # NumPy reduces rows this many times as long three times faster


@dataclass(eq=False)
class Factor(Stored):
    """All that least squares needs to know about some rows.

    Attributes
    ----------
    root : ndarray
        R with R'R = Z'V⁻¹Z, where Z = [1, [X y] − shift]. Its first column is zero below the
        top, so the first row holds the means and the other rows factor the centred columns.
    shift : ndarray
        A typical value of each column. Taking it off first keeps the digits of columns that lie
        far from zero, and makes constant columns exactly zero.
    minima : ndarray
        Smallest value of each column of X.
    nobs : int
        Rows that count.
    log_det : float
        ln det V.
    """

    root: Array
    shift: Array
    minima: Array
    nobs: int
    log_det: float

    def __post_init__(self) -> None:
        if self.root[0, 0] < 0:  # QR leaves signs open, and this entry is the constant's length
            self.root[0] *= -1

    def select(self, columns: Array) -> Factor:
        """The factor of some columns of X, and y."""
        kept = np.append(columns, len(self.minima))
        root = self.root[:, np.append(0, kept + 1)]
        return Factor(root, self.shift[kept], self.minima[columns], self.nobs, self.log_det)

    def zeroed(self, columns: list[int]) -> Factor:
        """The factor with these columns of X set to zero."""
        root, shift = self.root.copy(), self.shift.copy()
        root[:, np.add(columns, 1)] = 0
        shift[columns] = 0
        return replace(self, root=root, shift=shift, minima=self.minima.copy())

    def with_ones(self) -> Factor:
        """The factor with a column of ones in front: a column of zeros with a shift of 1."""
        root = np.insert(self.root, 1, 0.0, axis=1)
        shift = np.append(1, self.shift)
        minima = np.append(1, self.minima)
        return replace(self, root=root, shift=shift, minima=minima)

    def mixed(self, mixing: Array) -> Factor:
        """The factor of XM and y, whose minima are unknown."""
        root, shift = self.root.copy(), self.shift.copy()
        root[:, 1:-1] = root[:, 1:-1] @ mixing
        shift[:-1] = shift[:-1] @ mixing
        return replace(self, root=root, shift=shift, minima=np.full_like(self.minima, np.nan))

    def merge(self, other: Factor) -> Factor:
        """The factor of both sets of rows."""
        # A change of shift adds a multiple of the constant, which lies wholly in the top row.
        moved = other.root.copy()
        moved[0, 1:] += moved[0, 0] * (other.shift - self.shift)
        root = qr_triangle(np.vstack([self.root, moved]))
        minima = np.minimum(self.minima, other.minima)
        nobs = self.nobs + other.nobs
        log_det = self.log_det + other.log_det
        return Factor(root, self.shift, minima, nobs, log_det)


@ignore_float_errors
def factorize(x: Array, y: Array, whitener: Whitener) -> Factor:
    """Factor [1 X y]: by its Gram matrix where that is provably accurate, else by QR."""
    # The pilot is an evenly spaced sample of the rows that count. A small design is its own.
    pilot_size = max(BLOCK_ROWS, PILOT_ROWS_PER_COLUMN * x.shape[1])
    step = max(1, whitener.nobs // pilot_size)
    sampled: slice | Array = slice(None, None, step)
    if isinstance(whitener, Weights):
        sampled = np.flatnonzero(whitener.weights)[sampled]
    pilot = np.column_stack([x[sampled], y[sampled]]).astype(float, copy=False)

    few = pilot[:: max(1, len(pilot) // SHIFT_ROWS)]
    shift = np.sort(few, axis=0)[len(few) // 2]
    blocks = _BlockReader(x, y, shift, whitener)

    root = None
    if step == 1 and MANY_COLUMNS < x.shape[1] < whitener.nobs:
        root = _cholesky(blocks.read("F" if x.flags.f_contiguous else "C"))
    elif step == 1:
        root = qr_triangle(np.vstack([block.copy() for block in blocks.read("F")]))
        if x.size * x.shape[1] < EXTENDED_WORK and _loses_half_the_digits(root):
            root = _extended_qr(x, y, shift, whitener)
    else:
        # The pilot spares an ill-conditioned design a wasted pass; the full Gram matrix decides.
        pilot -= pilot.mean(axis=0)
        pilot[:, np.ptp(pilot, axis=0) == 0] = 0  # centring leaves rounding in constant columns
        if _is_well_conditioned(pilot.T @ pilot):
            root = _cholesky(blocks.read("F" if x.flags.f_contiguous else "C"))
    if root is None:
        root = _blocked_qr(blocks.read("F"), x.shape[1] + 2)
    return Factor(root, shift, blocks.minima, whitener.nobs, whitener.log_det)


class _BlockReader:
    """Reads the shifted, whitened rows in blocks, and notes the minima on the way."""

    def __init__(self, x: Array, y: Array, shift: Array, whitener: Whitener) -> None:
        self.x, self.y, self.shift, self.whitener = x, y, shift, whitener
        self.minima = np.full(x.shape[1], np.inf)

    def read(self, order: Literal["C", "F"]) -> Iterator[Array]:
        """Yield the blocks in one buffer, so that each is valid until the next is asked for."""
        size = BLOCK_ROWS
        if self.x.shape[1] > MANY_COLUMNS:
            size *= 2
        elif self.x.flags.f_contiguous:  # read down the columns, in longer runs
            size *= 8
        width = len(self.shift) + 1

        if self.whitener.mixes_rows:  # correlated errors cannot be whitened block by block
            whole = np.empty((len(self.x), width), order="F")
            whole = self.whitener.whiten(self._fill(whole, self.x, self.y))
            yield from (whole[start : start + size] for start in range(0, len(whole), size))
            return
        buffer = np.empty((min(size, len(self.x)), width), order=order)
        for start in range(0, len(self.x), size):
            rows = slice(start, start + size)
            x, y = self.x[rows], self.y[rows]
            if not isinstance(self.whitener, Weights):
                yield self._fill(buffer[: len(x)], x, y)
            elif (weights := self.whitener.weights[rows]).any():
                if not weights.all():  # rows of weight zero may hold NaN, and give no minima
                    x, y, weights = x[weights > 0], y[weights > 0], weights[weights > 0]
                block = self._fill(buffer[: len(x)], x, y)
                yield np.multiply(block, np.sqrt(weights)[:, None], out=block)

    def _fill(self, block: Array, x: Array, y: Array) -> Array:
        """Write [1, x − shift, y − shift] into the block."""
        np.minimum(self.minima, _column_minima(x), out=self.minima)
        block[:, 0] = 1
        if block.flags.f_contiguous:  # transposed views make NumPy run down the columns
            np.subtract(x.T, self.shift[:-1, None], out=block.T[1:-1], order="C")
        else:
            np.subtract(x, self.shift[:-1], out=block[:, 1:-1])
        np.subtract(y, self.shift[-1], out=block[:, -1], dtype=float)
        return block


def _column_minima(x: Array) -> Array:
    """`x.min(axis=0)`, faster for short rows by laying several end to end."""
    if x.flags.c_contiguous and len(x) % FOLDED_ROWS == 0:
        x = x.reshape(len(x) // FOLDED_ROWS, -1).min(axis=0).reshape(FOLDED_ROWS, -1)
    return x.min(axis=0)


def _is_well_conditioned(gram: Array, has_ones: bool = False) -> bool:
    """Whether the nonzero columns, at unit length, are within `GRAM_CONDITION_LIMIT`."""
    if not np.isfinite(gram).all():
        return False
    varies = np.diag(gram) > 0
    scale = np.sqrt(np.diag(gram)[varies])
    unit = gram[np.ix_(varies, varies)] / np.outer(scale, scale)
    if has_ones and len(unit) > MANY_COLUMNS:
        # Many columns together come close to the constant, which costs their slopes no digits.
        unit = unit[1:, 1:] - np.outer(unit[0, 1:], unit[0, 1:])
    if not unit.size:
        return True
    if len(unit) <= MANY_COLUMNS:
        eigenvalues = np.linalg.eigvalsh(unit)
        return bool(eigenvalues[0] * GRAM_CONDITION_LIMIT**2 > eigenvalues[-1])
    # Far cheaper: a row's sum bounds the largest eigenvalue, and Cholesky tests the smallest.
    floor = np.linalg.norm(unit, np.inf) / GRAM_CONDITION_LIMIT**2
    try:
        np.linalg.cholesky(unit - floor * np.eye(len(unit)))
    except np.linalg.LinAlgError:
        return False
    return True


def _cholesky(blocks: Iterable[Array]) -> Array | None:
    """The factor from the blocks' Gram matrix; None if that is too ill conditioned."""
    gram = np.asarray(sum(map(gram_of, blocks)))
    if not _is_well_conditioned(gram, has_ones=True):
        return None
    root = np.zeros_like(gram)
    # Constant columns are zero after the shift, and would stop the decomposition.
    varying = np.ix_(np.diag(gram) > 0, np.diag(gram) > 0)
    root[varying] = np.linalg.cholesky(gram[varying]).T
    return root


def _blocked_qr(blocks: Iterable[Array], width: int) -> Array:
    """The factor by QR, for which LAPACK's `dtpqrt` folds each block into the triangle so far."""
    root = np.zeros((width, width), order="F")
    panel = min(width, 8 if width < MANY_COLUMNS else 32)
    for block in blocks:
        root = lapack.dtpqrt(0, panel, root, block, overwrite_a=True, overwrite_b=True)[0]
    return root


def _loses_half_the_digits(root: Array) -> bool:
    """Whether the condition number of [1 X], at unit length, exceeds `HALF_THE_DIGITS`."""
    columns = root[:, :-1]
    varying = columns[:, columns.any(axis=0)]
    unit = varying / column_norms(varying)
    return bool(unit.size and np.isfinite(unit).all() and np.linalg.cond(unit) > HALF_THE_DIGITS)


def _extended_qr(x: Array, y: Array, shift: Array, whitener: Whitener) -> Array:
    """Householder's QR in `longdouble`, which has three more digits on most processors."""
    rows = np.column_stack([np.ones(len(x)), x, y]).astype(np.longdouble) - np.append(0, shift)
    if isinstance(whitener, Weights):
        rows[whitener.weights == 0] = 0  # they may hold NaN
    rows = whitener.whiten(rows).astype(np.longdouble)
    top = 0
    for column in rows.T:
        # A zero column takes no row, or the triangle would have to be restored in plain floats.
        if column[top:].any():
            # Reflect in the plane with this normal. The sign is chosen so that nothing cancels.
            normal = column[top:].copy()
            normal[0] += np.copysign(np.sqrt(normal @ normal), normal[0])
            rows[top:] -= np.outer(normal, normal @ rows[top:] * (2 / (normal @ normal)))
            top += 1
            column[top:] = 0
    return rows[: rows.shape[1]].astype(float)
