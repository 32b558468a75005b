"""Projections of a design: off fixed effects, and onto instruments.

By the Frisch–Waugh–Lovell theorem, a model with fixed effects has the slopes and the variances of
its other columns residualised on them. Two-stage least squares has the variances of its columns
projected on the instruments. Either way the result is an ordinary `Design` of the new columns.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arguments import join_names
from ..errors import DataError, ignore_float_errors
from .basis import Basis
from .covariance.whitening import Weights, Whitener
from .design import Absorption, Design
from .factor import Factor, factorize
from .linalg import Array, column_norms, qr_triangle, residualize, sum_of_squares
from .terms.terms import Term, columns_of

# Conjugate gradients stop at this residual, relative to the column. Its error may be larger by the
# condition number of the fixed effects' system, for which the second constant allows.
CONVERGED = 1e-14
DEMEANING_ERROR = 1e-10
STEPS_PER_LEVEL = 10  # exact arithmetic would need one
# A predictor that the instruments reproduce to this relative error is itself one of them.
EXOGENOUS = 1e-7
NO_OVERLAP = 1e-6  # a smaller cosine with the fixed effects is the root of a rounding error
SCREENED_ROWS = 100  # nearly every column that varies within a level shows it in so many rows
FIXED_EFFECTS = "the fixed effects"  # the name of their term in `with_fixed_effects`
Codes = Mapping[Hashable, Array]  # each row's level, by fixed effect


def within_design(
    design: Design,
    within: Array,
    df: int,
    sizes: dict[Hashable, float],
    constant_within: dict[Hashable, Hashable],
) -> Design:
    """The design of the columns residualised on fixed effects, which have these `sizes`.

    `within` factors the residualised [X y]. The fixed effects have `df` degrees of freedom beside
    the constant, which stays as the intercept.
    """
    totals, noise = column_norms(design.centered_xy), _demeaning_noise(design)
    within = np.where(column_norms(within) > noise, within, 0.0)
    root = np.zeros((len(within) + 1, within.shape[1] + 1))
    root[0, 0] = design.constant_length
    root[1:, 1:] = within
    # A column that never varied has no variance to share out.
    shares = 1 - sum_of_squares(within.T) / np.where(totals > noise, totals, np.nan) ** 2
    note = f"The fixed effects of {join_names(sizes)} are absorbed."
    between = _between(design, within[:, :-1], noise[:-1])[:df]
    return replace(
        design,
        factor=Factor(root, design.means_xy, design.factor.minima, design.nobs, 0.0),
        notes=(note, *design.notes),
        centred_only="the fixed effects are absorbed",
        prior_noise=noise,
        absorbed=shares[:-1].clip(0, 1),
        absorption=Absorption(list(sizes), between, constant_within, sizes),
        df_absorbed=df,
    )


def _demeaning_noise(design: Design) -> Array:
    """A column's remainder carries the rounding of the dummies that it was regressed on, too."""
    return np.maximum(design.noise_xy, DEMEANING_ERROR * column_norms(design.centered_xy))


def _between(design: Design, within: Array, noise: Array) -> Array:
    """A matrix B with B'B + W'W = X'X, for the centred X and its residuals W; longest rows first.

    To subtract the cross-products would lose half the digits. With X = QR, the singular values of
    WR⁻¹ are instead the sines of the angles between X and the fixed effects, and B has the cosines.
    """
    basis = Basis(design.centered_xy[:, :-1], noise, design.nobs - 1)
    _, sines, directions = np.linalg.svd(within @ basis.inverse_root)
    sines = np.pad(sines, (0, basis.rank - len(sines)))
    cosines = np.sqrt(1 - sines.clip(0, 1) ** 2)
    rows = cosines[:, None] * directions @ basis.coordinates
    return rows[cosines > NO_OVERLAP][::-1]


def with_fixed_effects(design: Design) -> Design:
    """The model in which absorbed fixed effects are one more term, in front of the others.

    Of all their dummies, only the at most p directions that overlap with X matter. Any regression
    of some columns on others and on this term has the residuals that it has with the dummies.
    """
    if design.absorption is None or not len(design.absorption.between):
        return design
    between, old = design.absorption.between, design.factor
    count = len(between)
    top = np.insert(old.root[0], 1, np.zeros(count))
    effects = np.hstack([np.zeros((count, 1)), np.eye(count), between, np.zeros((count, 1))])
    within = np.pad(old.root[1:], [(0, 0), (count, 0)])
    shift = np.pad(old.shift, (count, 0))
    minima = np.pad(old.minima, (count, 0))
    factor = replace(old, root=np.vstack([top, effects, within]), shift=shift, minima=minima)
    own = Term(FIXED_EFFECTS, tuple(range(count)), (), categorical=(FIXED_EFFECTS,))
    terms = [replace(t, columns=tuple(j + count for j in t.columns)) for t in design.terms]
    return replace(
        design,
        factor=factor,
        names=[*((FIXED_EFFECTS, column) for column in range(count)), *design.names],
        terms=(own, *terms),
        centred_only="",
        prior_noise=np.pad(design.prior_noise, (count, 0)),
        absorbed=None,
        absorption=None,
        df_absorbed=design.df_absorbed - count,
    )


