"""The colours of the plots."""

from __future__ import annotations

# Mostly from Okabe and Ito's palette, which colour-blind readers can tell apart.
# Each has one meaning in all plots.
BLUE = "#0072B2"  # a result
GREY = "#808080"  # what it is compared with
ORANGE = "#D55E00"  # a problem, such as a value past its threshold
GREEN = "#009E73"  # what is advised or selected
PINK, SKY, PURPLE = "#CC79A7", "#56B4E9", "#7F3C8D"
# For curves that differ only by their names
PALETTE = (BLUE, PINK, "#8C6D31", "#000000", SKY, PURPLE, "#C9B400", "#332288")
