"""The kinds of finding in a collinearity report."""

from __future__ import annotations

from typing import NamedTuple

from .colors import BLUE, GREY, ORANGE, PINK, PURPLE


class Kind(NamedTuple):
    """How a plot shows a kind of finding, and whether it ties several terms into a group."""

    label: str
    color: str
    forms_group: bool = True


KINDS = {
    "exact": Kind("Exact dependency", PURPLE),
    "near": Kind("Near dependency", ORANGE),
    "common": Kind("One principal component", PINK),
    "centering": Kind("Powers or products", BLUE),
    "coding": Kind("Coding of one term", GREY, forms_group=False),
}
