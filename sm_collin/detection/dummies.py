"""Finds the sets of ready-made dummies: columns of 0 and 1 that are the levels of one factor.

No two such columns are 1 in the same row. But two rare conditions may never meet by chance, so a
set also needs evidence: either its names, or that the lack of overlap is beyond chance.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from dataclasses import replace
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import special

from ..design import Array, Design, Detection, Term
from ..design.linalg import column_norms
from ..design.terms.names import readable_name, set_label

# One shared row among 10⁸ gives a cosine of 1e-8, and a Gram matrix keeps eleven digits.
ROUNDING = 1e-10
SIGNIFICANCE = 0.001  # for all the pairs that are tried, together
# A prefix ends with a separator (race_black), before a capital (raceBlack), or before final
# digits (d81).
_PREFIX_END = re.compile(r"(?<=[\W_])|(?<=[a-z])(?=[A-Z])|(?<=\D)(?=\d+$)")
_ARRAY_PREFIX = "x"  # x1 and x2 only number an array's columns


class Group(NamedTuple):
    """Dummies that exclude one another, by position, and the evidence that they are one factor."""

    members: list[int]
    evidence: str = ""


def find_dummy_sets(
    design: Design, terms: tuple[Term, ...], x: Array | None
) -> tuple[tuple[Term, ...], list[Detection]]:
    """A design's terms, each with its `dummy_set`, and a record of each set.

    The design's whitening must not mix the rows. If it weights them, `x` gives the rows to count.
    """
    dummies = _zero_one_terms(design, terms)
    if len(dummies) < 2:
        return terms, []
    columns = [term.columns[0] for term in dummies]
    unit = design.uncentered_xy[:, columns] / column_norms(design.uncentered_xy[:, columns])
    excludes = np.abs(unit.T @ unit) < ROUNDING
    if not excludes.any():
        return terms, []
    n_rows = design.nobs
    counts = np.rint(design.means[columns] * n_rows)
    if x is not None:
        n_rows = len(x)
        counts = np.array([np.count_nonzero(x[:, column] == 1) for column in columns])

    names = [readable_name(str(term.name)) for term in dummies]
    groups = _unite_beyond_chance(_group_by_prefix(names, excludes), excludes, counts, n_rows)
    numbers: dict[Hashable, int] = {}
    detections = []
    for group in sorted(group for group in groups if len(group.members) > 1):
        own = [dummies[position] for position in group.members]
        members = tuple(term.name for term in sorted(own, key=lambda term: term.columns))
        numbers |= dict.fromkeys(members, group.members[0])
        detections.append(Detection("dummies", members, set_label(members), group.evidence))
    marked = tuple(
        replace(term, dummy_set=numbers[term.name]) if term.name in numbers else term
        for term in terms
    )
    return marked, detections


def _zero_one_terms(design: Design, terms: tuple[Term, ...]) -> list[Term]:
    """A dummy starts at zero and is its own square, which the factor shows without the rows."""
    mean_squares = (design.uncentered_lengths / design.constant_length) ** 2
    is_dummy = (design.factor.minima == 0) & (design.means > 0)
    is_dummy &= np.abs(mean_squares - design.means) <= ROUNDING * design.means
    singles = (term for term in terms if len(term.columns) == 1 and term.degree == 1)
    dummies = [term for term in singles if is_dummy[term.columns[0]]]
    # Ties are then broken by name, and never by the order of the columns.
    return sorted(dummies, key=lambda term: str(term.name))


def _group_by_prefix(names: list[str], excludes: Array) -> list[Group]:
    """A group for each prefix whose columns all exclude one another, and for each other column."""
    with_prefix: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        for end in {match.start() for match in _PREFIX_END.finditer(name)} - {len(name)}:
            with_prefix.setdefault(name[:end], []).append(position)
    with_prefix.pop(_ARRAY_PREFIX, None)

    groups = []
    is_taken = np.zeros(len(names), dtype=bool)
    for prefix in sorted(with_prefix, key=len):
        members = with_prefix[prefix]
        n_exclusive = np.count_nonzero(excludes[np.ix_(members, members)]) // 2
        if n_exclusive == comb(len(members), 2) > 0 and not is_taken[members].any():
            subject = f"all {len(members):,} dummies that start with {prefix!r}"
            groups.append(Group(members, f"{subject} exclude one another"))
            is_taken[members] = True
    return groups + [Group([position]) for position in np.flatnonzero(~is_taken).tolist()]


def _unite_beyond_chance(
    groups: list[Group], excludes: Array, counts: Array, n_rows: int
) -> list[Group]:
    """Unite the groups for which each one's missing all the others is beyond chance.

    No two of fifty states' dummies are evidence, but each is against the other 49. So the largest
    group first gathers all that exclude one another, and then the least convincing ones leave.
    """
    limit = np.log(SIGNIFICANCE / max(comb(len(groups), 2), 1))
    waiting = sorted(groups, key=lambda group: -counts[group.members].sum())
    united = []
    while waiting:
        gathered = _gather(waiting, excludes)
        sizes = np.array([counts[group.members].sum() for group in gathered])
        while len(gathered) > 1:
            log_chances = _log_chance_of_no_overlap(sizes, sizes.sum() - sizes, n_rows)
            if log_chances.max() < limit:
                break
            weakest = 1 + int(np.argmax(log_chances[1:]))
            del gathered[weakest]
            sizes = np.delete(sizes, weakest)
        members = sorted(position for group in gathered for position in group.members)
        if len(gathered) == 1:
            united.append(gathered[0])
        else:
            chance = max(np.exp(log_chances.max()), 1e-300)
            evidence = f"no two are 1 in the same row, which has a chance of {chance:.1g} or less"
            united.append(Group(members, evidence))
        taken = set(members)
        waiting = [group for group in waiting if group.members[0] not in taken]
    return united


def _gather(groups: list[Group], excludes: Array) -> list[Group]:
    """The first group, and each later one that excludes all those gathered before it."""
    gathered = [groups[0]]
    is_open = np.asarray(excludes[groups[0].members].all(axis=0))
    for group in groups[1:]:
        if is_open[group.members[0]] and is_open[group.members].all():
            gathered.append(group)
            is_open &= excludes[group.members].all(axis=0)
    return gathered


def _log_chance_of_no_overlap(own: Array, others: Array, n_rows: int) -> Array:
    """ln of the hypergeometric probability that `own` rows at random miss `others` rows.

    `scipy.stats.hypergeom` would make a table of many rare dummies take four times as long.
    """
    free = n_rows - others
    within_free = special.gammaln(free + 1) - special.gammaln(np.maximum(free - own, 0) + 1)
    within_all = special.gammaln(n_rows + 1) - special.gammaln(n_rows - own + 1)
    return within_free - within_all
