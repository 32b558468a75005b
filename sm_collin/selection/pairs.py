"""Correlations between whole terms: for several columns, the largest canonical one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..design.linalg import Array, nonzero
from .space import Space

PAIRS_AT_ONCE = 1000  # a walk over the sorted pairs skips those of dropped terms in such runs


def unit_rows(space: Space, families: list[list[int]]) -> list[Array]:
    """For each family of terms, orthonormal rows that span its columns; none if it is constant."""
    singles = space.matrix.T / nonzero(space.design.spreads)[:, None]
    found = []
    for family in families:
        columns = space.columns(family)
        if len(columns) == 1 and space.design.spreads[columns[0]]:
            found.append(singles[columns])
        else:
            found.append(space.basis(columns).q.T)
    return found


def canonical_correlations(blocks: list[Array]) -> Array:
    """The largest canonical correlation of each pair of `unit_rows`, with 0 on the diagonal."""
    sizes = np.array([len(block) for block in blocks], dtype=int)
    starts = np.cumsum(sizes) - sizes
    stacked = np.vstack([*blocks, np.zeros_like(blocks[0], shape=(1, blocks[0].shape[1]))])
    gram = stacked @ stacked.T
    firsts = np.where(sizes > 0, starts, -1)  # a constant gets the row of zeros
    found = abs(gram[np.ix_(firsts, firsts)])
    wide = np.flatnonzero(sizes > 1)
    for first in wide:
        rows = gram[starts[first] : starts[first] + sizes[first]]
        found[first] = np.linalg.norm(rows[:, firsts], axis=0)
        for second in wide:
            cross = rows[:, starts[second] : starts[second] + sizes[second]]
            found[first, second] = np.linalg.norm(cross, 2)
        found[:, first] = found[first]
    np.fill_diagonal(found, 0)
    return np.minimum(found, 1)


def pairs_above(correlations: Array, limit: float, present: Array) -> Iterator[tuple[int, int]]:
    """The pairs beyond the limit, the most correlated first, as long as both are `present`."""
    first, second = np.nonzero(np.triu(correlations > limit))
    order = np.argsort(-correlations[first, second], kind="stable")
    for start in range(0, len(order), PAIRS_AT_ONCE):
        run = order[start : start + PAIRS_AT_ONCE]
        for place in run[present[first[run]] & present[second[run]]]:
            if present[first[place]] and present[second[place]]:
                yield int(first[place]), int(second[place])
