"""Tables that keep all their rows, show those that matter, and render as text, HTML or LaTeX.

A `Table` holds the numbers, and chooses and formats the cells to show. A `Grid` holds those cells
as text and lays them out. One that is too wide continues in further *panels*, each with the labels.
"""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..design.terms.names import readable_name
from ..storage import Deferred, Stored
from .escaping import ASCII, Spelling, escape_html, escape_latex
from .text import LABEL_WIDTH, WIDTH, display_width, format_cell, row_labels, shorten, shorten_all

MAX_ROWS = 30
# What the columns mean that several tables print, for the notes under those tables
COLUMN_MEANINGS = {
    "vif": "variance inflation factor",
    "tolerance": "1/VIF",
    "se_factor": "√(VIF), the factor by which collinearity multiplies the standard error",
    "max_vif": "the model's largest variance inflation factor (VIF)",
    "size": "the number of terms",
    "ssr": "sum of squared residuals",
    "mse": "mean squared error (MSE) of the coefficients",
    "press": "sum of squared leave-one-out errors (PRESS)",
    "gcv": "generalised cross-validation (GCV), an approximation to PRESS",
    "df_effective": "effective number of parameters",
    "bse": "standard error",
}
# One name for each thing in all results. Programs may use the older names, so those stay.
CURRENT_NAMES = {"rss": "ssr", "estimate": "coef", "F": "statistic"}

# Widths, in characters
GUTTER = 2  # between columns
MIN_TEXT_WIDTH = 24  # labels and prose are squeezed no further to stay in one panel
MAX_TEXT_WIDTH = 60
MAX_HEADER_WIDTH = 24
WRAP_WIDTH = 26  # longer text wraps in HTML and LaTeX
LATEX_WIDTH = 81  # what fits in an article's text width
LATEX_LINES = 45  # and on its page
LATEX_WRAPPING_COLUMN = r"p{12.5em}"

# For the header and then each cell, its lines, all padded to one width
TextColumn = list[list[str]]


class Table(Deferred, Stored):
    """A data frame ready for display.

    Parameters
    ----------
    caption : str
    frame : DataFrame
    formats : mapping or str, optional
        Format specifications by column, or one for all.
    key : str
        Its name in `Summary.tables`. One without a name only lays out what others hold.
    header : list of str, optional
        Replaces the columns' names.

    Attributes
    ----------
    is_detail, is_folded, expendable
        As for a `Paragraph`.
    is_extract : bool
        For the screen alone: an export, or a summary in full, has the tables that it comes from.
    shown_columns : slice or list of int
        The columns that are shown unless the summary is in full.
    note : str
        Small print under the table, which says what its columns mean.
    blank : DataFrame of bool or None
        The cells that are not printed, as they would only repeat others.
    """

    is_detail = is_folded = is_extract = False
    expendable = 0
    shown_columns: slice | list[int] = slice(None)
    note = marked = ""
    blank: pd.DataFrame | None = None

    def __init__(
        self,
        caption: str,
        frame: pd.DataFrame,
        formats: Mapping[Any, str] | str = "",
        *,
        key: str,
        header: list[str] | None = None,
    ) -> None:
        self.caption, self.frame, self.key = caption, frame, key
        self.formats = dict.fromkeys(frame, formats) if isinstance(formats, str) else dict(formats)
        self.high = np.zeros(frame.shape, dtype=bool)
        self.priority = np.zeros(len(frame))
        self.max_rows = MAX_ROWS
        self.header = list(map(str, header or frame.columns))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "key" not in state:  # before format 5, "By Cook's distance" gave by_cooks_distance
            title = re.split(r" \(|, |:", self.caption)[0].lower()
            words = re.findall("[a-z]+", title.replace("'", "").replace("r²", "rsquared"))
            self.key = "_".join(words)
        if "frame" not in state:  # format 1 held the cells as they were printed, labels first
            labels, *cells = vars(self).pop("columns")
            index = pd.Index(labels, name=self.header.pop(0) or None)
            self.frame = pd.DataFrame(dict(enumerate(cells)), index).set_axis(self.header, axis=1)
            self.high = np.array(self.high[1:], dtype=bool).T
            self.formats = {}
            self.priority = np.zeros(len(index))
            self.max_rows = len(index)

    def mark(self, cells: pd.DataFrame, meaning: str = "") -> None:
        """Highlight these cells of some or all columns, and give their meaning in the caption."""
        self.high[:, self.frame.columns.get_indexer_for(cells.columns)] = cells
        self.marked = meaning

    def cut_to(self, max_rows: int = MAX_ROWS, *, priority: ArrayLike = 0) -> Table:
        """Print no more rows than these: those of the highest priority, and of equals the first."""
        self.max_rows = max_rows
        self.priority[:] = priority
        return self

    def with_current_names(self) -> Table:
        """Print each column once and by today's name; `frame` holds it under both."""
        repeats = [new for old, new in CURRENT_NAMES.items() if old in self.frame]
        self.header = [CURRENT_NAMES.get(name, name) for name in self.header if name not in repeats]
        self.frame = with_current_names(self.frame)
        return self

    def explained(self, **meanings: str) -> Table:
        """Add a note on the printed columns, from the glossary and from these `meanings`."""
        known = COLUMN_MEANINGS | meanings
        self.note = " ".join(f"{name}: {known[name]}." for name in self.header if name in known)
        return self

    def grid(self, n_rows: int | None = None) -> Grid:
        """The formatted cells: all of them, or the `n_rows` that matter most."""
        frame, caption = self.frame, self.caption
        rows, columns = np.arange(len(frame)), np.arange(len(self.header))
        if n_rows is not None:
            rows = np.sort(np.argsort(-self.priority, kind="stable")[:n_rows])
            columns = columns[self.shown_columns]
        high = self.high[np.ix_(rows, columns)]
        remarks = [f"marked: {self.marked}"] if self.marked and high.any() else []
        if len(rows) < len(frame):
            remarks.append(f"{len(rows)} of {len(frame):,} rows")
        if len(columns) < len(self.header):
            remarks.append(f"{len(columns)} of {len(self.header):,} columns")
        if remarks:
            caption += f" ({'; '.join(remarks)})"

        is_text = [dtype.kind not in "iuf" for dtype in frame.dtypes]
        if "is_text" in vars(self):  # format 1, whose numbers are text already
            is_text = vars(self)["is_text"][1:]
        cells = [[readable_name(label) for label in row_labels(frame.index[rows])]]
        for j in columns:
            spec = self.formats.get(frame.columns[j])
            texts = [format_cell(value, spec) for value in frame.iloc[rows, j].to_numpy()]
            if self.blank is not None and frame.columns[j] in self.blank:
                texts = np.where(self.blank[frame.columns[j]].iloc[rows], "", texts).tolist()
            cells.append(texts)
        header = [str(frame.index.name or ""), *(readable_name(self.header[j]) for j in columns)]
        is_left = [True, *(is_text[j] for j in columns)]
        marks = [[False] * len(rows), *high.T.tolist()]
        return Grid(readable_name(caption), header, is_left, cells, marks, self.note)

    def csv_rows(self) -> list[Sequence[object]]:
        """The caption, the header and every row, with the numbers unrounded."""
        frame = self.frame.iloc[:, : len(self.header)]
        labels = map(readable_name, row_labels(frame.index))
        header = [str(frame.index.name or ""), *map(readable_name, self.header)]
        rows = ([label, *row] for label, row in zip(labels, frame.to_numpy(object), strict=True))
        return [[readable_name(self.caption)], header, *rows]


