"""Jensen and Ramirez's reference designs, and the variances that they would give."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from ..arguments import check_number, join_names
from ..design.basis import Basis
from ..design.design import Design
from ..design.linalg import EPS, Array, invert_triangle, nonzero, qr_triangle, sum_of_squares
from ..design.terms.names import find_columns
from ..errors import TooLargeError, ignore_float_errors

# The maximum-determinant completion: keep the linked correlations, zero the inverse elsewhere.

# Newton's method solves a system with an unknown for each column and each link.
MAX_UNKNOWNS = 6000


class SingularLinksError(Exception):
    """Linked columns depend on one another exactly, or so nearly that no digits are left."""


def complete(unit: Array, noise: Array, links: Array) -> Array:
    """L such that LL' is the inverse of the completed correlation matrix.

    `unit` has unit columns whose products are the correlations; `links` is the adjacency matrix.
    """
    root = np.eye(len(links))
    count, component = csgraph.connected_components(links, directed=False)
    for members in (np.flatnonzero(component == label) for label in range(count)):
        if len(members) > 1:
            block = np.ix_(members, members)
            root[block] = _complete_connected(unit[:, members], noise[members], links[block])
    return root


def _complete_connected(unit: Array, noise: Array, links: Array) -> Array:
    def inverse(columns: list[int]) -> Array:
        basis = Basis(unit[:, columns], noise[columns], len(unit))
        if basis.dependent.size:
            raise SingularLinksError
        return basis.inverse

    if links.sum() == len(links) * (len(links) - 1):
        return inverse(list(range(len(links))))
    neighbours = _earlier_neighbours(links)
    if neighbours is None:
        return _newton(unit, links)
    # Without a chordless cycle it is enough to regress each column on its earlier neighbours.
    root = np.zeros(links.shape)
    for column, earlier in neighbours.items():
        root[[*earlier, column], column] = inverse([*earlier, column])[:, -1]
    return root


def _earlier_neighbours(links: Array) -> dict[int, list[int]] | None:
    """Maximum cardinality search (Tarjan and Yannakakis); None if the graph is not chordal."""
    visited = np.zeros(len(links), dtype=bool)
    neighbours = {}
    for _ in range(len(links)):
        column = int(np.argmax(np.where(visited, -1, links[:, visited].sum(axis=1))))
        earlier = np.flatnonzero(links[column] & visited)
        if links[np.ix_(earlier, earlier)].sum() < len(earlier) * (len(earlier) - 1):
            return None
        neighbours[column], visited[column] = earlier.tolist(), True
    return neighbours


def _newton(unit: Array, links: Array) -> Array:
    """Minimise tr(KR) − ln det K over the inverses K that are zero off the links.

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
    root = np.eye(size)
    vectors = np.hstack([root, root[:, first] + signs * root[:, second]])
    targets = sum_of_squares((unit @ vectors).T)
    for _ in range(200):
        whitened = np.linalg.solve(root, vectors)
        variances = sum_of_squares(whitened.T)
        whitened /= np.sqrt(variances)
        gradient = 1 - targets / variances
        step = _newton_step(whitened, gradient)
        changes, axes = np.linalg.eigh((whitened * step) @ whitened.T)
        decrement = np.linalg.norm(changes)
        if not np.isfinite(decrement):
            break
        # Damping by 1 + decrement is always safe; try longer steps while they go downhill.
        length = 1 / (1 + decrement)
        while (2 * length * changes > -1).all() and (
            (changes**2 / (1 + 2 * length * changes)).sum() * 2 * length < decrement**2
        ):
            length *= 2
        root = root @ axes * np.sqrt(1 + length * changes)
        if decrement < 1e-6:
            return root
    raise SingularLinksError


def _newton_step(whitened: Array, gradient: Array) -> Array:
    try:
        hessian = (whitened.T @ whitened) ** 2
        if np.diag(np.linalg.cholesky(hessian)).min() > 1e-5:
            return np.linalg.solve(hessian, gradient)
    except np.linalg.LinAlgError:
        pass
    # The Hessian is the Gram matrix of the outer products; factoring those keeps twice the digits.
    rows, columns = np.triu_indices(len(whitened))
    if len(rows) * len(gradient) > 2e7:
        raise SingularLinksError
    weights = np.where(rows == columns, 1, np.sqrt(2))[:, None]
    upper = qr_triangle(whitened[rows] * whitened[columns] * weights)
    if np.abs(np.diag(upper)).min() < 1e-14:
        raise SingularLinksError
    inverse = invert_triangle(upper)
    return inverse @ (gradient @ inverse)


