"""Summaries: paragraphs and tables that fit on a page, and render as text, HTML, LaTeX or CSV.

A result builds a `Summary` of everything that it has to say. What to leave out is decided only when
that is shown, by `fit_to_page`, so `summary(full=True)` and `tables` always have the whole.
"""

from __future__ import annotations

import csv
import io
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import resources
from itertools import pairwise
from typing import Literal, TypeAlias

import pandas as pd

from ..design import Design
from ..design.design import UNKNOWN_NOBS
from ..design.terms.names import readable_name
from ..errors import ON_BOUNDARY
from ..storage import Stored
from .escaping import ASCII, Spelling, escape_csv, escape_html, escape_latex, spelling_for
from .tables import Grid, Table
from .text import WIDTH

MAX_LINES = 70  # a page
FEWEST_ROWS = 8  # a table is cut no further to make room
PANDAS_MAX_ROWS = 60  # its default, which says nothing of what the user wants
_STYLE = resources.files(__package__).joinpath("summary.css").read_text("utf-8")


@dataclass
class Paragraph(Stored):
    """Prose. A finding may set an equation, and what follows from it, under its first line.

    Attributes
    ----------
    is_note : bool
        Small print.
    is_detail : bool
        Left off the screen, but exported.
    is_folded : bool
        For specialists: left off the screen and out of exports. HTML shows details and folded
        blocks on a click, and a block that is both is shown only in full.
    expendable : int
        If a summary is too long, blocks with higher values go first; those with 0 always stay.
    follows : bool
        Set no blank line before it.
    hint : str
        What to call next. It ends the paragraph on a screen, and is left out of a paper.
    number : int
        Its place in a numbered list, from 1.
    """

    text: str
    equation: str = ""
    details: str = ""
    is_note: bool = False
    is_detail: bool = False
    expendable: int = 0
    follows: bool = False
    is_folded: bool = False
    hint: str = ""
    number: int = 0

    def __post_init__(self) -> None:
        self.text = readable_name(self.text)
        self.equation = readable_name(self.equation)
        self.details = readable_name(self.details)

    @property
    def _numbered(self) -> str:
        return f"{self.number}. {self.text}" if self.number else self.text

    def _with_hint(self) -> tuple[str, str]:
        """The text and the details, with the hint after whichever comes last."""
        if self.equation or self.details:
            return self._numbered, f"{self.details} {self.hint}".strip()
        return f"{self._numbered} {self.hint}".strip(), ""

    def as_text(self, spelling: Spelling = ASCII) -> str:
        """The wrapped lines. A list's item or a note has a hanging indent."""
        hanging = 0
        if self.equation or self.details or self.follows or self.number:
            hanging = 3  # the width of "1. "
        elif self.is_note:
            hanging = 2
        text, details = self._with_hint()
        parts = (text, 0, hanging), (self.equation, 5, 7), (details, hanging, hanging)
        return "\n".join(_fill(part.translate(spelling), *at) for part, *at in parts if part)

    def as_html(self) -> str:
        equation = f"<code>{escape_html(self.equation)}</code>" if self.equation else " "
        opening = '<p class="smc-note">' if self.is_note else "<p>"
        text, details = map(escape_html, self._with_hint())
        return f"{opening}{text}{equation}{details}</p>"

    def as_latex(self) -> str:
        body = "\n\n".join(map(escape_latex, self.for_print()))
        return rf"{{\footnotesize {body}\par}}" if self.is_note and body else body

    def for_print(self) -> list[str]:
        """The parts that a reader of a paper or a spreadsheet can use."""
        return [part for part in (self._numbered, self.equation, self.details) if part]


# What is empty, None or false is left out, so that a caller can write `condition and text`.
Block: TypeAlias = str | Paragraph | Table | Literal[False, 0] | None


class Tables(dict[str, pd.DataFrame]):
    """A summary's tables by name, which can be taken by position too."""

    def __getitem__(self, key: str | int) -> pd.DataFrame:
        if isinstance(key, str):
            return super().__getitem__(key)
        return list(self.values())[key]