def absorb_terms(design: Design, terms: list[int]) -> Design:
    """Treat some of `slope_terms` as fixed effects, and residualise the others on them."""
    if not design.has_constant:
        design = design.with_intercept()
    design = design.explicit
    absorbed = [design.slope_terms[term] for term in terms]
    columns = columns_of(absorbed)
    rest = np.delete(np.arange(design.n_columns), columns)
    q = design.basis.q @ design.basis_of(columns).q
    smaller = design.select(rest)
    within = smaller.centered_xy
    for _ in range(2):  # once more takes out the first pass's rounding
        within = residualize(within, q)
    noise = _demeaning_noise(smaller)
    constant_within: dict[Hashable, Hashable] = {}
    for term in absorbed:
        own = design.basis.q @ design.basis_of(term.columns).q
        is_spanned = column_norms(residualize(smaller.centered_xy, own)) <= noise
        if term.is_grouping:
            spanned = smaller.labels(np.flatnonzero(is_spanned[:-1]))
            constant_within |= dict.fromkeys(spanned, term.name)
    sizes: dict[Hashable, float] = {term.name: len(term.columns) + 1 for term in absorbed}
    return within_design(smaller, qr_triangle(within), q.shape[1], sizes, constant_within)


def absorb_rows(
    design: Design, x: Array, codes: Codes, weights: Array | None = None, start: Array | None = None
) -> Design:
    """Residualise a design on fixed effects that are not among its columns.

    `x` may lack the design's first column, its intercept. `codes` number each factor's levels
    from 0. `start` is x as another package has roughly residualised it. That, or else `x`, is
    overwritten.
    """
    n_lacking = design.n_columns - x.shape[1]
    constant_within = {
        design.names[n_lacking + column]: name
        for name, levels in codes.items()
        for column in _constant_within(x, levels)
    }
    x = x if start is None else start
    # The demeaning scales the weights to a mean of 1.
    scale = np.sqrt(len(x)) / design.constant_length
    lengths = scale * column_norms(design.centered_xy)[n_lacking:-1]
    df = FixedEffects(list(codes.values()), weights).remove(x, lengths)
    whitener = Whitener(len(x)) if weights is None else Weights(len(x), weights)
    within = factorize(x, np.broadcast_to(0.0, len(x)), whitener).root[1:, 1:]
    within = np.pad(within, [(0, 0), (n_lacking, 0)])
    sizes = {name: levels.max() + 1 for name, levels in codes.items()}
    return within_design(design, within, df, sizes, constant_within)


def _constant_within(x: Array, levels: Array) -> list[int]:
    """The columns that have one value in all the rows of each level."""
    example = np.empty(levels.max() + 1, dtype=int)
    example[levels] = np.arange(len(levels))  # some row of each level
    first = levels[:SCREENED_ROWS]
    candidates = np.flatnonzero((x[: len(first)] == x[example[first]]).all(axis=0))
    return [j for j in candidates.tolist() if (x[:, j] == x[example, j][levels]).all()]


