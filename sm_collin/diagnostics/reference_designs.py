"""Jensen and Ramirez's (2013) reference designs, and the variances that they would give.

A VIF compares a design with one whose predictors are uncorrelated. They spell that comparison out:
a reference keeps n and each column's mean and length, and changes only the cross-products.

- In the *centered* reference the predictors are uncorrelated. It always exists.
- In the *uncentered* reference the raw predictors are orthogonal. Their means may rule that out.
- *Linked* predictors keep their correlations. The other pairs get a correlation of zero
  (`unlink="marginal"`), which may be impossible, or a partial correlation of zero (`"partial"`).
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from ..arguments import check_number, join_names
from ..design import Array, Basis, Design, linalg
from ..design.terms.names import find_columns
from ..errors import TooLargeError, ignore_float_errors

ReferenceKind = Literal["centered", "uncentered"]
Unlink = Literal["partial", "marginal"]
Origin: TypeAlias = str | Mapping[Hashable, float] | pd.Series | None

# An eigenvalue or a difference this small, relative to its terms, is zero.
ROUNDING = 100 * linalg.EPS
NULL_VECTOR_ROUNDING = 1e-9  # the same for a null vector, which comes from a regression
# Newton's method solves a system with an unknown for each column and each link.
MAX_UNKNOWNS = 6000
MAX_NEWTON_STEPS = 200
NEWTON_TOLERANCE = 1e-6  # convergence is quadratic, so a step of this size leaves about 1e-12
# The Hessian has a unit diagonal. With a smaller pivot in its triangular factor, a Cholesky solve
# loses over ten digits, and QR nearly all.
MIN_CHOLESKY_PIVOT = 1e-5
MIN_QR_PIVOT = 1e-14
MAX_QR_ENTRIES = 2e7  # 160 MB


@dataclass(eq=False)
class Reference:
    """A design with the same n, means and lengths, whose predictors are as orthogonal as asked.

    `design` has an explicit intercept or none. Columns without spread have nothing to be
    orthogonal with; they are left out, and their variance is infinite.

    Attributes
    ----------
    kind : {"centered", "uncentered"}
    origin : ndarray
        The value of each column at which the intercept is read.
    links : ndarray of bool, optional
        The adjacency matrix of the columns that keep their correlations.
    unlink : {"partial", "marginal"}
    """

    design: Design
    kind: str
    origin: Array
    links: Array | None = None
    unlink: str = "partial"

    def __post_init__(self) -> None:
        if self.links is not None and not self.links.any():
            self.links = None
        # The columns that add up to the constant, and that `explicit` recodes as an intercept
        self.is_recoded = (self.design.constant != 0) & (len(self.design.constant_columns) > 1)
        self.design = design = self.design.explicit
        self.columns = design.slopes[design.spreads[design.slopes] > 0]  # those that vary
        self._total_weight = design.constant_length**2  # n, under OLS
        self._is_uncentered = self.kind == "uncentered" and design.has_constant
        self._is_uncorrelated = self.links is None and not self._is_uncentered

    @cached_property
    def means(self) -> Array:
        """The columns' means, measured from the origin."""
        design = self.design
        if not design.has_constant:
            return np.zeros(design.n_columns)
        # The shift and the origin may both be large, so they cancel before the small part is added.
        return design.factor.shift[:-1] - self.origin + design.offsets_xy[:-1]

    @cached_property
    def unit(self) -> Array:
        """Unit columns whose products are the actual correlations."""
        return self.design.basis.coordinates[:, self.columns] / self.design.spreads[self.columns]

    @cached_property
    def _prescribed(self) -> Array:
        """The correlations that the reference's definition states outright."""
        identity = np.eye(len(self.columns))
        if self._is_uncentered:
            # xⱼ'xₖ = 0 makes the centred cross-product −n·x̄ⱼ·x̄ₖ.
            offsets = self.means[self.columns] / self.design.spreads[self.columns]
            return np.where(identity, 1, -self._total_weight * np.outer(offsets, offsets))
        if self.links is None:
            return identity
        links = self.links[np.ix_(self.columns, self.columns)]
        return np.where(links, self.unit.T @ self.unit, identity)

    @cached_property
    def inverse_root(self) -> Array | None:
        """L such that LL' inverts the reference's correlations; None if there is no reference."""
        if self._is_uncorrelated:
            return self._prescribed
        if self.links is not None:
            links = self.links[np.ix_(self.columns, self.columns)]
            reach = links | np.eye(len(links), dtype=bool)
            # Where two links reach no further than one, the columns fall into separate groups. Then
            # the two meanings of `unlink` agree, and the completion is the more accurate.
            if self.unlink == "partial" or np.array_equal(reach @ reach, reach):
                noise = self.design.noise_xy[self.columns] / self.design.spreads[self.columns]
                try:
                    return complete_correlations(self.unit, noise, links)
                except SingularLinksError:
                    return None
        values, vectors = np.linalg.eigh(self._prescribed)
        return vectors / np.sqrt(values) if (values > ROUNDING).all() else None

    @cached_property
    def root(self) -> Array:
        """S such that S'S is the correlation matrix of a feasible reference."""
        if self.inverse_root is None:
            raise ValueError(f"There is no such design. {self.reason}")
        if self._is_uncorrelated:
            return self._prescribed
        return linalg.invert_triangle(linalg.qr_triangle(self.inverse_root.T)).T

    @property
    def correlations(self) -> Array:
        """The reference's correlation matrix; not positive definite if it is infeasible."""
        if self.links is not None and self.unlink == "partial" and self.feasible:
            return self.root.T @ self.root
        return self._prescribed

    @cached_property
    def variances(self) -> Array:
        """The coefficients' variances under the reference, in units of σ²; NaN if infeasible."""
        design = self.design
        means, spreads = self.means[self.columns], design.spreads[self.columns]
        total_weight = self._total_weight or 1
        if self.links is None:
            kind = "uncentered" if self._is_uncentered else "centered"
            intercept, slopes = unlinked_variances(kind, total_weight, means, spreads**2)
        elif self.inverse_root is not None:
            root = self.inverse_root / spreads[:, None]
            intercept = 1 / total_weight + linalg.sum_of_squares(means @ root)
            slopes = linalg.sum_of_squares(root)
        else:
            intercept = np.array(np.nan)
        if np.isnan(intercept):
            return np.full(design.n_columns, np.nan)
        variances = np.full(design.n_columns, np.inf)
        variances[self.columns] = slopes
        constant = design.constant_columns
        variances[constant] = intercept * design.constant[constant] ** 2
        return variances

    @cached_property
    def actual_variances(self) -> Array:
        """The coefficients' variances in the actual design, with the intercept at the origin."""
        design = self.design
        variances = design.variances.copy()
        if self.origin.any():
            scale = linalg.sum_of_squares(design.constant)  # 1 for a column of ones
            # The prediction at a point is estimable if that is orthogonal to every null vector.
            point = self.origin + design.constant / scale
            is_open = linalg.product_or_zero(point, design.null_vectors, NULL_VECTOR_ROUNDING).any()
            from_slopes = linalg.sum_of_squares(self.means @ design.basis.inverse_root)
            variance = (1 / self._total_weight + from_slopes) * scale
            variances[design.constant_columns] = np.inf if is_open else variance
        return variances

    @property
    def feasible(self) -> bool:
        return not np.isnan(self.variances).any()

    @property
    @ignore_float_errors
    def factors(self) -> Array:
        """Actual over reference variances; `inf` for a coefficient that is not estimable."""
        unbounded = np.isinf(self.actual_variances) & self.feasible
        factors = np.where(unbounded, np.inf, self.actual_variances / self.variances)
        return np.where(self.is_recoded, np.nan, factors)

    @property
    def moments(self) -> Array:
        """The reference's X'V⁻¹X, about the origin."""
        spreads = self.design.spreads[self.columns]
        moments = self._total_weight * np.outer(self.means, self.means)
        centered = self.correlations * np.outer(spreads, spreads)
        moments[np.ix_(self.columns, self.columns)] += centered
        return moments

    @property
    def condition_number(self) -> float:
        """The reference's condition number, with its columns at unit length."""
        if not self.feasible:
            return np.nan
        if len(self.columns) < len(self.design.slopes) or self.inverse_root is None:
            return np.inf
        # A small matrix with the reference's moments has the reference's singular values.
        matrix = np.zeros((len(self.columns) + 1, self.design.n_columns))
        matrix[0] = self.design.constant_length * self.means
        matrix[1:, self.columns] = self.root * self.design.spreads[self.columns]
        return float(np.linalg.cond(matrix / linalg.nonzero(np.linalg.norm(matrix, axis=0))))

    @property
    def reason(self) -> str | None:
        """Why no design has the reference's moments, if none has."""
        if self.feasible:
            return None
        if self._is_uncentered:
            along_constant = self.design.constant_length * self.means[self.columns]
            angles = np.degrees(np.arctan2(self.design.spreads[self.columns], along_constant))
            named = zip(self.design.labels(self.columns), angles, strict=True)
            return (
                "The predictors lie too close to the constant to be orthogonal to one another: the "
                "squared cosines of their angles with it must add up to less than 1 (Lemma 9), and "
                f"add up to {(np.cos(np.radians(angles)) ** 2).sum():.4f}. The angles are "
                f"{join_names((f'{name} {angle:.2f}°' for name, angle in named), 30)}."
            )
        least = np.linalg.eigvalsh(self._prescribed)[0] if self.unlink == "marginal" else 0
        if least < -ROUNDING:
            return (
                "No design keeps the linked correlations and has zeros for the others: that matrix "
                f"has the eigenvalue {least:.4g}. "
                'With unlink="partial" the reference exists.'
            )
        return (
            "The linked columns are dependent, exactly or to working precision, so the "
            "reference has no finite variances either."
        )