# Jensen and Ramirez's reference designs, and the variances that they would give.

ReferenceKind = Literal["centered", "uncentered"]
Unlink = Literal["partial", "marginal"]
Origin: TypeAlias = str | Mapping[Hashable, float] | pd.Series | None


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


def own_values(design: Design, values: Array) -> Array:
    """Values of the design with an intercept; the columns of an implicit constant have none."""
    return np.where((design.constant != 0) & (len(design.constant_columns) > 1), np.nan, values)


@ignore_float_errors
def unlinked_variances(
    reference: str, total: Array | float, means: Array, spreads: Array
) -> tuple[Array, Array]:
    """The variances of the intercept and the slopes, for one design or a row per design.

    `total` is n, and `spreads` are the centred sums of squares. NaN where infeasible.
    """
    total = np.asarray(total)[..., None]
    if reference == "centered":
        return (1 / total + (means**2 / spreads).sum(axis=-1, keepdims=True))[..., 0], 1 / spreads
    raw = spreads + total * means**2
    cosines = total * means**2 / raw
    # 1 − Σcos², with the largest cosine's complement taken from the data rather than subtracted
    largest = np.arange(means.shape[-1]) == np.argsort(cosines, axis=-1)[..., -1:]
    room = np.where(largest, spreads / raw, -cosines).sum(axis=-1, keepdims=True)
    room = room if means.size else np.ones_like(total)
    doubt = 100 * EPS * np.where(largest, 0, cosines).sum(axis=-1, keepdims=True)
    room = np.where(room > doubt, room, np.nan)
    return (1 / (total * room))[..., 0], (1 + cosines / room) / raw


