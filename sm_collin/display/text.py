"""Numbers and names as text, and escaped for HTML and LaTeX."""

from __future__ import annotations

import html
import math
import unicodedata
from collections.abc import Iterable
from itertools import takewhile

import pandas as pd

from ..design.terms.names import readable_name

WIDTH = 100
LABEL_WIDTH = 36

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
# Plain LaTeX has these only as mathematics.
_MATHEMATICS = (
    {letter: f"\\{name}" for letter, name in _GREEK.items()}
    | {letter.upper(): f"\\{_GREEK[letter].title()}" for letter in "γδθλξπσυφψω"}
    | {"ς": r"\varsigma", "µ": r"\mu", "ℓ": r"\ell", "≈": r"\approx", "·": r"\cdot", "−": "-"}
    | {"×": r"\times", "±": r"\pm", "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "→": r"\to"}
    | {"‖": r"\|", "√": r"\surd", "∞": r"\infty", "°": r"^\circ", "*": "*"}
    | {sign: f"^{digit}" for digit, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {sign: f"_{digit}" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")}
)
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
    | {"…": r"\ldots{}", '"': r"\texttt{\char34}", "\n": " "}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # Greek that looks like Latin
    | {sign: f"${command}$" for sign, command in _MATHEMATICS.items()}
)


def escape_latex(text: str) -> str:
    """Accents come off Greek letters, which plain LaTeX cannot set with them."""
    bare = (unicodedata.normalize("NFD", sign)[0] if "Ά" <= sign <= "ώ" else sign for sign in text)
    return (text if text.isascii() else "".join(bare)).translate(_LATEX)


def escape_html(text: str) -> str:
    """An element of its own keeps a dollar sign from opening a formula in a notebook."""
    return html.escape(text).replace("$", "<span>$</span>")


def number(value: float, digits: int = 4) -> str:
    """About `digits` significant digits, without an exponent where people would write none."""
    if value == 0 or not math.isfinite(value):
        return "NaN" if math.isnan(value) else f"{value + 0.0:g}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits - 1}e}"))))
    if -4 <= magnitude < 7:
        return f"{value:.{max(digits - 1 - magnitude, 0)}f}"
    return f"{value:.{min(digits, 4) - 1}e}"


def degrees(df: float) -> str:
    """Degrees of freedom: '16', '1,200' or '7.4'."""
    return f"{df:,.0f}" if df % 1 == 0 or df > 100 else f"{df:.1f}"


def p_value(value: float, digits: int = 2) -> str:
    """'p = 0.031'. A tail too small for a float is not said to be zero."""
    return "p < 1e-300" if value < 1e-300 else f"p = {number(value, digits)}"


def spelled(measure: object) -> str:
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
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(sign) in "WF" for sign in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def shorten(name: object, width: int = LABEL_WIDTH) -> str:
    """Cut a long name in the middle, since a factor's columns differ at the end."""
    text = shortened = " ".join(readable_name(str(name)).splitlines())
    keep = width - 1
    while display_width(shortened) > width:
        shortened = f"{text[: keep - keep // 2]}…{text[len(text) - keep // 2 :]}"
        keep -= 1
    return shortened


def shorten_all(names: Iterable[object], width: int = LABEL_WIDTH) -> list[str]:
    """Names that `shorten` would make alike lose what they begin with in common."""
    texts = [readable_name(str(name)) for name in names]
    labels = [shorten(text, width) for text in texts]
    for label in [label for label in set(labels) if "…" in label]:
        alike = [place for place, other in enumerate(labels) if other == label]
        if len({texts[place] for place in alike}) > 1:
            letters = zip(*(texts[place] for place in alike), strict=False)
            common = len(list(takewhile(lambda signs: len(set(signs)) == 1, letters)))
            start, resume = texts[alike[0]][: width // 4], max(common - 2, 1)
            rests = shorten_all((texts[place][resume:] for place in alike), width - len(start) - 1)
            for place, rest in zip(alike, rests, strict=True):
                labels[place] = f"{start}…{rest}"
    return labels


def row_labels(labels: pd.Index) -> list[str]:
    """Labels as pandas prints them: dates without a time of day, and levels without brackets."""
    if isinstance(labels, pd.MultiIndex):
        levels = (row_labels(labels.get_level_values(i)) for i in range(labels.nlevels))
        return [" ".join(parts) for parts in zip(*levels, strict=True)]
    return list(map(str, labels.astype(str) if isinstance(labels, pd.DatetimeIndex) else labels))


def _to_margin(values: Iterable[float], margin: float) -> list[str]:
    """To the place of the margin's second digit."""
    if not 1e-5 < margin < 1e7:
        return [number(value, 3) for value in values]
    decimals = max(1 - math.floor(math.log10(margin)), 0)
    return [f"{value:.{decimals}f}" for value in values]


def plus_minus(value: float, margin: float) -> str:
    """'0.86 ± 0.24'."""
    return " ± ".join(_to_margin([value, margin], margin))


def with_interval(value: float, lower: float, upper: float) -> list[str]:
    return _to_margin([value, lower, upper], (upper - lower) / 2)
