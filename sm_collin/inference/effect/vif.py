"""The variance inflation of a contrast, and the variables that cause it.

A coefficient's VIF compares its variance with that in a simple regression. A contrast's compares
its variance with that in the *own model*, which has only the target's terms and their lower-order
terms. So a variable's own square or interactions do not count as collinearity.

All variances are classical and in units of σ², and so depend on the design alone.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...design.basis import Basis
from ...design.design import Design
from ...design.linalg import (
    Array,
    column_norms,
    log_gram_determinant,
    nonzero,
    residualize,
    sum_of_squares,
)
from ...design.terms.hierarchy import is_built_on
from ...design.terms.names import own_terms, variables_of
from ...design.terms.views import group_dummies
from .target import Target

# A smaller cosine with the null space, on standardised columns, counts as zero. Null vectors and
# numerical slopes both carry far less rounding.
ORTHOGONALITY_TOLERANCE = 1e-6
# A variable is a partner if dropping it from the full model divides the variance by the first
# factor, or adding it to the own model multiplies the variance by the second. The latter finds
# variables that stand in for one another, so that dropping just one changes little.
FALL_IF_DROPPED = 1.2
RISE_IF_ADDED = 2.0


class Partner(NamedTuple):
    """What becomes of a target in the model without one variable.

    Attributes
    ----------
    contrast : ndarray
        The target in that smaller model.
    span : ndarray
        Orthonormal contrasts: those that the smaller model lacks, and last the target's own.
    """

    contrast: Array
    span: Array


class ContrastVIF:
    """The variance inflation of a target's contrasts.

    Attributes
    ----------
    contrasts : ndarray
        The target's contrasts, as weights on `slope_qty`; NaN where they are not identified.
    is_identified : ndarray of bool
    own_columns : list of int
        The columns of the own model.
    """

    def __init__(self, design: Design, target: Target) -> None:
        self.design = design
        self.target = target
        self._grouped = group_dummies(design)  # ready-made dummies count as one variable
        self._full = Estimability(design)
        self.contrasts = self._full.on_slope_qty(target.contrasts)
        self.is_identified = self.identifies(target.contrasts)

        target_columns = {column for term in target.terms for column in term.columns}
        terms = own_terms(self._grouped)
        target_terms = [term for term in terms if not target_columns.isdisjoint(term.columns)]
        lower = [low for low in terms if any(is_built_on(high, low) for high in target_terms)]
        self._own_terms = [*target_terms, *lower]
        self.own_columns = sorted({column for term in self._own_terms for column in term.columns})

    def identifies(self, weights: Array) -> Array:
        """Whether each row of weights on the coefficients is estimable, and not zero."""
        return sum_of_squares(self._full.on_slope_qty(weights)) > 0  # NaN compares as False

    def _in_submodel(self, columns: list[int]) -> Array:
        """The target's contrasts in the model of these columns, in that model's basis."""
        return Estimability(self.design, columns).on_slope_qty(self.target.contrasts[:, columns])

    @cached_property
    def in_own_model(self) -> Array:
        return self._in_submodel(self.own_columns)

    @cached_property
    def vif(self) -> float:
        """The generalised VIF of the identified contrasts, to the power 1/df.

        That is the ratio of the determinants of their covariances in the full and the own model
        (Fox and Monette 1992).
        """
        if not self.is_identified.any():
            return np.inf
        full = self.contrasts[self.is_identified]
        own = self.in_own_model[self.is_identified]
        log_ratio = log_gram_determinant(full.T) - log_gram_determinant(own.T)
        return float(np.exp(max(log_ratio, 0) / len(full)))

    @cached_property
    def most_inflated(self) -> int:
        """The position of the identified contrast with the largest VIF."""
        vifs = np.maximum(sum_of_squares(self.contrasts) / sum_of_squares(self.in_own_model), 1)
        return int(np.argmax(np.where(self.is_identified, vifs, 0)))

    @cached_property
    def other_variables(self) -> dict[Hashable, list[int]]:
        """By variable outside the own model, the columns of all terms that involve it."""
        design = self._grouped
        own_variables = {name for term in self._own_terms for name in variables_of(design, term)}
        other_terms = [term for term in own_terms(design) if term not in self._own_terms]
        columns_of: dict[Hashable, list[int]] = {}
        for term in other_terms:
            names = [name for name in variables_of(design, term) if name not in own_variables]
            for name in names or [term.name]:
                columns_of.setdefault(name, []).extend(term.columns)

        # Variables that occur only together, as in I(a / b), go by the name of their term.
        term_names = {term.columns: term.name for term in other_terms}
        n_variables = Counter(tuple(columns) for columns in columns_of.values())
        named = {}
        for name, columns in columns_of.items():
            key = tuple(columns)
            label = name if n_variables[key] == 1 else term_names.get(key, name)
            named[label] = columns
        return named

    def partners(self, row: int) -> dict[Hashable, Partner]:
        """The variables that inflate a contrast's variance, or whose absence would identify it."""
        variance = sum_of_squares(self.contrasts[row]) if self.is_identified[row] else np.inf
        found = {}
        for name, columns in self.other_variables.items():
            partner = self._without(self.target.contrasts[row], columns)
            if np.isnan(partner.contrast).any() or not partner.contrast.any():
                continue  # not identified in the smaller model
            falls = FALL_IF_DROPPED * sum_of_squares(partner.contrast) < variance
            if falls or self._rises_with(row, columns):
                found[name] = partner
        return found

    def _rises_with(self, row: int, columns: list[int]) -> bool:
        """Whether adding these columns to the own model inflates a contrast's variance much."""
        variance = sum_of_squares(self._in_submodel([*self.own_columns, *columns])[row])
        return bool(variance > RISE_IF_ADDED * sum_of_squares(self.in_own_model[row]))

    def _without(self, weights: Array, columns: list[int]) -> Partner:
        """A contrast in the model without some columns, found without refitting.

        That model is the full one with the estimable contrasts of these columns set to zero, and
        restricted least squares projects those directions out.
        """
        full = self._full
        restrictions = full.on_slope_qty(full.contrasts_within(columns))
        dropped = Basis(restrictions.T, np.zeros(len(restrictions)), len(restrictions)).q
        # The columns' coefficients are zero in the smaller model, so any weights on them will do.
        estimable = full.completed(weights, columns)
        contrast = residualize(full.on_slope_qty(estimable[None])[0], dropped)
        unit_contrast = contrast / (np.linalg.norm(contrast) or 1)
        return Partner(contrast, np.vstack([dropped.T, unit_contrast]))

    def aliased_with(self, row: int) -> list[Hashable]:
        """The variables in the exact dependencies that leave a contrast unidentified."""
        is_involved = self._full.aliased_with(self.target.contrasts[row])
        others = self.other_variables
        return [name for name, columns in others.items() if is_involved[columns].any()]


