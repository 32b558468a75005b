"""A model that loses one term after another, by updates of one factor."""

from __future__ import annotations

import numpy as np

from ..design.criteria import criterion
from ..design.linalg import (
    Array,
    column_norms,
    drop_column,
    log_gram_determinant,
    nonzero,
    rise_without,
    sum_of_squares,
)
from ..errors import ignore_float_errors
from .space import Space, Submodel, as_loss

# An update divides by the dropped column's variance. After a larger VIF, factor afresh.
MAX_UPDATED_VIF = 1e10
WIDE_ROOT = 100
SAME = 1e-8  # two relations that differ by less are one


class BackwardElimination:
    """Arrays have an entry for every term or column of the space, present or not."""

    def __init__(self, space: Space, present: Array | None = None) -> None:
        self.space = space
        self.present = np.ones(len(space.terms), dtype=bool) if present is None else present
        self.firsts = np.array([term.columns[0] for term in space.terms], dtype=int)
        self.grouped = [t for t, family in space.families.items() if len(space.columns(family)) > 1]
        self._factor()

    @property
    def terms(self) -> frozenset[int]:
        return frozenset(np.flatnonzero(self.present).tolist())

    def _factor(self) -> None:
        model, width = Submodel(self.space, self.terms), self.space.design.n_columns
        columns, basis = np.array(self.space.columns(model.terms), dtype=int), model.basis
        self.root, self.null_vectors = (
            np.zeros((width, basis.rank)),
            np.zeros((width, len(basis.dependent))),
        )
        self.root[columns], self.null_vectors[columns] = basis.inverse_root, basis.null_vectors
        self.dependent = columns[basis.dependent]
        self._n_factored = len(model.terms) // 2 * 2
        self.params, self.rss = self.root @ model.qty, model.rss

    @property
    def is_inestimable(self) -> Array:
        return np.asarray(self.null_vectors.any(axis=1))

    def family(self, term: int) -> list[int]:
        return [member for member in self.space.families[term] if self.present[member]]

    def lost_rank(self, terms: list[int]) -> int:
        """How far the rank would fall without these terms."""
        columns = self.space.columns(terms)
        relations = self.null_vectors[columns] * nonzero(self.space.design.spreads[columns, None])
        relations = relations[:, relations.any(axis=0)]
        return len(columns) - (
            np.linalg.matrix_rank(relations / column_norms(relations), SAME)
            if relations.size
            else 0
        )

    @ignore_float_errors
    def inflation(self) -> Array:
        """As `Submodel.inflation`, with 0 for the terms that are gone."""
        space, entangled = self.space, self.is_inestimable
        vifs = np.maximum(sum_of_squares(self.root) * space.design.spreads**2, 1)
        vifs = np.where(entangled, np.inf, vifs)[self.firsts]
        for term in (term for term in self.grouped if self.present[term]):
            columns = space.columns(self.family(term))
            if entangled[columns].any():
                vifs[term] = np.inf
            else:
                parts = space.matrix[:, columns], self.root[columns].T
                vifs[term] = np.exp(max(sum(map(log_gram_determinant, parts)), 0) / len(columns))
        return np.where(self.present, vifs, 0)

    @ignore_float_errors
    def costs(self, terms: Array) -> Array:
        """How far the RSS would rise without each of these terms and its powers."""
        entangled = self.is_inestimable
        costs = np.where(entangled, 0, self.params**2 / sum_of_squares(self.root))[
            self.firsts[terms]
        ]
        for place in np.flatnonzero(np.isin(terms, self.grouped)):
            family = self.family(terms[place])
            columns = self.space.columns(family)
            if entangled[columns].any():
                costs[place] = Submodel(self.space, self.terms.difference(family)).rss - self.rss
            else:
                costs[place] = rise_without(self.root[columns], self.params[columns])
        return np.where(costs > self.space.design.rss_noise, costs, 0)

    def drop(self, term: int) -> None:
        self.present[term] = False
        columns = self.space.terms[term].columns
        stays = ~np.isin(self.dependent, columns)
        kept = [column for column in columns if column not in self.dependent]
        self.dependent, self.null_vectors = self.dependent[stays], self.null_vectors[:, stays]
        vifs = sum_of_squares(self.root[kept]) * self.space.design.spreads[kept] ** 2
        # Without a column that others depend on, one of those must take its place in the basis.
        must_factor = self.null_vectors[kept].any() or (vifs > MAX_UPDATED_VIF).any()
        # Updates keep the root's width, so it pays to narrow it when half the terms have gone.
        if must_factor or WIDE_ROOT < 2 * self.present.sum() == self._n_factored:
            self._factor()
            return
        for column in kept:
            rise = self.params[column] ** 2 / sum_of_squares(self.root[column])
            self.rss = float(self.space.denoised(self.rss + rise))
            self.root, share = drop_column(self.root, column)
            self.params = self.params - share * self.params[column]


def is_plain(space: Space) -> bool:
    """Whether every term is one column, free of margins and of exact dependence."""
    design = space.design
    is_single = len(space.terms) == design.basis.rank == len(design.slopes)
    return space.is_quadratic and is_single and design.rss > 0 and not any(space.lower_order_terms)


@ignore_float_errors
def backward(space: Space, name: str) -> frozenset[int]:
    """Where backward selection ends in a plain space. Resampling needs no path, and needs speed."""
    design = space.design
    root = design.basis.inverse_root[space.columns(space.everything)]
    params, rss, rank = root @ design.slope_qty, design.rss, design.rank
    is_free = np.ones(len(root), dtype=bool)
    is_free[list(space.keep)] = False
    while is_free.any():
        costs = np.where(is_free, params**2 / sum_of_squares(root), np.inf)
        term = int(np.argmin(costs))
        values = criterion(
            name, design, np.array([rss, rss + costs[term]]), np.array([rank, rank - 1])
        )
        before, after = as_loss(name, values)
        if after > before:
            break
        root, share = drop_column(root, term)
        params, rss, rank = params - share * params[term], rss + costs[term], rank - 1
        is_free[term] = False
    return space.keep.union(np.flatnonzero(is_free).tolist())