def with_current_names(table: pd.DataFrame) -> pd.DataFrame:
    """The table, with each column that has an older name repeated at the end under today's."""
    return table.assign(**{new: table[old] for old, new in CURRENT_NAMES.items() if old in table})


@dataclass
class Grid:
    """A table's cells as text, column by column; the first column holds the rows' labels.

    Columns that are `is_text` align to the left. Cells that are `high` are highlighted.
    """

    caption: str
    header: list[str]
    is_text: list[bool]
    columns: list[list[str]]
    high: list[list[bool]]
    note: str = ""

    def as_text(self, spelling: Spelling = ASCII) -> str:
        """Plain text, in which a highlighted cell has a star."""
        labels, *others = self.columns
        spelt = replace(
            self,
            header=[name.translate(spelling) for name in self.header],
            columns=[labels, *([cell.translate(spelling) for cell in cells] for cells in others)],
        )
        lines = textwrap.wrap(self.caption.translate(spelling), WIDTH)
        for panel in spelt._text_panels():
            blanks = [" " * _width(column) for column in panel]
            for row in zip(*panel, strict=True):
                for parts in zip_longest(*row):  # a wrapped cell takes several lines
                    filled = (part or blank for part, blank in zip(parts, blanks, strict=True))
                    lines.append((" " * GUTTER).join(filled).rstrip())
        lines += textwrap.wrap(self.note.translate(spelling), WIDTH, break_on_hyphens=False)
        return "\n".join(lines)

    def _text_panels(self) -> list[list[TextColumn]]:
        """The columns in groups that fit side by side. Prose wraps to fit where it can."""
        columns = {j: self._text_column(j) for j in range(1, len(self.columns))}
        # Labels give up some of their width if that keeps the table in one piece.
        spare = _spare_width(columns.values())
        label_width = spare if MIN_TEXT_WIDTH <= spare < LABEL_WIDTH else LABEL_WIDTH
        labels = self._text_column(0, label_width)
        panels = [[labels]]
        for position, column in columns.items():
            spare = _spare_width(panels[-1])
            if self.is_text[position] and spare >= MIN_TEXT_WIDTH:
                panels[-1].append(self._text_column(position, spare))
            elif _width(column) <= spare:
                panels[-1].append(column)
            else:
                panels.append([labels, column])
        return panels

    def _text_column(self, position: int, max_width: int = MAX_TEXT_WIDTH) -> TextColumn:
        """One column: labels are shortened to `max_width`, and prose is wrapped to it."""
        cells = self.columns[position]
        header = shorten(self.header[position], MAX_HEADER_WIDTH)
        if position == 0:
            lines = [[label] for label in shorten_all([header, *cells], max_width)]
        elif self.is_text[position]:
            # textwrap counts characters, and East Asian ones are twice as wide.
            wrap_at = max_width if all(map(str.isascii, cells)) else max_width // 2
            lines = [textwrap.wrap(cell, wrap_at) or [""] for cell in [header, *cells]]
        else:
            marks = [False, *self.high[position]]
            no_mark = " " if any(marks) else ""  # keeps the digits aligned
            pairs = zip([header, *cells], marks, strict=True)
            lines = [[cell + ("*" if mark else no_mark)] for cell, mark in pairs]
        width = max(display_width(line) for cell in lines for line in cell)
        return [[_pad(line, width, self.is_text[position]) for line in cell] for cell in lines]

    def _panels(self, max_width: int) -> list[list[int]]:
        """For LaTeX, the columns' positions in groups that fit into so many characters."""
        widths = []
        for header, cells, is_text in zip(self.header, self.columns, self.is_text, strict=True):
            longest = max(map(display_width, [header, *cells]))
            widths.append(min(longest, WRAP_WIDTH if is_text else max_width) + GUTTER)
        panels = [[0]]
        for position in range(1, len(widths)):
            if len(panels[-1]) > 1 and sum(widths[j] for j in [*panels[-1], position]) > max_width:
                panels.append([0])
            panels[-1].append(position)
        return panels

    def as_html(self) -> str:
        """One table, which scrolls sideways if the window is too narrow for it."""

        def cell(tag: str, column: int, text: str, is_high: bool = False) -> str:
            style = ""
            if is_high:
                style = ' class="smc-high"'
            elif self.is_text[column]:
                style = ' class="smc-long"' if len(text) > WRAP_WIDTH else ' class="smc-text"'
            return f"<{tag}{style}>{escape_html(text)}</{tag}>"

        columns = range(len(self.columns))
        head = "".join(cell("th", j, self.header[j]) for j in columns)
        rows = (
            "".join(cell("td", j, self.columns[j][i], self.high[j][i]) for j in columns)
            for i in range(len(self.columns[0]))
        )
        body = "\n".join(f"<tr>{row}</tr>" for row in rows)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        note = f'<p class="smc-note">{escape_html(self.note)}</p>' if self.note else ""
        caption = f'<p class="smc-caption">{escape_html(self.caption)}</p>'
        return f'{caption}<div class="smc-scroll">{table}</div>{note}'

    def as_latex(self) -> str:
        """A tabular cannot break, so one that is too long or wide for a page comes in parts."""
        n_rows = len(self.columns[0])
        longest = [max(map(display_width, cells), default=0) for cells in self.columns]
        wrapped = {j for j, width in enumerate(longest) if self.is_text[j] and width > WRAP_WIDTH}
        lines_per_row = max((math.ceil(longest[j] / WRAP_WIDTH) for j in wrapped), default=1)
        rows_per_part = max(LATEX_LINES // lines_per_row, 1)
        starts = range(0, max(n_rows, 1), rows_per_part)  # an empty table still has its header
        alignments = ["l" if is_text else "r" for is_text in self.is_text]
        for j in wrapped:
            alignments[j] = LATEX_WRAPPING_COLUMN

        def cell(column: int, row: int) -> str:
            text = escape_latex(self.columns[column][row])
            if column in wrapped:  # a long name has no spaces, so it may break after _, : or [
                text = re.sub(r"(\\_|:|\{\[\})", r"\1\\allowbreak{}", text)
            return rf"\textbf{{{text}}}" if self.high[column][row] else text

        parts = [rf"{{\interlinepenalty=10000 {escape_latex(self.caption)}\par}}\nopagebreak"]
        for panel, start in product(self._panels(LATEX_WIDTH), starts):
            alignment = "".join(alignments[j] for j in panel)
            rows = range(start, min(start + rows_per_part, n_rows))
            lines = [
                r"\noindent{\footnotesize\setlength{\tabcolsep}{4pt}%",
                rf"\begin{{tabular}}{{{alignment}}} \hline",
                " & ".join(escape_latex(self.header[j]) for j in panel) + r" \\ \hline",
                *(" & ".join(cell(j, i) for j in panel) + r" \\" for i in rows),
                r"\hline \end{tabular}}\smallskip",
            ]
            parts.append("\n".join(lines))
        if self.note:
            parts.append(rf"\nopagebreak{{\footnotesize {escape_latex(self.note)}\par}}")
        return "\n\n".join(parts) + r"\medskip"


def _width(column: TextColumn) -> int:
    return display_width(column[0][0])


def _spare_width(columns: Iterable[TextColumn]) -> int:
    """The width that is left for one more column beside these."""
    return WIDTH - sum(_width(column) + GUTTER for column in columns)


def _pad(text: str, width: int, align_left: bool) -> str:
    space = " " * (width - display_width(text))
    return text + space if align_left else space + text
