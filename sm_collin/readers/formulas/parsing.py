"""Parses a formula of any length with patsy.

patsy evaluates a + b + c + … by one recursive call for each term, so Python stops it at about 500.
With the sum bracketed in halves, the depth grows only with the logarithm of the number of terms.
"""

from __future__ import annotations

from itertools import groupby
from typing import Any, TypeAlias

import patsy

from ..private import parse_tree

ParseNode: TypeAlias = Any  # patsy does not document its parse trees


def model_description(formula: str) -> patsy.ModelDesc:
    """What `patsy.ModelDesc.from_formula` gives."""
    tree = parse_tree(formula)
    tree.args = [_with_shallow_sums(side) for side in tree.args]
    return patsy.ModelDesc.from_formula(tree)


def _with_shallow_sums(tree: ParseNode) -> ParseNode:
    """The same side of a formula, with each run of added terms bracketed in halves."""
    steps = []
    while tree.type in ("+", "-") and len(tree.args) == 2:
        steps.append(tree)
        tree = tree.args[0]
    for is_addition, run in groupby(reversed(steps), _adds_terms):
        alike = list(run)
        if is_addition:
            tree = _joined(alike[0], tree, _sum(alike))
            continue
        for step in alike:
            tree = _joined(step, tree, step.args[1])
    return tree


def _adds_terms(step: ParseNode) -> bool:
    """Whether brackets make no difference to a step. To "+ 0" and "- x" they do."""
    return bool(step.type == "+" and step.args[1].type != "ZERO")


def _sum(steps: list[ParseNode]) -> ParseNode:
    """The sum of what these steps add."""
    if len(steps) == 1:
        return steps[0].args[1]
    half = len(steps) // 2
    return _joined(steps[half], _sum(steps[:half]), _sum(steps[half:]))


def _joined(step: ParseNode, left: ParseNode, right: ParseNode) -> ParseNode:
    """A step's operator between other operands."""
    return type(step)(step.type, step.token, [left, right], step.origin)
