"""The design of a regression: its triangular factor, with the names of its columns and its terms.

Means, the rank, the constant and the least-squares fit all follow from the factor by algebra of
size p. Q is an orthonormal basis of the whitened columns, starting with the constant if there is
one. In that basis the fit is Q'y (`qty`), whose covariance is σ²I, and `inverse_root` maps it to
the coefficients.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import TooLargeError
from ..storage import Stored
from .basis import Basis
from .detections import Detection
from .factor import Factor
from .linalg import EPS, Array, column_norms, nonzero, residualize, sum_of_squares
from .terms.hierarchy import is_built_on
from .terms.terms import Levels, Term, columns_of

MAX_COLUMNS = 5000
UNKNOWN_NOBS = 10**9  # stands for the rows behind a matrix, where their number is not known
NEIGHBOUR_CORRELATION = 0.9  # above this, columns look like the channels of a spectrum
# A difference this much smaller than what was subtracted is an exact zero, but for rounding.
CANCELLED = 1e-9
# A derived column has been rounded a few times, each time relative to its raw size.
DATA_ROUNDINGS = 4
# Factoring adds errors that grow like a random walk over the rows, relative to the centred size.
# The multiple is a margin of safety, and small designs get that of a hundred rows.
FACTOR_ROUNDINGS = 10
FEWEST_ROUNDED_ROWS = 100


def check_width(n_columns: int, cause: str = "") -> None:
    """Refuse a design whose p × p matrices would exhaust memory or patience."""
    if n_columns > MAX_COLUMNS:
        raise TooLargeError(
            f"The design would have {n_columns:,} columns; the limit is {MAX_COLUMNS:,}. {cause}"
        )


@dataclass(eq=False)
class Absorption(Stored):
    """What fixed effects have taken out of a design's columns.

    Attributes
    ----------
    names : list
        Of the fixed effects.
    between : ndarray
        The centred columns' projections on the fixed effects, in an orthonormal basis.
    constant_within : dict
        By the name of a column, a fixed effect within whose levels it does not vary.
    sizes : dict or None
        Each fixed effect's number of levels; unknown before format 5.
    """

    names: list[Hashable]
    between: Array
    constant_within: dict[Hashable, Hashable]
    sizes: dict[Hashable, float] | None = None

    def select(self, columns: Sequence[int] | Array) -> Absorption:
        return replace(self, between=self.between[:, list(columns)])

    def mixed(self, mixing: Array) -> Absorption:
        return replace(self, between=self.between @ mixing)


@dataclass(eq=False)
class Design(Stored):
    """The whitened [X y] of a regression, reduced to p + 2 rows.

    Whether there is a constant is read from the numbers: it may be one column, the sum of
    several (`0 + C(g)`), or absent. To centre is to project the whitened constant out.

    Attributes
    ----------
    factor : Factor
    names, terms, response
        The columns' names, their grouping into terms, and the name of y.
    n_dropped : int
        Rows that were dropped for missing values.
    notes : tuple of str
        What a report should say about how the design was read.
    """

    factor: Factor
    names: list[Hashable]
    terms: tuple[Term, ...]
    response: Hashable = None
    n_dropped: int = 0
    notes: tuple[str, ...] = ()
    errors: str = ""  # the weights or the errors' structure, in words
    model: str = ""  # its kind, as a title names it; formats before 4 have none
    # Why only centred quantities are defined, as for a design that comes from a covariance
    centred_only: str = ""
    prior_noise: Array | float = 0.0  # rounding that the columns brought with them
    absorbed: Array | None = None  # the share of each column's variance that fixed effects took
    absorption: Absorption | None = None  # formats before 4 have only `absorbed`
    parts: Mapping[str, Design] | None = None  # of a model with several equations
    df_absorbed: int = 0  # degrees of freedom that went on fixed effects outside X
    levels: Mapping[Hashable, Levels] | None = None  # by the name of a factor's main effect
    left_out: Mapping[Hashable, str] | None = None  # a table's unusable columns, and why
    pivot: int | None = None  # the column that `explicit` replaces, if not the constant's first
    is_from_matrix: bool = False  # of correlations or covariances
    unprojected: Design | None = None  # under instruments, the predictors themselves
    endogenous: tuple[Hashable, ...] = ()  # the columns that are not among the instruments
    has_random_effects: bool = False
    is_on_boundary: bool = False  # whether the errors' estimated ρ or θ is ±1
    detections: tuple[Detection, ...] = ()  # read them through `detection.model.detections_of`

    @property
    def nobs(self) -> int:
        return self.factor.nobs

    @property
    def n_columns(self) -> int:
        return len(self.names)

    def labels(self, columns: Sequence[int] | Array | None = None) -> pd.Index:
        """The names of some columns, or of all, as an index."""
        chosen = range(self.n_columns) if columns is None else columns
        return pd.Index([self.names[column] for column in chosen], tupleize_cols=False)

    @property
    def is_weighted(self) -> bool:
        """Whether the errors' covariance V is other than the identity."""
        return not np.isclose(self.constant_length**2, self.nobs) or self.factor.log_det != 0

    # Moments. Arrays whose names end in _xy have y as their last entry.

    @property
    def constant_length(self) -> float:
        """Length of the whitened constant: √n under OLS."""
        return float(self.factor.root[0, 0])

    @cached_property
    def offsets_xy(self) -> Array:
        """Means of the shifted columns."""
        if self.constant_length == 0:  # GLSAR with a unit root differences the constant away
            return -self.factor.shift
        return self.factor.root[0, 1:] / self.constant_length

    @cached_property
    def means_xy(self) -> Array:
        return self.factor.shift + self.offsets_xy

    @cached_property
    def centered_xy(self) -> Array:
        """A matrix with the same cross-products as the centred [X y]."""
        # QR leaves data in the top row if the first column is zero.
        first_row = 1 if self.constant_length else 0
        return self.factor.root[first_row:, 1:]

    @cached_property
    def uncentered_xy(self) -> Array:
        """A matrix with the same cross-products as [X y]."""
        return np.vstack([self.constant_length * self.means_xy, self.centered_xy])

    @cached_property
    def noise_xy(self) -> Array:
        """How far rounding may have moved each column: in the data, and in factoring them."""
        in_data = DATA_ROUNDINGS * column_norms(self.uncentered_xy)
        growth = FACTOR_ROUNDINGS * np.sqrt(max(self.nobs, FEWEST_ROUNDED_ROWS))
        return EPS * (in_data + growth * column_norms(self.centered_xy)) + self.prior_noise

    @property
    def means(self) -> Array:
        return self.means_xy[:-1]

    @cached_property
    def uncentered_lengths(self) -> Array:
        return column_norms(self.uncentered_xy[:, :-1])

    @cached_property
    def spreads(self) -> Array:
        """Lengths of the columns, centred if there is a constant; zero if only rounding."""
        return np.where(self.basis.lengths > self.noise_xy[:-1], self.basis.lengths, 0.0)

    @property
    def weighted_sds(self) -> Array:
        """Standard deviations with the total weight for divisor, whatever the weights' units."""
        return self.spreads / (self.constant_length or 1)

    # The constant and the rank

    @cached_property
    def _centered_basis(self) -> Basis:
        return Basis(self.centered_xy[:, :-1], self.noise_xy[:-1], self.nobs - 1)

    @cached_property
    def _levels(self) -> Array:
        """The constant that each exact dependency among the centred columns adds up to.

        Centring hides the difference between two kinds of dependency. If the centred columns
        satisfy X_c·v = 0, the raw ones satisfy X·v = x̄'v in every row. Where that level is zero,
        as for `total = a + b`, the columns are aliased. Where it is not, as for a column of ones
        or a full set of dummies, they make a constant.

        The difficulty is to tell zero from rounding. v comes from a regression on noisy columns,
        and x̄'v extrapolates that regression from the means to the origin. Like a prediction's
        error, its doubt is the noise times √(1 + the leverage of the origin).
        """
        basis = self._centered_basis
        vectors = basis.null_vectors
        levels = self.means @ vectors
        # Only the members of a dependency take part in its regression.
        members_means = (vectors != 0).T * self.means
        leverage = sum_of_squares(self.constant_length * members_means @ basis.inverse_root)
        doubt = basis.noise @ np.abs(vectors) * np.sqrt(1 + leverage)
        return np.where(self.constant_length * np.abs(levels) > doubt, levels, 0.0)

    @cached_property
    def _constant_dependency(self) -> int | None:
        """Which of those dependencies is the model's constant."""
        sizes = np.count_nonzero(self._centered_basis.null_vectors, axis=0)
        # Any n columns span the constant, which does not give the model one.
        found = np.flatnonzero((self._levels != 0) & (sizes < max(self.nobs, 2)))
        # Prefer a column of ones, then another constant column, then a sum; of equals, the first.
        preference = {i: (sizes[i] > 1, sizes[i] == 1 and self._levels[i] != 1) for i in found}
        return int(min(found, key=preference.__getitem__)) if found.size else None

    @property
    def has_constant(self) -> bool:
        return self._constant_dependency is not None

    @cached_property
    def constant(self) -> Array:
        """The coefficients a with Xa = 1; zeros if there is no constant."""
        if (which := self._constant_dependency) is None:
            return np.zeros(self.n_columns)
        return self._centered_basis.null_vectors[:, which] / self._levels[which]

    @cached_property
    def constant_columns(self) -> Array:
        return np.flatnonzero(self.constant)

    @cached_property
    def has_implicit_constant(self) -> bool:
        """Whether the constant is hidden in several columns, or in a factor, as in `0 + C(g)`."""
        own = self.constant_columns
        if len(own) == 1:
            return any(own[0] in term.columns and len(term.columns) > 1 for term in self.terms)
        return len(own) > 1

    @cached_property
    def slopes(self) -> Array:
        """The columns that are no part of the constant."""
        return np.flatnonzero(self.constant == 0)

    @cached_property
    def basis(self) -> Basis:
        """Basis of the columns, centred if there is a constant."""
        if self.has_constant:
            return self._centered_basis
        return Basis(self.uncentered_xy[:, :-1], self.noise_xy[:-1], self.nobs)

    def basis_of(self, columns: Sequence[int] | Array) -> Basis:
        """Basis of some columns, in the coordinates of `basis`."""
        chosen = np.asarray(columns, dtype=int)
        matrix, noise = self.basis.coordinates[:, chosen], self.noise_xy[chosen]
        return Basis(matrix, noise, self.basis.rank, self.basis.independent(chosen))

    def regress(self, columns: Sequence[int], on: Sequence[int]) -> Array:
        """The slopes (rows) of some columns on others."""
        basis = self.basis_of(on)
        return basis.inverse_root @ (basis.q.T @ self.basis.coordinates[:, columns])

    @property
    def rank(self) -> int:
        return self.basis.rank + self.has_constant

    @property
    def df_total(self) -> int:
        """The degrees of freedom that the columns and the residuals share."""
        return self.nobs - self.df_absorbed

    @property
    def df_resid(self) -> int:
        return self.df_total - self.rank

    @cached_property
    def aliased(self) -> Array:
        """The columns that depend on earlier ones."""
        which = self._constant_dependency
        return self.basis.dependent if which is None else np.delete(self.basis.dependent, which)

    @cached_property
    def null_vectors(self) -> Array:
        """A column v with Xv = 0 for each aliased column."""
        if (which := self._constant_dependency) is None:
            return self.basis.null_vectors
        # A dependency among the centred columns adds up to a level. Taking that multiple of the
        # constant off it leaves a dependency among the raw columns.
        constants = np.outer(self.constant, self._levels)
        vectors = self.basis.null_vectors - constants
        vectors[np.abs(vectors) < CANCELLED * np.abs(constants)] = 0
        return np.delete(vectors, which, axis=1)

    @cached_property
    def is_inestimable(self) -> Array:
        """Whether each column is in an exact dependency, its coefficient not estimable."""
        return np.asarray(self.null_vectors.any(axis=1))

    @property
    def inestimable_names(self) -> pd.Index:
        return self.labels(np.flatnonzero(self.is_inestimable))

    # Least squares, in an orthonormal basis Q of the column space that starts with the constant

    @cached_property
    def coordinates(self) -> Array:
        """Q'X."""
        if not self.has_constant:
            return self.basis.coordinates
        return np.vstack([self.constant_length * self.means, self.basis.coordinates])

    @cached_property
    def inverse_root(self) -> Array:
        """L with XL = Q, so that LL' is a generalised inverse of X'V⁻¹X."""
        root = self.basis.inverse_root
        if not self.has_constant:
            return root
        # The basis is of the centred columns, so the constant takes up their means.
        slopes = root - np.outer(self.constant, self.means @ root)
        return np.column_stack([self.constant / self.constant_length, slopes])

    @cached_property
    def shortest_root(self) -> Array:
        """The L that gives the shortest solution under exact collinearity, as statsmodels does."""
        if not self.aliased.size:
            return self.inverse_root
        null_space = np.linalg.qr(self.null_vectors)[0]
        return residualize(self.inverse_root, null_space)

    @cached_property
    def variances(self) -> Array:
        """Variances of the coefficients, in units of σ²."""
        return np.where(self.is_inestimable, np.inf, sum_of_squares(self.inverse_root))

    @property
    def _y(self) -> Array:
        return (self.centered_xy if self.has_constant else self.uncentered_xy)[:, -1]

    @cached_property
    def slope_qty(self) -> Array:
        """Q'y without the constant's entry."""
        return self._y @ self.basis.q

    @cached_property
    def qty(self) -> Array:
        """Q'y."""
        level = [self.constant_length * self.means_xy[-1]] if self.has_constant else []
        return np.append(level, self.slope_qty)

    def pad_for_constant(self, on_slope_qty: Array) -> Array:
        """Rows of weights on the `slope_qty`, as weights on all the `qty`."""
        return np.pad(on_slope_qty, [(0, 0), (int(self.has_constant), 0)])

    @property
    def estimable_params(self) -> Array:
        """The least-squares coefficients; NaN for those that exact collinearity leaves open."""
        return np.where(self.is_inestimable, np.nan, self.inverse_root @ self.qty)

    @property
    def tss(self) -> float:
        """Sum of squares of y, centred if there is a constant."""
        return float(sum_of_squares(self._y))

    @cached_property
    def rss_noise(self) -> float:
        """The residual sum of squares that rounding alone would leave of a perfect fit."""
        slopes = self.basis.inverse_root @ self.slope_qty
        return float(self.noise_xy @ np.append(np.abs(slopes), 1)) ** 2

    @cached_property
    def rss(self) -> float:
        """The residual sum of squares; exactly zero if it is only rounding."""
        rss = float(sum_of_squares(self._y - self.basis.q @ self.slope_qty))
        return rss if self.df_resid > 0 and rss > self.rss_noise else 0.0

    @property
    def scale(self) -> float:
        """The least-squares estimate of σ²."""
        return self.rss / self.df_resid if self.df_resid > 0 else np.nan

    # Related designs

    @cached_property
    def explicit(self) -> Design:
        """`0 + C(g)` recoded as `1 + C(g)`: an intercept replaces the first level's column."""
        if not self.has_implicit_constant:
            return self
        first = int(self.constant_columns[0]) if self.pivot is None else self.pivot
        factor = self.factor.zeroed([first])
        # In a factor, a column of ones is a column of zeros with a shift of 1.
        factor.shift[first] = factor.minima[first] = 1
        names = [*self.names[:first], "Intercept", *self.names[first + 1 :]]
        terms = [term.without([first]) for term in self.terms]
        return replace(self, factor=factor, names=names, terms=tuple(t for t in terms if t.columns))

    @cached_property
    def slope_terms(self) -> list[Term]:
        """The terms other than the intercept, as they are under `1 + C(g)`."""
        intercept = tuple(self.explicit.constant_columns)
        return [term for term in self.explicit.terms if term.columns != intercept]

    @property
    def own_terms(self) -> list[Term]:
        """The terms but an intercept. Unlike `slope_terms`, they keep an implicit one's columns."""
        intercept = () if self.has_implicit_constant else tuple(self.constant_columns)
        return [term for term in self.terms if term.columns != intercept]

    def term_columns(self, terms: Iterable[int]) -> list[int]:
        """The columns of the `slope_terms` at these positions."""
        return columns_of(self.slope_terms[term] for term in terms)

    @cached_property
    def by_term(self) -> Design:
        """The explicit design without the columns that a term's own coding makes redundant.

        An empty level, an empty cell of an interaction, or a spline basis that adds up to the
        constant makes a column depend on its own term and its lower-order terms. The term spans
        the same space without it, and that space is what a term is judged by. Such columns are
        set to zero rather than removed, so that positions stay as they are.
        """
        design = self.explicit
        redundant = [j for term in self.slope_terms for j in design._redundant_columns(term)]
        if not redundant:
            return design
        terms = tuple(term.without(redundant) for term in design.terms)
        return replace(design, factor=design.factor.zeroed(redundant), terms=terms)

    def _redundant_columns(self, term: Term) -> list[int]:
        """The term's columns that depend on its others and on its lower-order terms."""
        if len(term.columns) == 1 or not self.basis.is_inestimable[list(term.columns)].any():
            return []
        lower = [j for other in self.terms if is_built_on(term, other) for j in other.columns]
        # Backwards, so that the first level with rows takes an empty reference level's place.
        columns = [*lower, *term.columns[::-1]]
        matrix = self.basis.matrix[:, columns]
        if self.absorption is not None:  # what fixed effects make redundant is no matter of coding
            matrix = np.vstack([self.absorption.between[:, columns], matrix])
        basis = Basis(matrix, self.noise_xy[columns], self.nobs)
        redundant = [columns[j] for j in basis.dependent if j >= len(lower)]
        return redundant if len(redundant) < len(term.columns) else []  # else it is truly aliased

    @cached_property
    def term_vifs(self) -> Array:
        """For each of `slope_terms`, its VIF or, for several columns, its adjusted GVIF squared."""
        design = self.by_term
        return np.array([design.basis.adjusted_vif(term.columns) for term in design.slope_terms])

    @cached_property
    def plain_columns(self) -> dict[Hashable, int]:
        """By variable, the column that holds its first power alone."""
        columns = {}
        for term in reversed(self.terms):  # so that the first such term wins
            if list(term.monomial.values()) == [1]:
                (variable,) = term.monomial
                columns[variable] = term.columns[0]
        return columns

    @property
    def is_ordered(self) -> bool:
        """Whether the columns are channels of a spectrum or the like: each like its neighbour."""
        unit = self.basis.coordinates[:, self.slopes] / nonzero(self.spreads[self.slopes])
        correlations = (unit[:, 1:] * unit[:, :-1]).sum(axis=0)
        return bool(correlations.size and np.median(correlations) > NEIGHBOUR_CORRELATION)

    def select(self, columns: Sequence[int] | Array) -> Design:
        """The design of some columns, on the same rows."""
        position: dict[int | None, int] = {old: new for new, old in enumerate(columns)}
        terms = [
            replace(term, columns=tuple(position[j] for j in term.columns if j in position))
            for term in self.terms
        ]
        return replace(
            self,
            factor=self.factor.select(np.array(columns, dtype=int)),
            names=[self.names[column] for column in columns],
            terms=tuple(term for term in terms if term.columns),
            pivot=position.get(self.pivot),
            prior_noise=np.broadcast_to(self.prior_noise, self.n_columns + 1)[[*columns, -1]],
            absorbed=None if self.absorbed is None else self.absorbed[list(columns)],
            absorption=self.absorption and self.absorption.select(columns),
        )

    def named_like(self, other: Design) -> Design:
        """This design with the names, terms and inferences of another of the same columns."""
        return replace(
            self,
            names=other.names,
            terms=other.terms,
            levels=other.levels,
            detections=other.detections,
        )

    def counting(self, nobs: float) -> Design:
        """This design as one of so many observations, where a row may stand for several."""
        return replace(self, factor=replace(self.factor, nobs=round(nobs)))

    def mixed(self, mixing: Array) -> Design:
        """The design of XM, whose columns carry the rounding of those that they are made of."""
        noise = np.append(self.noise_xy[:-1] @ np.abs(mixing), 0)
        absorption = self.absorption and self.absorption.mixed(mixing)
        factor = self.factor.mixed(mixing)
        return replace(self, factor=factor, prior_noise=noise, absorption=absorption)

    def with_intercept(self, name: str = "const") -> Design:
        """A column of ones in front, without touching the rows."""
        factor = self.factor.with_ones()
        name = next(free for free in (name, f"{name}.1", f"{name}.2") if free not in self.names)
        terms = [replace(term, columns=tuple(j + 1 for j in term.columns)) for term in self.terms]
        return replace(
            self,
            factor=factor,
            names=[name, *self.names],
            terms=(Term(name, (0,), ()), *terms),
            prior_noise=np.append(0, np.broadcast_to(self.prior_noise, self.n_columns + 1)),
        )

    def auxiliary(self, column: int, rest: Sequence[int]) -> Design:
        """The auxiliary regression, in which one column is the response of some others."""
        design = self.select(rest)
        design.factor.root[:, -1] = self.factor.root[:, column + 1]
        design.factor.shift[-1] = self.factor.shift[column]
        return replace(design, response=self.names[column])
