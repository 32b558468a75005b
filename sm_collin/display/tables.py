"""Numbers, names and tables, formatted for text, HTML and LaTeX."""

from __future__ import annotations

import html
import math
import numbers
import textwrap
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..storage import Stored

WIDTH = 100
MAX_ROWS = 30
LABEL_WIDTH = 36

_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
    | {"≈": r"$\approx$", "·": r"$\cdot$", "×": r"$\times$", "²": "$^2$", "°": r"$^\circ$"}
    | {"σ": r"$\sigma$", "χ": r"$\chi$", "γ": r"$\gamma$", "β": r"$\beta$", "…": r"\ldots{}"}
)


def escape_latex(text: str) -> str:
    return text.translate(_LATEX)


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


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(sign) in "WF" for sign in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def shorten(name: object, width: int = LABEL_WIDTH) -> str:
    """Cut a long name in the middle, since a factor's columns differ at the end."""
    text = shortened = " ".join(str(name).splitlines())
    keep = width - 1
    while _width(shortened) > width:
        shortened = f"{text[: keep - keep // 2]}…{text[len(text) - keep // 2 :]}"
        keep -= 1
    return shortened


def _pad(text: str, width: int, left: bool) -> str:
    space = " " * (width - _width(text))
    return text + space if left else space + text


def _cell(value: object, spec: str | None) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    if isinstance(value, numbers.Integral):
        return str(value)
    if not isinstance(value, float):
        return str(value)
    if spec is None or not abs(value) < 1e7:
        return number(value)
    return format(value, spec)


class Table(Stored):
    """A data frame ready for display.

    Parameters
    ----------
    caption : str
    frame : DataFrame
    formats : mapping or str, optional
        Format specifications by column, or one for all.
    high : DataFrame of bool, optional
        The cells to highlight, for some or all columns.
    priority : array_like, optional
        If there are too many rows, those with the largest values are shown; by default the first.
    max_rows : int
    header : list of str, optional
        Replaces the columns' names.
    """

    def __init__(
        self,
        caption: str,
        frame: pd.DataFrame,
        formats: Mapping[Any, str] | str = "",
        high: pd.DataFrame | None = None,
        priority: ArrayLike | None = None,
        max_rows: int = MAX_ROWS,
        header: list[str] | None = None,
    ) -> None:
        shown = np.arange(len(frame))
        if len(frame) > max_rows:
            order = shown if priority is None else np.argsort(-np.asarray(priority), kind="stable")
            shown = np.sort(order[:max_rows])
            caption += f" ({max_rows} of {len(frame):,} rows)"
        specs = dict.fromkeys(frame, formats) if isinstance(formats, str) else formats
        self.caption = caption
        self.header = [str(frame.index.name or ""), *map(str, header or frame.columns)]
        self.is_text = [True, *(dtype.kind not in "iuf" for dtype in frame.dtypes)]
        self.columns = [[str(label) for label in frame.index[shown]]]
        self.high = [[False] * len(shown)]
        for name, column in frame.items():
            spec = specs.get(name) or None
            self.columns.append([_cell(value, spec) for value in column.to_numpy()[shown]])
            marks = high[name] if high is not None and name in high else np.zeros(len(frame))
            self.high.append([bool(mark) for mark in np.asarray(marks)[shown]])

    def as_text(self) -> str:
        """Columns that do not fit side by side continue in a further panel."""
        labels = self._text_column(0)
        panels = [[labels]]
        for position in range(1, len(self.columns)):
            column = self._text_column(position)
            room = WIDTH - sum(_width(earlier[0][0]) + 2 for earlier in panels[-1])
            if self.is_text[position] and room >= 24:
                column = self._text_column(position, room)
            elif _width(column[0][0]) > room:
                panels.append([labels])
            panels[-1].append(column)
        lines = textwrap.wrap(self.caption, WIDTH)
        for panel in panels:
            for row in zip(*panel, strict=True):
                for depth in range(max(map(len, row))):
                    parts = [c[depth] if depth < len(c) else " " * _width(c[0]) for c in row]
                    lines.append("  ".join(parts).rstrip())
        return "\n".join(lines)

    def _text_column(self, position: int, room: int = 60) -> list[list[str]]:
        """The lines of the header and of each cell, padded to one width."""
        cells, left = self.columns[position], self.is_text[position]
        header = shorten(self.header[position], 24)
        if position == 0:
            lines = [[shorten(cell)] for cell in [header, *cells]]
        elif left:
            wrap = room if all(map(str.isascii, cells)) else room // 2
            lines = [textwrap.wrap(cell, wrap) or [""] for cell in [header, *cells]]
        else:
            marks = [False, *self.high[position]]
            blank = " " * any(marks)
            pairs = zip([header, *cells], marks, strict=True)
            lines = [[cell + ("*" if mark else blank)] for cell, mark in pairs]
        width = max(_width(line) for cell in lines for line in cell)
        return [[_pad(line, width, left) for line in cell] for cell in lines]

    def _rows(self) -> list[list[tuple[str, bool]]]:
        columns = [zip(*pair, strict=True) for pair in zip(self.columns, self.high, strict=True)]
        return [list(row) for row in zip(*columns, strict=True)]

    def as_html(self) -> str:
        def line(cells: list[tuple[str, bool]], tag: str) -> str:
            parts = []
            for (text, high), left in zip(cells, self.is_text, strict=True):
                style = ' class="smc-high"' if high else ' class="smc-text"' if left else ""
                parts.append(f"<{tag}{style}>{escape_html(text)}</{tag}>")
            return f"<tr>{''.join(parts)}</tr>"

        head = line([(name, False) for name in self.header], "th")
        body = "\n".join(line(row, "td") for row in self._rows())
        return (
            f'<p class="smc-caption">{escape_html(self.caption)}</p><div style="overflow-x:auto">'
            f"<table><thead>{head}</thead><tbody>{body}</tbody></table></div>"
        )

    def as_latex(self) -> str:
        def line(cells: list[tuple[str, bool]]) -> str:
            escaped = [(escape_latex(text), high) for text, high in cells]
            return " & ".join(rf"\textbf{{{t}}}" if high else t for t, high in escaped) + r" \\"

        alignment = "".join("l" if left else "r" for left in self.is_text)
        return "\n".join(
            [
                escape_latex(self.caption) + "\n",
                rf"\begin{{tabular}}{{{alignment}}}",
                line([(name, False) for name in self.header]) + r" \hline",
                *map(line, self._rows()),
                r"\end{tabular}",
            ]
        )