def read_origin(design: Design, origin: Origin) -> Array:
    """The value of each column at which the intercept is read."""
    point = np.zeros(design.n_columns)
    if origin is None:
        return point
    if not design.has_constant:
        raise ValueError("origin cannot be moved in a model without an intercept.")
    if isinstance(origin, str) and origin == "min":
        return np.where(design.explicit.constant == 0, design.factor.minima, 0.0)
    if not isinstance(origin, Mapping | pd.Series):
        raise ValueError(f'origin must be "min" or a mapping from column to value; got {origin!r}.')
    for name, value in origin.items():
        columns = list(find_columns(design, name, "origin"))
        if design.constant[columns].any():
            raise ValueError(f"origin: {name!r} is the model's constant, which has no origin.")
        point[columns] = check_number(f"origin[{name!r}]", value, strict=True)
    return point


@ignore_float_errors
def unlinked_variances(
    kind: str, total_weight: Array | float, means: Array, centered_ss: Array
) -> tuple[Array, Array]:
    """The variances of the intercept and the slopes, for one reference or a row per reference.

    With n the total weight and Sⱼ the centred sums of squares, the centered reference gives
    1/n + Σx̄ⱼ²/Sⱼ and 1/Sⱼ. With cⱼ = n·x̄ⱼ²/‖xⱼ‖², the squared cosine of a column's angle with the
    constant, the uncentered one gives 1/(n(1 − Σc)) and (1 + cⱼ/(1 − Σc))/‖xⱼ‖². It exists only if
    Σc < 1 (Jensen and Ramirez, Lemma 9); otherwise the variances are NaN.
    """
    n = np.asarray(total_weight)[..., None]
    if kind == "centered":
        intercept = 1 / n + (means**2 / centered_ss).sum(axis=-1, keepdims=True)
        return intercept[..., 0], 1 / centered_ss
    uncentered_ss = centered_ss + n * means**2
    cos2 = n * means**2 / uncentered_ss
    # slack = 1 − Σc. The largest c may be nearly 1, so its complement is taken from the data.
    is_largest = np.arange(means.shape[-1]) == np.argsort(cos2, axis=-1)[..., -1:]
    slack = np.where(is_largest, centered_ss / uncentered_ss, -cos2).sum(axis=-1, keepdims=True)
    if not means.size:
        slack = np.ones_like(n)
    doubt = ROUNDING * np.where(is_largest, 0, cos2).sum(axis=-1, keepdims=True)
    slack = np.where(slack > doubt, slack, np.nan)
    intercept = 1 / (n * slack)
    return intercept[..., 0], (1 + cos2 / slack) / uncentered_ss


