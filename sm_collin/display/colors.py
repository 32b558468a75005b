"""The colours of the plots, and the kinds of finding that some of them stand for."""

from __future__ import annotations

from typing import NamedTuple

# Mostly from Okabe and Ito's palette, which colour-blind readers can tell apart.
# Each has one meaning in all plots.
BLUE = "#0072B2"  # a result
GREY = "#808080"  # what it is compared with
ORANGE = "#D55E00"  # a problem, such as a value past its threshold
GREEN = "#009E73"  # what is advised or selected
PINK, SKY, PURPLE = "#CC79A7", "#56B4E9", "#7F3C8D"
# For curves that differ only by their names
PALETTE = (BLUE, PINK, "#8C6D31", "#000000", SKY, PURPLE, "#C9B400", "#332288")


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
