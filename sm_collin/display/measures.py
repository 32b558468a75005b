"""Estimates in words, in their measure: a difference, a percent change, or some kind of ratio."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..design.link import PERCENT
from ..errors import ignore_float_errors
from .text import margin_decimals, number, round_to_margin


def is_ratio(measure: str) -> bool:
    return "ratio" in measure


def with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}"


@ignore_float_errors
def format_limits(measure: str, estimate: float, lower: float, upper: float) -> list[str]:
    """An estimate and its limits, with as many digits as the interval's width warrants."""
    if is_ratio(measure):
        width = np.log(np.divide(upper, lower))
        digits = np.nan_to_num(2 - np.floor(np.log10(width)), nan=3).clip(3, 12)
        return [number(value, int(digits)) for value in (estimate, lower, upper)]
    sign = "%" if measure == PERCENT else ""
    return [text + sign for text in round_to_margin([estimate, lower, upper], (upper - lower) / 2)]


def decimals_for(measure: str, lower: pd.Series, upper: pd.Series) -> str:
    """The format of a table's estimates: two digits of its narrowest margin."""
    decimals = margin_decimals(((upper - lower) / 2).min())
    return "" if is_ratio(measure) or decimals is None else f".{decimals}f"  # ratios differ in size


def describe_size(measure: str, value: str, outcome: str) -> str:
    """'a change of 4.3 in y', or 'an odds ratio of 1.2 for y'."""
    if not is_ratio(measure):
        return f"a change of {value} in {outcome}"
    return f"{with_article(measure)} of {value}" + (f" for {outcome}" if outcome else "")