class Summary(Stored):
    """What every `summary()` returns. Print it, or leave it as a notebook cell's last line.

    Examples
    --------
    >>> import sm_collin as smc
    >>> summary = smc.collinearity(smc.datasets.cement()).summary()
    >>> "<table" in summary.as_html(), "tabular" in summary.as_latex()
    (True, True)
    >>> list(summary.tables[0].columns)
    ['vif', 'tolerance', 'se_factor']
    """

    full = False
    max_lines: int | None = MAX_LINES
    spelling = ASCII

    def __init__(self, title: str, *blocks: Block) -> None:
        self.title = readable_name(title)
        self.blocks = [Paragraph(b) if isinstance(b, str) else b for b in blocks if b]

    def with_notes(self, *notes: Block) -> Summary:
        """The same summary with small print at its end.

        Parameters
        ----------
        *notes : str

        Returns
        -------
        Summary
        """
        given = (block for block in Summary("", *notes).blocks if isinstance(block, Paragraph))
        small_print = [replace(note, is_note=True) for note in given if note.text or note.hint]
        return Summary(self.title, *self.blocks, *small_print)

    @property
    def tables(self) -> Tables:
        """Every table as a DataFrame, whole and unrounded, by name or by position."""
        found = Tables()
        for block in self.blocks:
            if isinstance(block, Table) and block.key:
                # The second part of a zero-inflated model has the same tables again.
                found[f"{block.key}_2" if block.key in found else block.key] = block.frame.copy()
        return found

    def _page(self) -> dict[int, Paragraph | Grid]:
        """What is printed, by the blocks' positions: everything, or what fits."""
        if self.full:
            blocks = enumerate(self._exported())
            return {place: b.grid() if isinstance(b, Table) else b for place, b in blocks}
        max_rows = pd.get_option("display.max_rows")
        if max_rows != PANDAS_MAX_ROWS:  # the user's setting replaces the page; None is no limit
            return fit_to_page(self.blocks, None, max_rows or sys.maxsize)
        title_lines = len(textwrap.wrap(self.title, WIDTH)) + 1  # with its underline
        return fit_to_page(self.blocks, self.max_lines and self.max_lines - title_lines)

    def as_text(self) -> str:
        """Plain text, at most 100 columns wide. It is ASCII, but for the names in your data.

        Returns
        -------
        str
        """
        title = textwrap.wrap(self.title.translate(self.spelling), WIDTH)
        lines = [*title, "=" * max(map(len, title))]
        shown = list(self._page().values())
        for before, block in zip([None, *shown], shown, strict=False):
            if _has_gap(before, block):
                lines.append("")
            lines.append(block.as_text(self.spelling))
        return "\n".join(lines)

    def as_html(self) -> str:
        """An HTML fragment that highlights the values past a threshold.

        Returns
        -------
        str
        """
        page = self._page()
        body = "\n".join(block.as_html() for block in page.values())
        rest = [block for place, block in enumerate(self.blocks) if place not in page]
        rest = [block for block in rest if not (block.is_folded and block.is_detail)]
        if rest and not self.full:
            folded = (b.grid(b.max_rows) if isinstance(b, Table) else b for b in rest)
            more = "\n".join(block.as_html() for block in folded)
            body += f"\n<details><summary>More detail</summary>{more}</details>"
        # The two further classes keep MathJax from reading names as formulas.
        return (
            f'<div class="smc tex2jax_ignore mathjax_ignore"><style>{_STYLE}</style>'
            f'<p class="smc-title">{escape_html(self.title)}</p>\n{body}</div>'
        )

    def as_latex(self) -> str:
        """A LaTeX fragment for a paper, which needs no packages.

        Its tables have all their rows and columns, and the hints on what to call next are left out.

        Returns
        -------
        str
        """
        parts = [rf"\textbf{{{escape_latex(self.title)}}}"]
        for block in self._exported():
            parts.append(block.grid().as_latex() if isinstance(block, Table) else block.as_latex())
        body = "\n\n".join(filter(None, parts))
        return "{\\raggedright\\setlength{\\parskip}{0.4em}\n" + body + "\n\\par}"

    def as_csv(self) -> str:
        """Comma-separated values: the text, and each table whole and unrounded under its caption.

        Text that starts with =, +, - or @ gets a leading apostrophe, so that a spreadsheet does not
        take it for a formula.

        Returns
        -------
        str
        """
        rows: list[Sequence[object]] = [[self.title]]
        for block in self._exported():
            if isinstance(block, Table):
                rows += [[], *block.csv_rows(), [block.note] if block.note else []]
            else:
                rows += [[part] for part in block.for_print()]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(escape_csv, row) for row in rows)
        return text.getvalue()

    def _exported(self) -> list[Paragraph | Table]:
        """The blocks of a file: all but those for specialists, unless the summary is in full."""
        whole = [b for b in self.blocks if isinstance(b, Paragraph) or not b.is_extract]
        return [block for block in whole if self.full or not block.is_folded]

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


