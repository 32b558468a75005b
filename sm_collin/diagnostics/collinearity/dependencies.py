"""Belsley's diagnostics, and the dependencies among single columns with their auxiliary regressions."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...design.design import Design
from ...design.linalg import EPS, Array
from ...design.spectrum import CENTERED_SCALINGS, Scaling, decompose
from ...design.terms.centring import CENTRED
from ...design.terms.hierarchy import lower_order_terms, quotient
from ...design.terms.views import group_dummies, with_pivot
from ...display.text import number
from ...errors import ignore_float_errors
from ...storage import Stored
from .equations import auxiliary_regression, join_equation
from .search import TieFinder

# Belsley's eigenvalues, condition indices and variance-decomposition proportions.


@dataclass(eq=False)
class Belsley:
    """Dimensions run from the strongest to the weakest; exact dependencies come last."""

    columns: Array
    eigenvalues: Array
    indices: Array
    proportions: Array


@ignore_float_errors
def belsley(design: Design, scaling: Scaling) -> Belsley:
    """Split each coefficient's variance among the dimensions of the scaled design."""
    if scaling in CENTERED_SCALINGS:
        design = design.explicit
    spectrum = decompose(design, scaling)
    columns, rank = spectrum.columns, len(spectrum.singular_values)
    singular_values = np.pad(spectrum.singular_values, (0, len(columns) - rank))
    indices = np.where(singular_values > 0, singular_values[:1] / singular_values, np.inf)

    # In the limit, a coefficient that is not estimable has all its variance in the null space.
    entangled = design.is_inestimable[columns]
    null_space = np.linalg.qr(design.null_vectors[columns] * spectrum.scale[:, None])[0]
    parts = np.vstack(
        [(spectrum.vectors / spectrum.singular_values).T * ~entangled, null_space.T * entangled]
    )
    proportions = parts**2 / (parts**2).sum(axis=0)
    return Belsley(columns, singular_values**2, indices, proportions)


# The dependencies among single columns, each with its auxiliary regression.

# A column whose mean is fewer standard deviations from zero is not close to the constant.
STEADY = 3.0

Kind = Literal["exact", "near", "intercept", "centering", "coding"]


@dataclass(frozen=True)
class Dependency(Stored):
    """One linear relation that holds exactly or nearly among the regressors.

    Attributes
    ----------
    columns : tuple
        Names of the columns in it, in the model's order.
    condition_index : float
        Of the dimension that holds most of the explained column's variance; `inf` if exact.
    equation : str
        The auxiliary regression, rounded for reading.
    rsquared : float
        Of that regression. Uncentred for the kind "intercept" and in models without one.
    kind : {"exact", "near", "intercept", "centering", "coding"}
        "intercept": a column is nearly constant. "centering": powers or products of variables
        far from zero. "coding": among the columns of one term.
    explained : hashable
        The column on the left of the equation.
    coefficients : dict
        The right side of the equation, unrounded; the key None holds the constant.
    center : tuple of str
        For the kind "centering", the variables to centre.

    Examples
    --------
    >>> import sm_collin as smc
    >>> regressors = smc.datasets.bodyfat().drop(columns="bodyfat")
    >>> smc.collinearity(regressors).dependencies[0].equation
    'triceps ≈ -33.0 + 0.86·thigh + 0.53·midarm'
    """

    columns: tuple[Hashable, ...]
    condition_index: float
    equation: str
    rsquared: float
    kind: Kind
    explained: Hashable
    coefficients: dict[Hashable, float]
    center: tuple[str, ...] = ()

    @property
    def exact(self) -> bool:
        """Whether the relation holds to rounding error."""
        return self.kind == "exact"


def write_equation(explained: Hashable, coefficients: dict[Hashable, float], exact: bool) -> str:
    """'a ≈ 1.00 + 0.50·b'."""

    def rounded(name: Hashable, value: float) -> str:
        return f"{value:.6g}" if exact else number(value, 3 - (name is not None and abs(value) < 1))

    parts = [(rounded(name, value), name) for name, value in coefficients.items()]
    return join_equation(explained, "=" if exact else "≈", parts, len(parts))


