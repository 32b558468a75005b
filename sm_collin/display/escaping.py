"""Text as plain ASCII, HTML, LaTeX and CSV must have it, so that users' names stay text."""

from __future__ import annotations

import html
import numbers
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

# Plain text spells our symbols out, so that any console or redirected file can take it.
Spelling = dict[int, str]
ASCII: Spelling = str.maketrans(
    {"²": "^2", "³": "^3", "σ": "sigma", "χ": "chi", "√": "sqrt", "±": "+/-", "≈": "~", "·": "*"}
    | {"–": "-", "−": "-", "×": "x", "→": "->", "⁻": "^-", "¹": "1", "°": " deg"}
)

# LaTeX's names for the Greek letters are Unicode's, but for one spelling.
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
    """Text that LaTeX sets as it is, without any package."""
    if not text.isascii():
        # Plain LaTeX cannot set Greek letters with accents, so those come off.
        bare = (unicodedata.normalize("NFD", c)[0] if "Ά" <= c <= "ώ" else c for c in text)
        text = "".join(bare)
    return text.translate(_LATEX)


def escape_html(text: str) -> str:
    """Text that HTML shows as it is."""
    # An element of its own keeps a dollar sign from opening a formula in a notebook.
    return html.escape(text).replace("$", "<span>$</span>")


def escape_csv(cell: object) -> object:
    """A cell that a spreadsheet shows as it is, and does not take for a formula."""
    if isinstance(cell, numbers.Number | np.bool_):
        return "" if pd.isna(cell) else cell
    text = str(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def spelling_for(names: Iterable[object]) -> Spelling:
    """`ASCII` without the signs that the user's names have, so that those stay as they are."""
    own = set("".join(map(str, names)))
    return {sign: text for sign, text in ASCII.items() if chr(sign) not in own}
