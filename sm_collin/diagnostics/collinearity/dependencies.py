"""Belsley's diagnostics, and the dependencies among single columns with their equations."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ...design import Array, Design, Scaling
from ...design.linalg import EPS
from ...design.spectrum import CENTERED_SCALINGS, decompose
from ...design.terms.centring import CENTRED
from ...design.terms.hierarchy import lower_order_terms, quotient
from ...design.terms.views import group_dummies, with_pivot
from ...display.equations import auxiliary_regression, join_equation
from ...display.text import number
from ...errors import ignore_float_errors
from ...storage import Stored
from .search import NearDependencySearch

# A column whose mean is fewer standard deviations from zero is not close to the constant.
NEARLY_CONSTANT = 3.0

Thresholds = tuple[float, float, float]  # of a VIF, a condition index and a variance proportion


class VarianceDecomposition:
    """Belsley's table, with a row per dimension from the strongest to the weakest.

    Exact dependencies come last. `proportions` has a column for each of the design's `columns`.
    """

    @ignore_float_errors
    def __init__(self, design: Design, scaling: Scaling) -> None:
        """Split each coefficient's variance among the dimensions of the scaled design.

        With singular values μₖ and right singular vectors vₖ, Var(bⱼ) = σ² Σₖ vⱼₖ²/μₖ². The
        variance proportions are the shares of that sum, and the condition indices are μ₁/μₖ
        (Belsley, Kuh and Welsch 1980, ch. 3).
        """
        if scaling in CENTERED_SCALINGS:
            design = design.explicit
        spectrum = decompose(design, scaling)
        self.columns = columns = spectrum.columns
        values = np.pad(spectrum.singular_values, (0, len(columns) - len(spectrum.singular_values)))
        indices = np.where(values > 0, values[:1] / values, np.inf)
        dimensions = pd.RangeIndex(1, len(columns) + 1, name="dimension")
        self.table = pd.DataFrame({"eigenvalue": values**2, "condition_index": indices}, dimensions)

        # In the limit, a coefficient that is not estimable has all its variance in the null space.
        is_inestimable = design.is_inestimable[columns]
        null_space = np.linalg.qr(design.null_vectors[columns] * spectrum.scale[:, None])[0]
        estimable = (spectrum.vectors / spectrum.singular_values).T * ~is_inestimable
        components = np.vstack([estimable, null_space.T * is_inestimable]) ** 2
        shares = components / components.sum(axis=0)
        self.proportions = pd.DataFrame(shares, dimensions, design.labels(columns))


@dataclass(frozen=True)
class Dependency(Stored):
    """One linear relation that holds exactly or nearly among the predictors.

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
    >>> predictors = smc.datasets.bodyfat().drop(columns="bodyfat")
    >>> smc.collinearity(predictors).dependencies[0].equation
    'triceps ≈ -33.0 + 0.86·thigh + 0.53·midarm'
    """

    columns: tuple[Hashable, ...]
    condition_index: float
    equation: str
    rsquared: float
    kind: Literal["exact", "near", "intercept", "centering", "coding"]
    explained: Hashable
    coefficients: dict[Hashable, float]
    center: tuple[str, ...] = ()

    @property
    def exact(self) -> bool:
        """Whether the relation holds to rounding error."""
        return self.kind == "exact"


class DependencyBuilder:
    """Finds the dependencies among single columns, and gives each its condition index.

    `original` has the user's columns, and `design` has an intercept in place of an implicit
    constant. `inflated` holds what `NearDependencySearch.eliminate` yields.
    """

    def __init__(self, design: Design, scaling: Scaling, thresholds: Thresholds) -> None:
        vif_threshold, self.index_threshold, proportion_threshold = thresholds
        self.original = with_pivot(design)
        self.design = self.original.explicit
        self.scaling = scaling
        blocks = [[column] for column in range(design.n_columns)]
        self.search = NearDependencySearch(self.design, blocks, vif_threshold, proportion_threshold)
        self.inflated = list(self.search.eliminate())
        self.inflated_columns = [column for column, _, _ in self.inflated]

    def exact(self) -> Iterator[Dependency]:
        """Each null vector, solved for its aliased column."""
        design = self.original
        for column, vector in zip(design.aliased, design.null_vectors.T, strict=True):
            members = np.flatnonzero(vector)
            name = design.names[column]
            slopes = {design.names[j]: float(-vector[j] / vector[column]) for j in members}
            del slopes[name]
            equation = join_equation(name, "=", [(f"{b:.6g}", x) for x, b in slopes.items()])
            columns = tuple(design.labels(members))
            yield Dependency(columns, np.inf, equation, 1.0, "exact", name, slopes)

    def near(self) -> Iterator[Dependency]:
        """An auxiliary regression for each inflated column, from the strongest."""
        design = self.design
        terms = group_dummies(self.original).terms
        for column, candidates, vif in self.inflated:
            found = self.search.explain(column, candidates, vif)
            values = auxiliary_regression(design, column, found.predictors).tolist()
            coefficients = dict(zip([None, *design.labels(found.predictors)], values, strict=True))
            if not design.has_constant:
                del coefficients[None]
            members = np.sort([column, *found.predictors])
            near = self._dependency(column, members, coefficients, 1 - found.unexplained)
            if center := _variables_to_center(design, members):
                yield replace(near, kind="centering", center=center)
            elif any(set(members) <= set(term.columns) for term in terms):
                yield replace(near, kind="coding")
            else:
                yield near

    def with_intercept(self) -> Iterator[Dependency]:
        """The nearly constant columns, each regressed on the intercept alone."""
        design = self.design
        for column in self.nearly_constant:
            if self._condition_indices[column] <= self.index_threshold:
                continue  # a stronger dependency covers it
            members = np.sort(np.append(design.constant_columns, column))
            rsquared = 1 - (design.spreads[column] / design.uncentered_lengths[column]) ** 2
            coefficients: dict[Hashable, float] = {None: float(design.means[column])}
            near = self._dependency(column, members, coefficients, rsquared)
            yield replace(near, kind="intercept")

    @cached_property
    def nearly_constant(self) -> Array:
        """The columns behind the weak dimensions that remain when the inflated ones are gone.

        VIFs are centred, so these are the dependencies that they cannot see. Each weak dimension
        is put down to one column, starting with the mean that is farthest from zero.
        """
        design = self.design
        rest = np.setdiff1d(design.basis.kept, self.inflated_columns)
        mean_over_sd = design.constant_length * np.abs(design.means[rest]) / design.spreads[rest]
        n_far = np.count_nonzero(mean_over_sd > NEARLY_CONSTANT)
        if not n_far or not design.has_constant or self.scaling in CENTERED_SCALINGS:
            return rest[:0]
        columns = np.append(design.constant_columns, rest)
        unit = design.coordinates[:, columns] / design.uncentered_lengths[columns]
        singular_values = np.linalg.svd(unit, compute_uv=False)
        n_weak = np.count_nonzero(singular_values[0] > self.index_threshold * singular_values)
        return rest[np.argsort(-mean_over_sd)[: min(n_weak, n_far)]]

    @cached_property
    def _condition_indices(self) -> dict[int, float]:
        """By explained column, the index of the dimension that holds most of its variance.

        Each dimension goes to one dependency only, and the strongest chooses first.
        """
        belsley = VarianceDecomposition(self.original, self.scaling)
        by_dimension = belsley.table["condition_index"].to_numpy()
        is_free = np.isfinite(by_dimension)
        indices = {}
        for column in [*self.inflated_columns, *self.nearly_constant]:
            shares = belsley.proportions.iloc[:, np.searchsorted(belsley.columns, column)]
            # A column that is also in an exact dependency has no shares here; take the weakest.
            shares = shares + EPS * np.arange(len(shares))
            dimension = np.argmax(np.where(is_free, shares, -1))
            indices[column] = float(by_dimension[dimension])
            is_free[dimension] = False
        return indices

    def _dependency(
        self, column: int, members: Array, coefficients: dict[Hashable, float], rsquared: float
    ) -> Dependency:
        """A near dependency, with its equation rounded for reading: 'a ≈ 1.00 + 0.50·b'."""
        rounded = []
        for name, value in coefficients.items():
            is_small_slope = name is not None and abs(value) < 1
            rounded.append((number(value, 2 if is_small_slope else 3), name))
        explained = self.design.names[column]
        equation = join_equation(explained, "≈", rounded)
        names = tuple(self.design.labels(members))
        index = self._condition_indices[column]
        return Dependency(names, index, equation, float(rsquared), "near", explained, coefficients)


def _variables_to_center(design: Design, members: Array) -> tuple[str, ...]:
    """The variables whose origins make a product collinear with its lower-order terms."""
    terms = [term for term in design.terms if not set(members).isdisjoint(term.columns)]
    pairs = [(high, low) for high, lower in enumerate(lower_order_terms(terms)) for low in lower]
    # Centring cannot remove a dependency in which an unrelated term takes part.
    if len(set().union(*pairs)) < len(terms) or not design.has_constant:
        return ()
    # Factors have no origin to move, and some variables are centred already.
    excluded = {code for term in terms for code in term.categorical}
    for variable, column in design.plain_columns.items():
        if design.constant_length * abs(design.means[column]) < CENTRED * design.spreads[column]:
            excluded.add(variable)
    variables = (name for high, low in pairs for name in quotient(terms[high], terms[low]))
    return tuple(str(name) for name in dict.fromkeys(variables) if name not in excluded)