class Dependencies:
    """The ties of the single columns, set beside Belsley's dimensions."""

    def __init__(
        self,
        design: Design,
        scaling: Scaling,
        vif_threshold: float,
        index_threshold: float,
        proportion_threshold: float,
    ) -> None:
        self.original = with_pivot(design)
        self.design, self.scaling = self.original.explicit, scaling
        self.index_threshold = index_threshold
        singles = [[column] for column in range(design.n_columns)]
        self.finder = TieFinder(self.design, singles, vif_threshold, proportion_threshold)
        self.inflated = list(self.finder.set_aside())

    def exact(self) -> Iterator[Dependency]:
        design = self.original
        for column, vector in zip(design.aliased, design.null_vectors.T, strict=True):
            members = np.flatnonzero(vector)
            name = design.names[column]
            right = {design.names[j]: float(-vector[j] / vector[column]) for j in members}
            del right[name]
            equation = write_equation(name, right, exact=True)
            yield Dependency(
                tuple(design.labels(members)), np.inf, equation, 1.0, "exact", name, right
            )

    def near(self) -> Iterator[Dependency]:
        design, meant = self.design, group_dummies(self.original)
        for column, candidates, vif in self.inflated:
            tie = self.finder.explain(column, candidates, vif)
            values = auxiliary_regression(design, column, tie.partners).tolist()
            right = dict(zip([None, *design.labels(tie.partners)], values, strict=True))
            if not design.has_constant:
                del right[None]
            members = np.sort([column, *tie.partners])
            center = _variables_to_center(design, members)
            within_term = any(set(members) <= set(term.columns) for term in meant.terms)
            kind: Kind = "centering" if center else "coding" if within_term else "near"
            yield self._dependency(column, members, right, 1 - tie.unexplained, kind, center)

    @cached_property
    def nearly_constant(self) -> Array:
        """The columns behind the weak dimensions that remain when the inflated ones are gone."""
        design = self.design
        rest = np.setdiff1d(design.basis.kept, [column for column, *_ in self.inflated])
        steadiness = design.constant_length * np.abs(design.means[rest]) / design.spreads[rest]
        has_intercept = design.has_constant and self.scaling not in CENTERED_SCALINGS
        if not has_intercept or not (steadiness > STEADY).any():
            return rest[:0]
        columns = np.append(design.constant_columns, rest)
        unit = design.coordinates[:, columns] / design.uncentered_lengths[columns]
        values = np.linalg.svd(unit, compute_uv=False)
        count = np.count_nonzero(values[0] > self.index_threshold * values)
        return rest[np.argsort(-steadiness)[: min(count, np.count_nonzero(steadiness > STEADY))]]

    def with_intercept(self) -> Iterator[Dependency]:
        design = self.design
        for column in self.nearly_constant:
            if self._indices[column] <= self.index_threshold:  # a stronger dependency covers it
                continue
            members = np.sort(np.append(design.constant_columns, column))
            rsquared = 1 - (design.spreads[column] / design.uncentered_lengths[column]) ** 2
            right: dict[Hashable, float] = {None: float(design.means[column])}
            yield self._dependency(column, members, right, rsquared, "intercept")

    @cached_property
    def _indices(self) -> dict[int, float]:
        """Give each dependency a dimension of its own: the one where its column's variance is."""
        table = belsley(self.original, self.scaling)
        free = np.isfinite(table.indices)
        indices = {}
        for column in [*(column for column, *_ in self.inflated), *self.nearly_constant]:
            shares = table.proportions[:, np.searchsorted(table.columns, column)]
            # A column that is also in an exact dependency has no shares here; take the weakest.
            shares = shares + EPS * np.arange(len(shares))
            dimension = np.argmax(np.where(free, shares, -1))
            indices[column], free[dimension] = float(table.indices[dimension]), False
        return indices

    def _dependency(
        self,
        column: int,
        members: Array,
        right: dict[Hashable, float],
        rsquared: float,
        kind: Kind,
        center: tuple[str, ...] = (),
    ) -> Dependency:
        name, columns = self.design.names[column], tuple(self.design.labels(members))
        equation = write_equation(name, right, exact=False)
        index = self._indices[column]
        return Dependency(columns, index, equation, float(rsquared), kind, name, right, center)


def _variables_to_center(design: Design, members: Array) -> tuple[str, ...]:
    """The variables whose distance from zero ties a power or product to its lower terms."""
    terms = [term for term in design.terms if not set(members).isdisjoint(term.columns)]
    pairs = [(high, low) for high, lower in enumerate(lower_order_terms(terms)) for low in lower]
    if len(set().union(*pairs)) < len(terms) or not design.has_constant:
        return ()
    settled = {code for term in terms for code in term.categorical}
    for base, column in design.plain_columns.items():
        if design.constant_length * abs(design.means[column]) < CENTRED * design.spreads[column]:
            settled.add(base)
    bases = (base for high, low in pairs for base in quotient(terms[high], terms[low]))
    return tuple(str(base) for base in dict.fromkeys(bases) if base not in settled)
