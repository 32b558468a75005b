"""Projections of a design: off fixed effects, and onto instruments."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arguments import join_names
from ..errors import DataError, ignore_float_errors
from .basis import Basis
from .covariance.whitening import Weights, Whitener
from .design import Design
from .factor import Factor, factorize
from .linalg import Array, column_norms, qr_triangle, sum_of_squares

# Fixed effects, projected out of a design or out of rows.

# Conjugate gradients stop at this residual, relative to the column. Its error may be larger by the
# condition of the effects' graph, for which the second leaves room.
CONVERGED = 1e-14
DEMEANING_ERROR = 1e-10
STEPS_PER_LEVEL = 10  # exact arithmetic would need one


def within_design(
    design: Design, within: Array, totals: Array, noise: Array, df: int, names: Sequence[Hashable]
) -> Design:
    """The design of what the effects leave.

    `within` factors the freed [X y], and `totals` are the centred lengths before. The design's
    constant, which the effects include, stays as its intercept.
    """
    within = np.where(column_norms(within) > noise, within, 0.0)
    root = np.zeros((len(within) + 1, within.shape[1] + 1))
    root[0, 0], root[1:, 1:] = design.constant_length, within
    shares = 1 - sum_of_squares(within.T) / np.where(totals > noise, totals, np.nan) ** 2
    effects = join_names(names)
    return replace(
        design,
        factor=Factor(root, design.means_xy, design.factor.minima, design.nobs, 0.0),
        notes=(f"These are the VIFs within {effects}: of what those effects leave.", *design.notes),
        centred_only="absorbed effects leave no origin",
        prior_noise=noise,
        absorbed=shares[:-1].clip(0, 1),
        df_absorbed=df,
    )


def absorb_terms(design: Design, terms: list[int]) -> Design:
    """Project some of `slope_terms` out of the others."""
    if not design.has_constant:
        design = design.with_intercept()
    design = design.explicit
    gone = [design.slope_terms[term] for term in terms]
    columns = [column for term in gone for column in term.columns]
    rest = np.delete(np.arange(design.n_columns), columns)
    q = design.basis.q @ design.basis_of(columns).q
    smaller = design.select(rest)
    within = smaller.centered_xy
    totals = column_norms(within)
    for _ in range(2):  # once more takes out the first pass's rounding
        within = within - q @ (q.T @ within)
    # A column's remainder carries the rounding of the dummies that it was regressed on, too.
    noise = np.maximum(smaller.noise_xy, DEMEANING_ERROR * totals)
    return within_design(
        smaller, qr_triangle(within), totals, noise, q.shape[1], [t.name for t in gone]
    )


def absorb_rows(
    design: Design,
    x: Array,
    codes: Sequence[Array],
    names: Sequence[Hashable],
    weights: Array | None = None,
) -> Design:
    """Project factors out of a design's rows, which are overwritten.

    `x` may lack the design's first column, its intercept. `codes` number the levels from 0.
    """
    totals = column_norms(design.centered_xy)
    noise = np.maximum(design.noise_xy, DEMEANING_ERROR * totals)
    df = Effects(codes, weights).remove(x)
    whitener = Whitener(len(x)) if weights is None else Weights(len(x), weights)
    within = factorize(x, np.broadcast_to(0.0, len(x)), whitener).root[1:, 1:]
    within = np.pad(within, [(0, 0), (design.n_columns - x.shape[1], 0)])
    return within_design(design, within, totals, noise, df, names)


class Effects:
    """Takes the means of several factors out of columns, without making dummies.

    The factor with the most levels is taken out directly. The others' effects solve its Schur
    complement, a system with one unknown for each of their levels, by conjugate gradients.
    """

    def __init__(self, codes: Sequence[Array], weights: Array | None = None) -> None:
        self.first, *self.others = sorted(codes, key=np.max, reverse=True)
        self.weights = None if weights is None else weights / weights.mean()
        self.counts = np.bincount(self.first, self.weights)
        self.starts = np.cumsum([0, *(code.max() + 1 for code in self.others)])

    def _indicators(self, codes: Sequence[Array], starts: Array) -> sparse.csr_array:
        n_rows = len(self.first)
        columns = np.column_stack(
            [code + start for code, start in zip(codes, starts, strict=False)]
        )
        pointers = np.arange(n_rows + 1) * len(codes)
        return sparse.csr_array(
            (np.ones(columns.size), columns.ravel(), pointers), (n_rows, starts[-1])
        )

    def _weighted(self, column: Array) -> Array:
        return column if self.weights is None else column * self.weights

    def _demean(self, column: Array) -> None:
        column -= (np.bincount(self.first, self._weighted(column)) / self.counts)[self.first]

    def remove(self, x: Array) -> int:
        """Free the columns in place, and count the effects' df beside the constant's."""
        for column in x.T:
            column -= column[0]  # keeps the digits of a column that lies far from zero
            self._demean(column)
        if not self.others:
            return len(self.counts) - 1
        dummies = self._indicators(self.others, self.starts)
        weighted = dummies
        if self.weights is not None:
            weighted = dummies.multiply(self.weights[:, None]).tocsr()
        firsts = self._indicators([self.first], np.array([0, len(self.counts)]))
        crossed = firsts.T.tocsr() @ weighted
        sums = np.array([column @ weighted for column in x.T]).T
        effects = self._solve(dummies.T @ weighted, crossed, sums, column_norms(x))
        for column, own in zip(x.T, effects.T, strict=True):
            column -= dummies @ own
            self._demean(column)
        # Exact for two factors; with more, some further redundancy may go uncounted.
        graph = sparse.bmat([[None, crossed], [crossed.T, None]])
        redundant = csgraph.connected_components(graph, directed=False)[0] + len(self.others) - 1
        return int(len(self.counts) + self.starts[-1] - redundant - 1)

    @ignore_float_errors
    def _solve(
        self, own: sparse.csr_array, crossed: sparse.csr_array, sums: Array, sizes: Array
    ) -> Array:
        diagonal, back = own.diagonal()[:, None], (crossed.T / self.counts).tocsr()
        effects, residual = np.zeros_like(sums), sums
        direction = residual / diagonal
        energy = (residual * direction).sum(axis=0)
        for _ in range(STEPS_PER_LEVEL * (len(sums) + 10)):
            if not (is_open := energy > (CONVERGED * sizes) ** 2).any():
                return effects
            image = own @ direction - back @ (crossed @ direction)
            curvature = (direction * image).sum(axis=0)
            # What is left may be rounding along the null space, where no step helps.
            is_open &= curvature > CONVERGED * (diagonal * direction**2).sum(axis=0)
            step = np.where(is_open, energy / curvature, 0)
            effects, residual = effects + step * direction, residual - step * image
            before, energy = energy, is_open * (residual**2 / diagonal).sum(axis=0)
            direction = residual / diagonal + np.where(is_open, energy / before, 0) * direction
        raise DataError("absorb: the effects are too weakly connected to be told apart.")


# Two-stage least squares, whose variances are those of the regressors' projections.

# A regressor that the instruments leave less of than this is one of them.
EXOGENOUS = 1e-7


def projected(design: Design, joint: Design) -> Design:
    """The design of the regressors' projections. `joint` has them, and then all the instruments."""
    width = design.n_columns
    matrix = joint.centered_xy if design.has_constant else joint.uncentered_xy
    q = Basis(matrix[:, width:-1], joint.noise_xy[width:-1], joint.nobs).q
    own = matrix[:, [*range(width), -1]]
    fitted = q @ (q.T @ own)
    noise = np.maximum(design.noise_xy, EXOGENOUS * column_norms(own))
    is_endogenous = (column_norms(own - fitted) > noise)[:-1]
    if not is_endogenous.any():
        return design

    # The first row of a factor holds the means, which projecting keeps if there is a constant.
    top, shift = design.factor.root[0, 1:], design.factor.shift
    if not design.has_constant:
        top, fitted, shift = fitted[0], fitted[1:], np.zeros_like(shift)
    root = np.pad(np.vstack([top, qr_triangle(fitted)]), [(0, 0), (1, 0)])
    root[0, 0] = design.constant_length
    note = "The VIFs are those of the regressors' projections on the instruments."
    return replace(
        design,
        factor=replace(design.factor, root=root, shift=shift),
        notes=(note, *design.notes),
        prior_noise=design.noise_xy,
        unprojected=design,
        endogenous=tuple(design.labels(np.flatnonzero(is_endogenous))),
    )