class Report(Stored):
    """A result object that shows its summary when it is printed."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def summary(self, full: bool = False) -> Summary:
        """The printed summary: the answer first, then the tables behind it.

        Parameters
        ----------
        full : bool
            Every row of every table. By default a summary is cut to fit a screen.

        Returns
        -------
        Summary
        """
        summary = self._summary()
        summary.full = bool(full)
        if (design := getattr(self, "_design", None)) is None:  # a result of one fit has one
            return summary
        summary.title += readable_name(f" ({describe_model(design)})")
        summary.spelling = spelling_for(_names_in(design))
        warning = Paragraph(f"Warning. {ON_BOUNDARY}")  # all that comes of such a fit is in doubt
        if design.is_on_boundary and warning not in summary.blocks:
            summary.blocks.insert(0, warning)
        return summary

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _names_in(design: Design) -> list[object]:
    levels = (name for each in (design.levels or {}).values() for name in each.names)
    return [design.response, *design.names, *(design.left_out or ()), *levels]


def fit_to_page(
    blocks: list[Paragraph | Table], max_lines: int | None, max_rows: int | None = None
) -> dict[int, Paragraph | Grid]:
    """Cut the longest tables, then drop the most expendable blocks, until the rest fits.

    `max_rows` takes the place of each table's own. The dictionaries here are by a block's position.
    """
    kept = {p: block for p, block in enumerate(blocks) if not (block.is_detail or block.is_folded)}
    tables = {place: block for place, block in kept.items() if isinstance(block, Table)}
    n_rows = {place: min(len(t.frame), max_rows or t.max_rows) for place, t in tables.items()}
    shown = {p: b.grid(n_rows[p]) if isinstance(b, Table) else b for p, b in kept.items()}
    heights = {place: _height(block) for place, block in shown.items()}

    items = [p for p, b in enumerate(blocks) if isinstance(b, Paragraph) and b.expendable]

    def n_omitted() -> int:
        return sum(place not in shown for place in items)

    def excess_lines() -> int:
        if not max_lines:
            return 0
        gaps = sum(_has_gap(*pair) for pair in pairwise(shown.values()))
        return sum(heights.values()) + gaps + bool(n_omitted()) - max_lines

    while excess_lines() > 0 and max(n_rows.values(), default=0) > FEWEST_ROWS:
        longest = max(n_rows, key=lambda place: n_rows[place])
        # Each cut lays the table out again, so a large excess goes in larger steps.
        step = 1 + excess_lines() // 10
        n_rows[longest] = max(FEWEST_ROWS, n_rows[longest] - step)
        shown[longest] = tables[longest].grid(n_rows[longest])
        heights[longest] = _height(shown[longest])
    # Of equally expendable blocks, the last goes first.
    for place in sorted(kept, key=lambda place: (kept[place].expendable, place), reverse=True):
        if kept[place].expendable and excess_lines() > 0:
            del shown[place], heights[place]

    if count := n_omitted():  # in the place of the first of them
        rest = Paragraph(f"And {count:,} more, which summary(full=True) has.", follows=True)
        shown[next(place for place in items if place not in shown)] = rest
    return dict(sorted(shown.items()))


def _has_gap(before: Paragraph | Grid | None, block: Paragraph | Grid) -> bool:
    """Whether a blank line stands between two blocks."""
    if isinstance(before, Paragraph) and isinstance(block, Paragraph):
        return not (block.follows or (block.is_note and before.is_note))
    return before is not None


def _height(block: Paragraph | Grid) -> int:
    return block.as_text().count("\n") + 1


def _fill(text: str, first: int, rest: int) -> str:
    """Wrap text, with these indents for its first line and the rest. Names keep their hyphens."""
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=" " * first,
        subsequent_indent=" " * rest,
        break_on_hyphens=False,
    )


def describe_model(design: Design) -> str:
    """'OLS, n = 20', for a title."""
    errors = "" if design.errors == "unweighted" else design.errors
    model = f"{design.model} {errors}".strip()
    size = "n unknown" if design.nobs == UNKNOWN_NOBS else f"n = {design.nobs:,}"
    dropped = f"; {design.n_dropped:,} dropped for missing values" if design.n_dropped else ""
    return f"{model}, {size}{dropped}" if model else size + dropped
