"""Numbers and names as text."""

from __future__ import annotations

import math
import numbers
import unicodedata
from collections.abc import Iterable
from itertools import takewhile

import numpy as np
import pandas as pd

from ..design.terms.names import readable_name

WIDTH = 100  # of printed text, in characters
LABEL_WIDTH = 36
P_VALUE = "p-value"  # a format, in which no p-value is rounded to zero
CUT = "..."  # in the middle of a long name
# Numbers from 10⁻⁴ up to 10⁷ are written without an exponent.
MIN_PLAIN_EXPONENT, MAX_PLAIN_EXPONENT = -4, 7


def number(value: float, digits: int = 4) -> str:
    """About `digits` significant digits, without an exponent where people would write none."""
    if math.isnan(value):
        return "NaN"
    if value == 0 or math.isinf(value):
        return f"{value + 0.0:g}"  # adding zero turns −0 into 0
    rounded = float(f"{value:.{digits - 1}e}")  # 9.9996 has the exponent of 10.00
    exponent = math.floor(math.log10(abs(rounded)))
    if MIN_PLAIN_EXPONENT <= exponent < MAX_PLAIN_EXPONENT:
        decimals = max(digits - 1 - exponent, 0)
        return f"{value:.{decimals}f}"
    return f"{value:.{min(digits, 4) - 1}e}"


def format_df(df: float) -> str:
    """Degrees of freedom: '16', '1,200' or '7.4'."""
    return f"{df:,.0f}" if df % 1 == 0 or df > 100 else f"{df:.1f}"


def p_value(value: float, digits: int = 2) -> str:
    """'p = 0.031'. A tail too small for a float is not said to be zero."""
    return "p < 1e-300" if value < 1e-300 else f"p = {number(value, digits)}"


def confidence_level(alpha: float) -> str:
    """'95%'."""
    return f"{100 * (1 - alpha):.4g}%"


def measure_name(measure: object) -> str:
    """A measure's name as prose has it: AICc for "aicc"."""
    names = {
        "max_vif": "Largest VIF",
        "rsquared_adj": "adjusted R²",
        "aicc": "AICc",
        "cp": "Cp",
        "f": "F test",
    }
    return names.get(str(measure), str(measure).upper())


def display_width(text: str) -> int:
    """The width in a terminal, where East Asian characters take two cells and accents none."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(sign) in "WF" for sign in text)
    combining = sum(unicodedata.combining(sign) > 0 for sign in text)
    return len(text) + wide - combining


def shorten(name: object, width: int = LABEL_WIDTH) -> str:
    """Cut a long name in the middle, since a factor's columns differ at the end."""
    text = shortened = " ".join(readable_name(str(name)).splitlines())
    keep = width - len(CUT)
    while display_width(shortened) > width:
        tail = keep // 2
        shortened = f"{text[: keep - tail]}{CUT}{text[len(text) - tail :]}"
        keep -= 1  # wide characters may need another round
    return shortened


def shorten_all(names: Iterable[object], width: int = LABEL_WIDTH) -> list[str]:
    """Shorten names, and keep them distinct: those that would be alike show where they differ."""
    texts = [readable_name(str(name)) for name in names]
    labels = [shorten(text, width) for text in texts]
    for label in [label for label in set(labels) if CUT in label]:
        alike = [place for place, other in enumerate(labels) if other == label]
        if len({texts[place] for place in alike}) > 1:
            letters = zip(*(texts[place] for place in alike), strict=False)
            shared = list(takewhile(lambda signs: len(set(signs)) == 1, letters))
            start = texts[alike[0]][: width // 4]
            # Resume just before the first difference, but past 0, so that the recursion ends.
            resume = max(len(shared) - 2, 1)
            tails = (texts[place][resume:] for place in alike)
            rests = shorten_all(tails, width - len(start + CUT))
            for place, rest in zip(alike, rests, strict=True):
                labels[place] = f"{start}{CUT}{rest}"
    return labels


def row_labels(labels: pd.Index) -> list[str]:
    """Labels as pandas prints them: dates without a time of day, and levels without brackets."""
    if isinstance(labels, pd.MultiIndex):
        levels = (row_labels(labels.get_level_values(i)) for i in range(labels.nlevels))
        return [" ".join(parts) for parts in zip(*levels, strict=True)]
    return list(map(str, labels.astype(str) if isinstance(labels, pd.DatetimeIndex) else labels))


def margin_decimals(margin: float) -> int | None:
    """The decimals that show a margin's second digit; None if it needs an exponent."""
    return max(1 - math.floor(math.log10(margin)), 0) if 1e-5 < margin < 1e7 else None


def fixed(value: float, spec: str) -> str:
    """A number with fixed decimals. One that would be rounded to zero keeps its first digit."""
    text = format(value, spec)
    is_lost = value != 0 and math.isfinite(value) and not text.strip("-0.")
    return number(value, 1) if is_lost else text


def round_to_margin(values: Iterable[float], margin: float) -> list[str]:
    """Values rounded to the place of the margin's second digit; the rest would be noise."""
    if (decimals := margin_decimals(margin)) is None:
        return [number(value, 3) for value in values]
    return [fixed(value, f".{decimals}f") for value in values]


def format_cell(value: object, spec: str | None) -> str:
    """A table's entry, in this format if it is a float."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    if isinstance(value, numbers.Integral):
        return str(value)
    if not isinstance(value, float):
        return readable_name(str(value))
    if spec == P_VALUE:
        return "<0.001" if value < 0.001 else format_cell(value, ".3f")
    if spec and abs(value) < 10**MAX_PLAIN_EXPONENT:
        return format(value, spec)
    return number(value)  # also for NaN, and where fixed decimals would fill the page