class Estimability:
    """Which contrasts of the slopes are estimable, in a design or the model of some of its columns.

    c'β is estimable if c'v = 0 whenever the centred Xv = 0. So raising one of some shares that add
    up to 1, with the others fixed, is not.
    """

    def __init__(self, design: Design, columns: Sequence[int] | None = None) -> None:
        self._basis = design.basis if columns is None else design.basis_of(columns)
        self._scales = nonzero(design.spreads if columns is None else design.spreads[list(columns)])
        # On standardised columns, so that the tolerance does not depend on units
        null = self._basis.null_vectors * self._scales[:, None]
        self._null = null / nonzero(column_norms(null))

    def _is_oblique(self, weights: Array) -> Array:
        """Whether c'v ≠ 0, for each row c of weights and each null vector v (columns)."""
        scaled = weights / self._scales
        cosines = np.abs(scaled @ self._null) / nonzero(column_norms(scaled.T))[:, None]
        return cosines > ORTHOGONALITY_TOLERANCE

    def on_slope_qty(self, weights: Array) -> Array:
        """Turn rows of weights on the coefficients into contrasts; NaN if not estimable."""
        is_inestimable = self._is_oblique(weights).any(axis=1, keepdims=True)
        return np.where(is_inestimable, np.nan, weights @ self._basis.inverse_root)

    def aliased_with(self, weights: Array) -> Array:
        """Which columns are in the dependencies that make one row of weights inestimable."""
        dependencies = self._null[:, self._is_oblique(weights[None])[0]]
        return np.asarray(dependencies.any(axis=1))

    def contrasts_within(self, columns: list[int]) -> Array:
        """Rows of weights that span all estimable contrasts of these columns alone."""
        null = self._null[columns]
        if null.any():
            estimable = linalg.null_space(null.T, ORTHOGONALITY_TOLERANCE).T
        else:
            estimable = np.eye(len(columns))
        weights = np.zeros((len(estimable), len(self._scales)))
        weights[:, columns] = estimable * self._scales[columns]
        return weights

    def completed(self, weights: Array, columns: list[int]) -> Array:
        """Change the weights on `columns` so that the contrast becomes estimable, if possible."""
        completed = weights.copy()
        if self._null[columns].any():
            null_part = weights / self._scales @ self._null
            change = np.linalg.lstsq(self._null[columns].T, null_part, ORTHOGONALITY_TOLERANCE)[0]
            completed[columns] -= change * self._scales[columns]
        return completed
