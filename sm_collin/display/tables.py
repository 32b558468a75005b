"""Tables that keep all their rows, show those that matter, and render as text, HTML or LaTeX."""

from __future__ import annotations

import numbers
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..design.terms.names import readable_name
from ..storage import Stored
from .text import (
    LABEL_WIDTH,
    WIDTH,
    display_width,
    escape_html,
    escape_latex,
    number,
    row_labels,
    shorten,
    shorten_all,
)

# One name for each thing in all results. Programs may use the older names, so those stay.

SUCCESSORS = {"rss": "ssr", "estimate": "coef", "F": "statistic"}


def with_successors(table: pd.DataFrame) -> pd.DataFrame:
    """The table, with each column that has an older name repeated at the end under today's."""
    return table.assign(**{new: table[old] for old, new in SUCCESSORS.items() if old in table})


# Cells laid out as a table, in text, HTML or LaTeX.

SHORTEST_LABEL = 24
WRAPPED = 26  # longer text wraps in HTML and LaTeX
# In characters: what fits in a notebook on a laptop, and in an article's text width
HTML_WIDTH = 90
LATEX_WIDTH = 84
LATEX_ROWS = 45
_WRAPPING = r"p{12.5em}"


def _pad(text: str, width: int, left: bool) -> str:
    space = " " * (width - display_width(text))
    return text + space if left else space + text