class FixedEffects:
    """Residualises columns on the fixed effects of several factors, without dense dummies.

    The factor with the most levels, whose dummies are F, is taken out by subtracting group means.
    Call that map M. The coefficients a of the other factors' dummies D solve D'MDa = D'Mx, where
    D'MD = D'D − D'F(F'F)⁻¹F'D. That sparse system is solved by conjugate gradients. With weights,
    all inner products are weighted.
    """

    def __init__(self, codes: Sequence[Array], weights: Array | None = None) -> None:
        self.first, *self.others = sorted(codes, key=np.max, reverse=True)
        self.weights = None if weights is None else weights / weights.mean()
        self.counts = np.bincount(self.first, self.weights)

    def _demean(self, column: Array) -> None:
        """Subtract the means by the first factor's levels, in place."""
        weighted = column if self.weights is None else column * self.weights
        means = np.bincount(self.first, weighted) / self.counts
        column -= means[self.first]

    def remove(self, x: Array, lengths: Array) -> int:
        """Residualise `x` in place, and return the fixed effects' df beside the constant's.

        Convergence is judged against `lengths`, those of the centred columns. What the first factor
        leaves of a column may be only rounding, which no iteration must try to fit.
        """
        for column in x.T:
            column -= column[0]  # keeps the digits of a column that lies far from zero
            self._demean(column)
        if not self.others:
            return len(self.counts) - 1

        dummies = _sparse_dummies(self.others)
        weighted = dummies
        if self.weights is not None:
            weighted = dummies.multiply(self.weights[:, None]).tocsr()
        crossed = _sparse_dummies([self.first]).T.tocsr() @ weighted  # F'D
        sums = np.array([column @ weighted for column in x.T]).T  # D'Mx
        coefficients = self._solve(dummies.T @ weighted, crossed, sums, lengths)
        for column, own in zip(x.T, coefficients.T, strict=True):
            column -= dummies @ own
            self._demean(column)

        # One level is redundant in each connected set of levels, and one for each further factor.
        # That is exact for two factors; with more, some redundancy may go uncounted.
        graph = sparse.bmat([[None, crossed], [crossed.T, None]])
        n_components, _ = csgraph.connected_components(graph, directed=False)
        n_redundant = n_components + len(self.others) - 1
        n_levels = len(self.counts) + dummies.shape[1]
        return int(n_levels - n_redundant - 1)

    @ignore_float_errors
    def _solve(
        self, gram: sparse.csr_array, crossed: sparse.csr_array, sums: Array, lengths: Array
    ) -> Array:
        """Solve D'MDa = `sums` for all columns at once, given `gram` D'D and `crossed` F'D.

        This is the method of conjugate gradients, with the diagonal of D'D as preconditioner.
        """
        diagonal = gram.diagonal()[:, None]
        back = (crossed.T / self.counts).tocsr()  # D'F(F'F)⁻¹
        solution = np.zeros_like(sums)
        residual = sums
        direction = residual / diagonal
        error = (residual * direction).sum(axis=0)  # the preconditioned residual's squared norm
        for _ in range(STEPS_PER_LEVEL * (len(sums) + 10)):
            is_active = error > (CONVERGED * lengths) ** 2
            if not is_active.any():
                return solution
            image = gram @ direction - back @ (crossed @ direction)
            curvature = (direction * image).sum(axis=0)
            # What is left may be rounding along the null space, where no step helps.
            is_active &= curvature > CONVERGED * (diagonal * direction**2).sum(axis=0)
            step = np.where(is_active, error / curvature, 0)
            solution = solution + step * direction
            residual = residual - step * image
            previous = error
            error = is_active * (residual**2 / diagonal).sum(axis=0)
            direction = residual / diagonal + np.where(is_active, error / previous, 0) * direction
        raise DataError("absorb: the effects are too weakly connected to be told apart.")


def _sparse_dummies(codes: Sequence[Array]) -> sparse.csr_array:
    """The full sets of dummies of some factors, side by side."""
    starts = np.cumsum([0, *(code.max() + 1 for code in codes)])
    columns = np.column_stack(codes) + starts[:-1]
    n_rows = len(columns)
    pointers = np.arange(n_rows + 1) * len(codes)  # each row has one entry for each factor
    entries = np.ones(columns.size), columns.ravel(), pointers
    return sparse.csr_array(entries, (n_rows, starts[-1]))


def project_on_instruments(design: Design, joint: Design) -> Design:
    """The design of two-stage least squares: the predictors projected on the instruments.

    `joint` has the columns of `design`, followed by all the instruments.
    """
    width = design.n_columns
    instruments = joint.select(np.arange(width, joint.n_columns))
    is_centred = design.has_constant and (instruments.has_constant or joint.absorbed is not None)
    matrix = joint.centered_xy if is_centred else joint.uncentered_xy
    q = Basis(matrix[:, width:-1], joint.noise_xy[width:-1], joint.nobs).q
    own = matrix[:, [*range(width), -1]]
    fitted = q @ (q.T @ own)
    noise = np.maximum(design.noise_xy, EXOGENOUS * column_norms(own))
    is_endogenous = (column_norms(own - fitted) > noise)[:-1]
    if not is_endogenous.any():
        return design

    shift = design.factor.shift
    if is_centred:  # the top row of a factor holds the means, which projecting keeps
        root = np.vstack([design.factor.root[0], np.pad(qr_triangle(fitted), [(0, 0), (1, 0)])])
    elif design.has_constant:  # it is no instrument, and so is projected like any other column
        root = qr_triangle(q.T @ joint.factor.root[:, [*range(width + 1), -1]])
    else:  # nothing is centred, so the projection has its own top row
        root = np.pad(np.vstack([fitted[0], qr_triangle(fitted[1:])]), [(0, 0), (1, 0)])
        root[0, 0] = design.constant_length
        shift = np.zeros_like(shift)
    note = "The VIFs are those of the predictors' projections on the instruments."
    return replace(
        design,
        factor=replace(design.factor, root=root, shift=shift),
        notes=(note, *design.notes),
        prior_noise=design.noise_xy,
        unprojected=design,
        endogenous=tuple(design.labels(np.flatnonzero(is_endogenous & (design.constant == 0)))),
    )