class SingularLinksError(Exception):
    """Linked columns depend on one another exactly, or so nearly that no digits are left."""


def complete_correlations(unit: Array, noise: Array, links: Array) -> Array:
    """L such that LL' is the inverse of the maximum-determinant completion of the correlations.

    The completion keeps the linked correlations, and its inverse is zero for the other pairs.
    `unit` has unit columns whose products are the correlations, `noise` is their rounding error,
    and `links` is the adjacency matrix.
    """
    root = np.eye(len(links))
    count, components = csgraph.connected_components(links, directed=False)
    for component in range(count):
        members = np.flatnonzero(components == component)
        if len(members) > 1:
            block = np.ix_(members, members)
            root[block] = _complete_connected(unit[:, members], noise[members], links[block])
    return root


def _complete_connected(unit: Array, noise: Array, links: Array) -> Array:
    """The completion for a connected graph, in closed form if the graph is chordal."""

    def inverse_root(columns: list[int]) -> Array:
        basis = Basis(unit[:, columns], noise[columns], len(unit))
        if basis.dependent.size:
            raise SingularLinksError
        return basis.inverse

    if _is_clique(links):
        return inverse_root(list(range(len(links))))
    neighbours = _earlier_neighbours(links)
    if neighbours is None:
        return _covariance_selection(unit, links)
    # Without a chordless cycle it is enough to regress each column on its earlier neighbours.
    root = np.zeros(links.shape)
    for column, earlier in neighbours.items():
        root[[*earlier, column], column] = inverse_root([*earlier, column])[:, -1]
    return root


