"""Correlations between whole terms: for several columns, the largest canonical one."""

from __future__ import annotations

import numpy as np

from ..design import Design
from ..linalg import Array
from .terms import Blocks


def unit_rows(design: Design, blocks: Blocks) -> list[Array]:
    """For each block of columns, orthonormal rows that span it; none if it is constant."""
    found = []
    for columns in blocks:
        if len(columns) == 1 and (spread := design.spreads[columns[0]]):
            found.append(design.basis.coordinates.T[list(columns)] / spread)
        else:
            found.append(design.basis_of(columns).q.T)
    return found


def block_correlations(design: Design, blocks: Blocks) -> Array:
    """The correlation of each pair of blocks. Only that of two single columns has a sign."""
    bases = unit_rows(design, blocks)
    sizes = np.array([len(basis) for basis in bases], dtype=int)
    starts = np.cumsum(sizes) - sizes
    stacked = np.vstack([*bases, np.zeros(design.basis.rank)])
    gram = stacked @ stacked.T
    firsts = np.where(sizes > 0, starts, -1)  # a constant gets the row of zeros
    found = gram[np.ix_(firsts, firsts)]
    wide = np.flatnonzero(sizes > 1)
    for first in wide:
        rows = gram[starts[first] : starts[first] + sizes[first]]
        found[first] = np.linalg.norm(rows[:, firsts], axis=0)
        for second in wide:
            # The canonical correlations are the singular values of Q₁'Q₂.
            cross = rows[:, starts[second] : starts[second] + sizes[second]]
            found[first, second] = np.linalg.norm(cross, 2)
        found[:, first] = found[first]
    return found.clip(-1, 1)