@dataclass(eq=False)
class Reference:
    """A design with the same n, means and lengths, whose regressors are as orthogonal as asked.

    `design` has an explicit intercept or none. Columns without spread have nothing to be
    orthogonal with; they are left out, and their variance is infinite.
    """

    design: Design
    kind: str
    origin: Array
    links: Array | None = None
    unlink: str = "partial"

    def __post_init__(self) -> None:
        if self.links is not None and not self.links.any():
            self.links = None

    @cached_property
    def columns(self) -> Array:
        return self.design.slopes[self.design.spreads[self.design.slopes] > 0]

    @cached_property
    def means(self) -> Array:
        design = self.design
        if not design.has_constant:
            return np.zeros(design.n_columns)
        return design.factor.shift[:-1] - self.origin + design.offsets_xy[:-1]

    @property
    def _total(self) -> float:
        return self.design.constant_length**2

    @property
    def _is_uncentered(self) -> bool:
        return self.kind == "uncentered" and self.design.has_constant

    @cached_property
    def unit(self) -> Array:
        """Unit columns whose products are the actual correlations."""
        return self.design.basis.coordinates[:, self.columns] / self.design.spreads[self.columns]

    @property
    def _is_uncorrelated(self) -> bool:
        return self.links is None and not self._is_uncentered

    @cached_property
    def _prescribed(self) -> Array:
        """The correlations that the reference's definition states outright."""
        identity = np.eye(len(self.columns))
        if self._is_uncentered:
            offsets = self.means[self.columns] / self.design.spreads[self.columns]
            return np.where(identity, 1, -self._total * np.outer(offsets, offsets))
        if self.links is None:
            return identity
        return np.where(
            self.links[np.ix_(self.columns, self.columns)], self.unit.T @ self.unit, identity
        )

    @cached_property
    def inverse_root(self) -> Array | None:
        """L such that LL' inverts the reference's correlations; None if there is no reference."""
        if self._is_uncorrelated:
            return self._prescribed
        if self.links is not None:
            links = self.links[np.ix_(self.columns, self.columns)]
            groups = links | np.eye(len(links), dtype=bool)
            # For separate groups the two meanings agree, and the completion is more accurate.
            if self.unlink == "partial" or np.array_equal(groups @ groups, groups):
                noise = self.design.noise_xy[self.columns] / self.design.spreads[self.columns]
                try:
                    return complete(self.unit, noise, links)
                except SingularLinksError:
                    return None
        values, vectors = np.linalg.eigh(self._prescribed)
        return vectors / np.sqrt(values) if (values > 100 * EPS).all() else None

    @cached_property
    def root(self) -> Array:
        """S such that S'S is the correlation matrix of a feasible reference."""
        if self.inverse_root is None:
            raise ValueError(f"There is no such design. {self.reason}")
        if self._is_uncorrelated:
            return self._prescribed
        return invert_triangle(qr_triangle(self.inverse_root.T)).T

    @property
    def correlations(self) -> Array:
        if self.links is not None and self.unlink == "partial" and self.feasible:
            return self.root.T @ self.root
        return self._prescribed

    def _with_intercept(self, intercept: Array | float, slopes: Array) -> Array:
        design = self.design
        variances = np.full(design.n_columns, np.inf)
        variances[self.columns] = slopes
        variances[design.constant_columns] = (
            intercept * design.constant[design.constant_columns] ** 2
        )
        return variances

    @cached_property
    def variances(self) -> Array:
        """Of each coefficient under the reference, in units of σ²; NaN if it is infeasible."""
        means, spreads = self.means[self.columns], self.design.spreads[self.columns]
        if self.links is None:
            kind = "uncentered" if self._is_uncentered else "centered"
            intercept, slopes = unlinked_variances(kind, self._total or 1, means, spreads**2)
        elif self.inverse_root is not None:
            root = self.inverse_root / spreads[:, None]
            intercept, slopes = (
                1 / (self._total or 1) + sum_of_squares(means @ root),
                sum_of_squares(root),
            )
        else:
            intercept = np.array(np.nan)
        if np.isnan(intercept):
            return np.full(self.design.n_columns, np.nan)
        return self._with_intercept(intercept, slopes)

    @cached_property
    def actual_variances(self) -> Array:
        """Of each coefficient in the actual design, the intercept being read at the origin."""
        design = self.design
        variances = design.variances.copy()
        if self.origin.any():
            at_origin = self.origin + design.constant / sum_of_squares(design.constant)
            sums = at_origin @ design.null_vectors
            estimable = (abs(sums) <= 1e-9 * (abs(at_origin) @ abs(design.null_vectors))).all()
            variance = 1 / self._total + sum_of_squares(self.means @ design.basis.inverse_root)
            scale = sum_of_squares(design.constant)
            variances[design.constant_columns] = variance * scale if estimable else np.inf
        return variances

    @property
    def feasible(self) -> bool:
        return not np.isnan(self.variances).any()

    @property
    @ignore_float_errors
    def factors(self) -> Array:
        unbounded = np.isinf(self.actual_variances) & self.feasible
        return np.where(unbounded, np.inf, self.actual_variances / self.variances)

    @property
    def moments(self) -> Array:
        """The reference's X'V⁻¹X, about the origin."""
        spreads = self.design.spreads[self.columns]
        moments = self._total * np.outer(self.means, self.means)
        moments[np.ix_(self.columns, self.columns)] += self.correlations * np.outer(
            spreads, spreads
        )
        return moments

    @property
    def condition_number(self) -> float:
        """Of the reference with its columns at unit length."""
        if not self.feasible:
            return np.nan
        if len(self.columns) < len(self.design.slopes) or self.inverse_root is None:
            return np.inf
        design = np.zeros((len(self.columns) + 1, self.design.n_columns))
        design[0] = self.design.constant_length * self.means
        design[1:, self.columns] = self.root * self.design.spreads[self.columns]
        return float(np.linalg.cond(design / nonzero(np.linalg.norm(design, axis=0))))

    @property
    def constant_angles(self) -> Array:
        """Degrees between each regressor and the constant."""
        along = self.design.constant_length * self.means[self.columns]
        return np.degrees(np.arctan2(self.design.spreads[self.columns], along))

    @property
    def reason(self) -> str | None:
        if self.feasible:
            return None
        if self._is_uncentered:
            angles = self.constant_angles
            named = zip(self.design.labels(self.columns), angles, strict=True)
            return (
                "The regressors lie too close to the constant to be orthogonal to one another: the "
                "squared cosines of their angles with it must add up to less than 1 (Lemma 9), and "
                f"add up to {(np.cos(np.radians(angles)) ** 2).sum():.4f}. The angles are "
                f"{join_names((f'{name} {angle:.2f}°' for name, angle in named), 30)}."
            )
        least = np.linalg.eigvalsh(self._prescribed)[0] if self.unlink == "marginal" else 0
        if least < -100 * EPS:
            return (
                "No design keeps the linked correlations and has zeros for the others: that matrix "
                f"has the eigenvalue {least:.4g}. "
                'With unlink="partial" the reference exists.'
            )
        return (
            "The linked columns are dependent, exactly or to working precision, so the "
            "reference has no finite variances either."
        )
