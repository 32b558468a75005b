"""Which of several exactly collinear terms to drop, when all their VIFs are infinite.

Scale each column to unit length, and let U be an orthonormal basis of the row space, with a row uⱼ
for each column. To drop column j multiplies the product of the nonzero eigenvalues of the
correlation matrix by 1 − ‖uⱼ‖², which is zero if that would lower the rank. So dropping the column
with the shortest uⱼ leaves the set with the largest determinant, and thereby with low VIFs. It is
also the limit of dropping the largest VIF, as a near dependency becomes exact.
"""

from __future__ import annotations

import numpy as np

from ..design.linalg import Array, sum_of_squares
from ..design.terms.correlations import unit_rows
from .elimination import BackwardElimination

TIED = 1e-7  # scores that differ by less are equal but for rounding
# An update divides by the root of the score. Below this, the rest waits for a new factorisation.
LEAST_SCORE = 1e-4


def most_redundant(model: BackwardElimination, candidates: list[int]) -> list[int]:
    """As many of these terms as can go without lowering the rank, in the order in which they go.

    Each of the `candidates` could go by itself.
    """
    if len(candidates) == 1:
        return candidates
    rows = _row_space(model)
    u = np.vstack([rows[term] for term in candidates])
    owners = np.repeat(np.arange(len(candidates)), [len(rows[term]) for term in candidates])
    wide = np.flatnonzero(np.bincount(owners) > 1)
    overlaps = _overlaps(model, candidates)
    is_open = np.ones(len(candidates), dtype=bool)
    order: list[int] = []
    while is_open.any():
        scores = 1 - np.bincount(owners, sum_of_squares(u), len(candidates))
        for place in wide[is_open[wide]]:  # a term is as redundant as its least redundant direction
            scores[place] = 1 - np.linalg.norm(u[owners == place], 2) ** 2
        best = scores[is_open].max()
        if order and best < LEAST_SCORE:
            break
        place = _last_of_largest(np.where(is_open & (scores > best - TIED), overlaps, -np.inf))
        order.append(candidates[place])
        is_open[place] = False
        if best < LEAST_SCORE:
            break
        for row in np.flatnonzero(owners == place):
            # Without the row v, U'U is I − vv'. Its inverse root makes U orthonormal again.
            v = u[row].copy()
            root = np.sqrt(1 - v @ v)
            u += np.outer(u @ v, v) / (root * (1 + root))
    return order


def most_correlated(model: BackwardElimination, candidates: list[int]) -> int:
    """The term that has most in common with the others in the model; of equals, the last."""
    if len(candidates) == 1:
        return candidates[0]
    return candidates[_last_of_largest(_overlaps(model, candidates))]


def _last_of_largest(values: Array) -> int:
    return int(np.flatnonzero(values >= values.max() * (1 - TIED))[-1])


def _row_space(model: BackwardElimination) -> dict[int, Array]:
    """By term in an exact dependency, its rows of U. The other terms have no bearing on them."""
    space, is_inestimable = model.space, model.is_inestimable
    terms = [term for term in sorted(model.terms) if is_inestimable[space.columns([term])].any()]
    blocks = unit_rows(space.design, [space.terms[term].columns for term in terms])
    rank = len(space.columns(terms)) - len(model.dependent)
    u = np.linalg.svd(np.vstack(blocks), full_matrices=False)[0][:, :rank]
    ends = np.cumsum([len(block) for block in blocks])
    return dict(zip(terms, np.split(u, ends[:-1]), strict=True))


def _overlaps(model: BackwardElimination, terms: list[int]) -> Array:
    """For each term, the sum of its squared correlations with all columns, per own column."""
    blocks = unit_rows(model.space.design, [term.columns for term in model.space.terms])
    everything = np.vstack([blocks[term] for term in model.terms])
    gram = everything.T @ everything
    return np.array([(blocks[t] @ gram * blocks[t]).sum() / (len(blocks[t]) or 1) for t in terms])
