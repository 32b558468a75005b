"""How much the other variables widen a contrast's confidence interval, and which of them do."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...design.basis import Basis
from ...design.design import Design
from ...design.linalg import Array, column_norms, log_gram_determinant, nonzero, sum_of_squares
from ...design.terms.hierarchy import is_built_on
from ...design.terms.names import own_terms, variables_of
from ...design.terms.views import group_dummies
from .target import Target

# Which contrasts of the slopes exact dependence leaves estimable.

# A cosine with the null space, on standardised columns. Null vectors and numerical slopes both
# carry far less rounding.
OBLIQUE = 1e-6


class Estimable:
    """In a design, or in the model of some of its columns.

    A contrast c is estimable if c'v = 0 whenever the centred Xv = 0. So raising one of some shares
    that add up to 1, with the others fixed, is not.
    """

    def __init__(self, design: Design, columns: Sequence[int] | None = None) -> None:
        self._basis = design.basis if columns is None else design.basis_of(columns)
        self._scales = nonzero(design.spreads if columns is None else design.spreads[list(columns)])
        null = self._basis.null_vectors * self._scales[:, None]
        self._null = null / nonzero(column_norms(null))

    def _cosines(self, contrasts: Array) -> Array:
        scaled = contrasts / self._scales
        return np.abs(scaled @ self._null) / nonzero(column_norms(scaled.T))[:, None]

    def on_slope_qty(self, contrasts: Array) -> Array:
        """Rows of weights on the coefficients, in the orthonormal basis; NaN if not estimable."""
        is_open = (self._cosines(contrasts) > OBLIQUE).any(axis=1, keepdims=True)
        return np.where(is_open, np.nan, contrasts @ self._basis.inverse_root)

    def tied_to(self, contrast: Array) -> Array:
        """Which columns are in the dependencies that leave a contrast open."""
        return np.asarray(self._null[:, self._cosines(contrast[None])[0] > OBLIQUE].any(axis=1))

    def contrasts_within(self, columns: list[int]) -> Array:
        """Rows that span the estimable contrasts of these columns alone."""
        null = self._null[columns]
        free = linalg.null_space(null.T, OBLIQUE).T if null.any() else np.eye(len(columns))
        contrasts = np.zeros((len(free), len(self._scales)))
        contrasts[:, columns] = free * self._scales[columns]
        return contrasts

    def completed(self, contrast: Array, columns: list[int]) -> Array:
        """With the weights on `columns` that make it estimable, if any do."""
        completed = contrast.copy()
        if self._null[columns].any():
            excess = contrast / self._scales @ self._null
            weights = np.linalg.lstsq(self._null[columns].T, excess, rcond=OBLIQUE)[0]
            completed[columns] -= weights * self._scales[columns]
        return completed


# How much the other variables widen a target's interval, and which of them do.

# A variable is a partner if the variance falls by this factor without it, or rises by the second
# with it alone. The latter finds those that stand in for one another.
FALL, RISE = 1.2, 2.0


class Partner(NamedTuple):
    """A target's contrast without one variable, and the `span` that the smaller model lacks."""

    contrast: Array
    span: Array


class ContrastVIF:
    """All in classical variances, which depend on the design alone.

    Attributes
    ----------
    contrasts : ndarray
        The target's, on the `slope_qty`; NaN where they are not identified.
    own : list of int
        The columns of the target's terms and their margins.
    """

    def __init__(self, design: Design, target: Target) -> None:
        self.design, self.target, self._meant = design, target, group_dummies(design)
        self._whole = Estimable(design)
        self.contrasts = self._whole.on_slope_qty(target.contrasts)
        self.is_identified = self.identifies(target.contrasts)
        moving = {column for term in target.terms for column in term.columns}
        terms = own_terms(self._meant)
        touched = [term for term in terms if not moving.isdisjoint(term.columns)]
        lower = [low for low in terms if any(is_built_on(high, low) for high in touched)]
        self._own_terms = [*touched, *lower]
        self.own = sorted({column for term in self._own_terms for column in term.columns})

    def identifies(self, contrasts: Array) -> Array:
        return sum_of_squares(self._whole.on_slope_qty(contrasts)) > 0

    def among(self, columns: list[int]) -> Array:
        """The contrasts in the model of these columns, in its own basis."""
        within = Estimable(self.design, columns)
        return within.on_slope_qty(self.target.contrasts[:, columns])

    @cached_property
    def alone(self) -> Array:
        return self.among(self.own)

    @cached_property
    def vifs(self) -> Array:
        """Of each contrast."""
        ratios = sum_of_squares(self.contrasts) / sum_of_squares(self.alone)
        return np.where(self.is_identified, np.maximum(ratios, 1), np.inf)

    @cached_property
    def vif(self) -> float:
        """Of the identified contrasts together: a generalised VIF to the power 1/df."""
        if not self.is_identified.any():
            return np.inf
        full, alone = (rows[self.is_identified].T for rows in (self.contrasts, self.alone))
        log_ratio = log_gram_determinant(full) - log_gram_determinant(alone)
        return float(np.exp(max(log_ratio, 0) / full.shape[1]))

    @property
    def worst(self) -> int:
        """The contrast that partners are found for: the most inflated that has an answer."""
        return int(np.argmax(np.where(self.is_identified, self.vifs, 0)))

    @cached_property
    def others(self) -> dict[Hashable, list[int]]:
        """The columns of each other variable. A term goes by its name if it has none of its own."""
        design = self._meant
        taken = {name for term in self._own_terms for name in variables_of(design, term)}
        groups: dict[Hashable, list[int]] = {}
        names = {}
        for term in (term for term in own_terms(design) if term not in self._own_terms):
            names[term.columns] = term.name
            for name in [v for v in variables_of(design, term) if v not in taken] or [term.name]:
                groups.setdefault(name, []).extend(term.columns)
        spans = [tuple(columns) for columns in groups.values()]
        return {
            name if spans.count(span) == 1 else names.get(span, name): list(span)
            for name, span in zip(groups, spans, strict=True)
        }

    def partners(self, row: int) -> dict[Hashable, Partner]:
        """The variables that widen one contrast, or whose absence would identify it."""
        variance = sum_of_squares(self.contrasts[row]) if self.is_identified[row] else np.inf
        found = {}
        for name, columns in self.others.items():
            partner = self._without(self.target.contrasts[row], columns)
            if np.isnan(partner.contrast).any() or not partner.contrast.any():
                continue
            if FALL * sum_of_squares(partner.contrast) < variance or self._inflates(row, columns):
                found[name] = partner
        return found

    def _inflates(self, row: int, columns: list[int]) -> bool:
        beside = sum_of_squares(self.among([*self.own, *columns])[row])
        return bool(beside > RISE * sum_of_squares(self.alone[row]))

    def _without(self, weights: Array, columns: list[int]) -> Partner:
        """The smaller model is the full one with the estimable contrasts of `columns` at zero."""
        whole = self._whole
        lost = whole.on_slope_qty(whole.contrasts_within(columns))
        dropped = Basis(lost.T, np.zeros(len(lost)), len(lost)).q.T
        contrast = whole.on_slope_qty(whole.completed(weights, columns)[None])[0]
        contrast = contrast - dropped.T @ (dropped @ contrast)
        return Partner(contrast, np.vstack([dropped, contrast / (np.linalg.norm(contrast) or 1)]))

    def conflicts(self, row: int) -> list[Hashable]:
        """The variables that are exactly tied to a contrast that is not identified."""
        tied = self._whole.tied_to(self.target.contrasts[row])
        return [name for name, columns in self.others.items() if tied[columns].any()]
