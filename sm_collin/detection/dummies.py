"""Recognises ready-made dummies: 0/1 columns of which no two are 1 in the same row."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from ..design.design import Design
from ..design.linalg import Array, column_norms
from ..design.terms.terms import Term

# One shared row among 10⁸ gives a cosine of 1e-8, and a Gram matrix keeps eleven digits.
ROUNDING = 1e-10


def recognise_dummies(design: Design) -> tuple[Term, ...]:
    """The terms, each with its `dummy_set`. The design's whitening must not mix the rows."""
    # A dummy starts at zero and is its own square, which the factor shows without the rows.
    mean_squares = (design.uncentered_lengths / design.constant_length) ** 2
    is_dummy = (design.factor.minima == 0) & (design.means > 0)
    is_dummy &= np.abs(mean_squares - design.means) <= ROUNDING * design.means
    flags = [t for t in design.terms if len(t.columns) == t.degree == 1 and is_dummy[t.columns[0]]]
    if len(flags) < 2:
        return design.terms
    columns = [term.columns[0] for term in flags]
    unit = design.uncentered_xy[:, columns] / column_norms(design.uncentered_xy[:, columns])
    excludes = np.abs(unit.T @ unit) < ROUNDING
    sets = _partition(excludes, [str(term.name) for term in flags], design.means[columns])
    numbers = {flags[flag]: min(group) for group in sets if len(group) > 1 for flag in group}
    return tuple(replace(t, dummy_set=numbers[t]) if t in numbers else t for t in design.terms)


def _partition(excludes: Array, names: list[str], shares: Array) -> list[list[int]]:
    """Sets of flags that all exclude one another, whatever the columns' order.

    A rare level may miss another factor's levels by chance. So flags with like names unite
    first, as those of `get_dummies` do, and then the sets that cover the most rows.
    """
    sets = [[flag] for flag in range(len(names))]

    def unite(first: int, second: int) -> None:
        if excludes[first, second] and excludes[np.ix_(sets[first], sets[second])].all():
            united = sets[first] + sets[second]
            for flag in united:
                sets[flag] = united

    def likeness(pair: tuple[int, int]) -> int:
        letters = zip(names[pair[0]], names[pair[1]], strict=False)
        stem = "".join(first for first, _ in takewhile(lambda both: both[0] == both[1], letters))
        return len(re.sub(r"^(x\d*|Q\(.)", "", stem))  # x1 and x2 of an array are not alike

    neighbours = pairwise(sorted(range(len(names)), key=names.__getitem__))
    for pair in sorted(filter(likeness, neighbours), key=likeness, reverse=True):
        unite(*pair)
    leaders = sorted({group[0] for group in sets}, key=lambda flag: -shares[sets[flag]].sum())
    for first, second in np.argwhere(np.triu(excludes[np.ix_(leaders, leaders)])).tolist():
        if sets[leaders[first]] is not sets[leaders[second]]:
            unite(leaders[first], leaders[second])
    return [group for flag, group in enumerate(sets) if group[0] == flag]