def _is_clique(links: Array) -> bool:
    return bool(links.sum() == len(links) * (len(links) - 1))


def _earlier_neighbours(links: Array) -> dict[int, list[int]] | None:
    """Each column's earlier neighbours in a maximum cardinality search (Tarjan and Yannakakis).

    The search visits next the column with the most visited neighbours. Those are a clique every
    time if, and only if, the graph is chordal. If it is not, the result is None.
    """
    visited = np.zeros(len(links), dtype=bool)
    neighbours = {}
    for _ in range(len(links)):
        column = int(np.argmax(np.where(visited, -1, links[:, visited].sum(axis=1))))
        earlier = np.flatnonzero(links[column] & visited)
        if not _is_clique(links[np.ix_(earlier, earlier)]):
            return None
        neighbours[column] = earlier.tolist()
        visited[column] = True
    return neighbours


def _covariance_selection(unit: Array, links: Array) -> Array:
    """Minimise tr(KR) − ln det K over the inverses K that are zero off the links; return K's root.

    This is Dempster's (1972) covariance selection: the minimiser's inverse agrees with R on the
    links. The objective is self-concordant, so Newton's steps, damped by 1 + the decrement, always
    go downhill and keep K positive definite (Boyd and Vandenberghe 2004, §9.6).

    K is a sum of terms θ·uu', with u a unit vector or a link's sum or difference, whichever has
    the smaller variance. Working with u and a root of K keeps highly correlated pairs accurate.
    """
    size = len(links)
    first, second = np.nonzero(np.triu(links))
    if size + len(first) > MAX_UNKNOWNS:
        raise TooLargeError(
            f"linked: {len(first):,} links with cycles are too many; the limit is {MAX_UNKNOWNS:,} "
            'columns and links. unlink="marginal" has no limit.'
        )
    signs = np.where(np.einsum("ij,ij->j", unit[:, first], unit[:, second]) > 0, -1, 1)
    identity = np.eye(size)
    u = np.hstack([identity, identity[:, first] + signs * identity[:, second]])
    actual = linalg.sum_of_squares((unit @ u).T)  # u'Ru
    root = identity
    for _ in range(MAX_NEWTON_STEPS):
        whitened = np.linalg.solve(root, u)
        fitted = linalg.sum_of_squares(whitened.T)  # u'K⁻¹u, which equals u'Ru at the minimum
        whitened /= np.sqrt(fitted)
        step = _newton_step(whitened, 1 - actual / fitted)
        # A step of length t multiplies K by 1 + t·change along each of these axes.
        changes, axes = np.linalg.eigh((whitened * step) @ whitened.T)
        decrement = float(np.linalg.norm(changes))
        if not np.isfinite(decrement):
            break
        length = 1 / (1 + decrement)
        while _is_downhill(2 * length, changes, decrement):  # the damped step is often too timid
            length *= 2
        root = root @ axes * np.sqrt(1 + length * changes)
        if decrement < NEWTON_TOLERANCE:
            return root
    raise SingularLinksError


def _is_downhill(length: float, changes: Array, decrement: float) -> bool:
    """Whether K is positive definite after a step of this length, and the objective still falls."""
    factors = 1 + length * changes
    return bool((factors > 0).all() and length * (changes**2 / factors).sum() < decrement**2)


def _newton_step(whitened: Array, descent: Array) -> Array:
    """Solve H·step = descent, where H holds the squared products of `whitened`'s columns."""
    hessian = (whitened.T @ whitened) ** 2
    with suppress(np.linalg.LinAlgError):
        if np.diag(np.linalg.cholesky(hessian)).min() > MIN_CHOLESKY_PIVOT:
            return np.linalg.solve(hessian, descent)
    # The Hessian is the Gram matrix of the outer products; factoring those keeps twice the digits.
    rows, columns = np.triu_indices(len(whitened))
    if len(rows) * len(descent) > MAX_QR_ENTRIES:
        raise SingularLinksError
    weights = np.where(rows == columns, 1, np.sqrt(2))[:, None]  # an off-diagonal stands for two
    upper = linalg.qr_triangle(whitened[rows] * whitened[columns] * weights)
    if np.abs(np.diag(upper)).min() < MIN_QR_PIVOT:
        raise SingularLinksError
    inverse = linalg.invert_triangle(upper)
    return inverse @ (descent @ inverse)