@dataclass
class Grid:
    """A table's cells as text, column by column; the first column holds the rows' labels."""

    caption: str
    header: list[str]
    is_text: list[bool]
    columns: list[list[str]]
    high: list[list[bool]]

    def as_text(self) -> str:
        """Columns that do not fit side by side continue in a further panel."""
        others = sum(
            display_width(self._text_column(j)[0][0]) + 2 for j in range(1, len(self.columns))
        )
        # Labels give up some of their width if that keeps the table in one piece.
        spare = WIDTH - others
        labels = self._text_column(
            0, spare if SHORTEST_LABEL <= spare < LABEL_WIDTH else LABEL_WIDTH
        )
        panels = [[labels]]
        for position in range(1, len(self.columns)):
            column = self._text_column(position)
            room = WIDTH - sum(display_width(earlier[0][0]) + 2 for earlier in panels[-1])
            if self.is_text[position] and room >= 24:
                column = self._text_column(position, room)
            elif display_width(column[0][0]) > room:
                panels.append([labels])
            panels[-1].append(column)
        lines = textwrap.wrap(self.caption, WIDTH)
        for panel in panels:
            for row in zip(*panel, strict=True):
                for depth in range(max(map(len, row))):
                    parts = [c[depth] if depth < len(c) else " " * display_width(c[0]) for c in row]
                    lines.append("  ".join(parts).rstrip())
        return "\n".join(lines)

    def _text_column(self, position: int, room: int = 60) -> list[list[str]]:
        """The lines of the header and of each cell, padded to one width."""
        cells, left = self.columns[position], self.is_text[position]
        header = shorten(self.header[position], 24)
        if position == 0:
            lines = [[label] for label in shorten_all([header, *cells], room)]
        elif left:
            wrap = room if all(map(str.isascii, cells)) else room // 2
            lines = [textwrap.wrap(cell, wrap) or [""] for cell in [header, *cells]]
        else:
            marks = [False, *self.high[position]]
            blank = " " if any(marks) else ""
            pairs = zip([header, *cells], marks, strict=True)
            lines = [[cell + ("*" if mark else blank)] for cell, mark in pairs]
        width = max(display_width(line) for cell in lines for line in cell)
        return [[_pad(line, width, left) for line in cell] for cell in lines]

    def _panels(self, room: int) -> list[list[int]]:
        """The columns in groups that fit into so many characters, each after the labels."""
        widths = [
            min(max(map(display_width, [header, *cells])), WRAPPED if is_text else room) + 2
            for header, cells, is_text in zip(self.header, self.columns, self.is_text, strict=True)
        ]
        panels = [[0]]
        for position in range(1, len(widths)):
            if len(panels[-1]) > 1 and sum(widths[j] for j in [*panels[-1], position]) > room:
                panels.append([0])
            panels[-1].append(position)
        return panels

    def as_html(self) -> str:
        """Wide tables continue below, so that no column hides behind a scroll bar."""

        def cell(tag: str, column: int, text: str, high: bool = False) -> str:
            kind = "long" if len(text) > WRAPPED else "text"
            kind = "high" if high else kind if self.is_text[column] else ""
            style = kind and f' class="smc-{kind}"'
            return f"<{tag}{style}>{escape_html(text)}</{tag}>"

        tables = []
        for panel in self._panels(HTML_WIDTH):
            head = "".join(cell("th", j, self.header[j]) for j in panel)
            rows = (
                "".join(cell("td", j, self.columns[j][i], self.high[j][i]) for j in panel)
                for i in range(len(self.columns[0]))
            )
            body = "\n".join(f"<tr>{row}</tr>" for row in rows)
            tables.append(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")
        return f'<p class="smc-caption">{escape_html(self.caption)}</p>{"".join(tables)}'

    def as_latex(self) -> str:
        """A tabular cannot break, so one that is too long or wide for a page comes in parts."""
        n_rows = len(self.columns[0])
        longest = [max(map(display_width, cells), default=0) for cells in self.columns]
        wraps = [
            is_text and width > WRAPPED
            for is_text, width in zip(self.is_text, longest, strict=True)
        ]
        depth = max(
            (-(-width // WRAPPED) for width, w in zip(longest, wraps, strict=True) if w), default=1
        )
        step = max(LATEX_ROWS // depth, 1)

        def cell(column: int, row: int) -> str:
            text = escape_latex(self.columns[column][row])
            if wraps[column]:  # long names may break where they have no space
                text = re.sub(r"(\\_|:|\{\[\})", r"\1\\allowbreak{}", text)
            return rf"\textbf{{{text}}}" if self.high[column][row] else text

        parts = [escape_latex(self.caption) + r"\nopagebreak"]
        for panel, start in product(self._panels(LATEX_WIDTH), range(0, max(n_rows, 1), step)):
            alignment = "".join(_WRAPPING if wraps[j] else "rl"[self.is_text[j]] for j in panel)
            rows = range(start, min(start + step, n_rows))
            lines = [
                r"\noindent{\footnotesize\setlength{\tabcolsep}{4pt}%",
                rf"\begin{{tabular}}{{{alignment}}}",
                " & ".join(escape_latex(self.header[j]) for j in panel) + r" \\ \hline",
                *(" & ".join(cell(j, i) for j in panel) + r" \\" for i in rows),
                r"\end{tabular}}\medskip",
            ]
            parts.append("\n".join(lines))
        return "\n\n".join(parts)


# Tables that keep all their rows, and show those that matter.

MAX_ROWS = 30


def _cell(value: object, spec: str | None) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else ""
    if isinstance(value, numbers.Integral):
        return str(value)
    if not isinstance(value, float):
        return readable_name(str(value))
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

    Attributes
    ----------
    is_detail, is_folded, expendable
        As for a `Paragraph`.
    shown_columns : slice or list of int
        The columns that are shown unless the summary is in full.
    """

    is_detail = is_folded = False
    expendable = 0
    shown_columns: slice | list[int] = slice(None)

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
        self.caption, self.frame, self.max_rows = caption, frame, max_rows
        self.formats = dict.fromkeys(frame, formats) if isinstance(formats, str) else dict(formats)
        self.high = np.zeros(frame.shape, dtype=bool)
        if high is not None:
            self.high[:, frame.columns.get_indexer_for(high.columns)] = high
        self.priority = np.zeros(len(frame)) if priority is None else np.asarray(priority, float)
        self.header = list(map(str, header or frame.columns))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "frame" not in state:  # format 1 held the cells as they were printed
            labels, *cells = vars(self).pop("columns")
            index = pd.Index(labels, name=self.header.pop(0) or None)
            self.frame = pd.DataFrame(dict(enumerate(cells)), index).set_axis(self.header, axis=1)
            self.high = np.array(self.high[1:], dtype=bool).T
            self.formats, self.priority, self.max_rows = {}, np.zeros(len(index)), len(index)

    def with_successors(self) -> Table:
        """Print each column once and by today's name; `frame` holds it under both."""
        repeats = [new for old, new in SUCCESSORS.items() if old in self.frame]
        self.header = [SUCCESSORS.get(name, name) for name in self.header if name not in repeats]
        self.frame = with_successors(self.frame)
        return self

    @property
    def title(self) -> str:
        """The caption without its explanations."""
        return re.split(r" \(|, |:", self.caption)[0]

    def grid(self, n_rows: int | None = None) -> Grid:
        """The formatted cells: all of them, or the `n_rows` that matter most."""
        frame, caption = self.frame, self.caption
        rows, columns = np.arange(len(frame)), np.arange(len(self.header))
        if n_rows is not None:
            rows = np.sort(np.argsort(-self.priority, kind="stable")[:n_rows])
            columns = columns[self.shown_columns]
        for shown, total, noun in [
            (rows, len(frame), "rows"),
            (columns, len(self.header), "columns"),
        ]:
            if len(shown) < total:
                caption += f" ({len(shown)} of {total:,} {noun})"
        is_text = getattr(self, "is_text", None) or [
            True,
            *(t.kind not in "iuf" for t in frame.dtypes),
        ]
        cells = [
            [
                _cell(value, self.formats.get(frame.columns[j]) or None)
                for value in frame.iloc[rows, j].to_numpy()
            ]
            for j in columns
        ]
        return Grid(
            readable_name(caption),
            [str(frame.index.name or ""), *(readable_name(self.header[j]) for j in columns)],
            [True, *(is_text[j + 1] for j in columns)],
            [list(map(readable_name, row_labels(frame.index[rows]))), *cells],
            [[False] * len(rows), *self.high[np.ix_(rows, columns)].T.tolist()],
        )
