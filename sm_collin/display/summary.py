"""Summaries: paragraphs and tables that fit on a page, and render as text, HTML and LaTeX."""

from __future__ import annotations

import re
import sys
import textwrap
from dataclasses import dataclass
from itertools import pairwise, takewhile

import pandas as pd

from ..arguments import join_names
from ..design.terms.names import readable_name
from ..storage import Stored
from .tables import Grid, Table
from .text import WIDTH, escape_html, escape_latex

# Paragraphs, and what is left out so that a summary fits on a page.

FEWEST_ROWS = 8  # a table is cut no further to make room
CLOSING_LINES = 3  # kept free for saying what was left out


@dataclass
class Paragraph(Stored):
    """Prose. A finding may set an equation, and what follows from it, under its first line.

    Attributes
    ----------
    is_detail : bool
        Shown only in full.
    is_folded : bool
        For specialists: shown in full, and in HTML on a click.
    expendable : int
        If a summary is too long, blocks with higher values go first; those with 0 always stay.
    follows : bool
        Set no blank line before it.
    """

    text: str
    equation: str = ""
    details: str = ""
    is_note: bool = False
    is_detail: bool = False
    expendable: int = 0
    follows: bool = False
    is_folded: bool = False

    def __post_init__(self) -> None:
        self.text, self.equation, self.details = map(
            readable_name, [self.text, self.equation, self.details]
        )

    def as_text(self) -> str:
        is_item = self.equation or self.details or self.follows or self.text[:2] == "- "
        hanging = "   " if is_item else "  " if self.is_note else ""
        parts = [(self.text, "", hanging), (self.equation, " " * 5, " " * 7)]
        return "\n".join(
            textwrap.fill(
                text, WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
            )
            for text, first, rest in [*parts, (self.details, hanging, hanging)]
            if text
        )

    def as_html(self) -> str:
        equation = f"<code>{escape_html(self.equation)}</code>" if self.equation else " "
        opening = '<p class="smc-note">' if self.is_note else "<p>"
        return f"{opening}{escape_html(self.text)}{equation}{escape_html(self.details)}</p>"

    def as_latex(self) -> str:
        return "\n\n".join(
            map(escape_latex, filter(None, [self.text, self.equation, self.details]))
        )


def gap(before: Paragraph | Grid | None, block: Paragraph | Grid) -> bool:
    """Whether a blank line stands between two blocks."""
    if isinstance(before, Paragraph) and isinstance(block, Paragraph):
        return not (block.follows or (block.is_note and before.is_note))
    return before is not None


def _height(block: Paragraph | Grid) -> int:
    return block.as_text().count("\n") + 1


def fit_to_page(
    blocks: list[Paragraph | Table], max_lines: int | None, max_rows: int | None = None
) -> list[Paragraph | Grid]:
    """Cut the longest tables, then drop the most expendable blocks, until the rest fits.

    `max_rows` takes the place of each table's own.
    """
    kept = {place: block for place, block in enumerate(blocks) if not block.is_detail}
    tables = {place: block for place, block in kept.items() if isinstance(block, Table)}
    rows = {
        place: min(len(table.frame), max_rows or table.max_rows) for place, table in tables.items()
    }
    shown = {p: b.grid(rows[p]) if isinstance(b, Table) else b for p, b in kept.items()}
    heights = {place: _height(block) for place, block in shown.items()}

    def excess() -> int:
        gaps = sum(gap(*pair) for pair in pairwise(shown.values()))
        return sum(heights.values()) + gaps + CLOSING_LINES - max_lines if max_lines else 0

    while excess() > 0 and max(rows.values(), default=0) > FEWEST_ROWS:
        place = max(rows, key=rows.__getitem__)
        rows[place] = max(FEWEST_ROWS, rows[place] - 1 - excess() // 10)
        shown[place] = tables[place].grid(rows[place])
        heights[place] = _height(shown[place])
    for place in sorted(kept, key=lambda place: (kept[place].expendable, place), reverse=True):
        if kept[place].expendable and excess() > 0:
            del shown[place], heights[place]

    absent = [block for place, block in enumerate(blocks) if place not in shown]
    omissions = [f'"{block.title}"' for block in absent if isinstance(block, Table)]
    if count := len(absent) - len(omissions):
        omissions.insert(0, f"{count:,} more of the findings and notes")
    grids = {place: block for place, block in shown.items() if isinstance(block, Grid)}
    if any(grid.caption != tables[place].caption for place, grid in grids.items()):
        omissions.append("parts of tables")
    page = list(shown.values())
    if omissions:
        closing = f"Not shown: {join_names(dict.fromkeys(omissions), 4)}. summary(full=True) has everything."
        # The small print keeps its last word, which is what the intervals rest on.
        notes = takewhile(lambda block: getattr(block, "is_note", False), reversed(page))
        page.insert(len(page) - len(list(notes)), Paragraph(closing, is_note=True))
    return page


# Summaries: paragraphs and tables that render as text, HTML and LaTeX.

MAX_LINES = 70
PANDAS_MAX_ROWS = 60  # its default, which says nothing of what the user wants
_STYLE = (
    "<style>"
    ".smc{max-width:62em;line-height:1.45}"
    ".smc p{margin:.5em 0;text-align:left}"
    ".smc .smc-title{font-size:1.15em;font-weight:600}"
    ".smc .smc-caption{font-weight:600;margin:1.1em 0 .2em}"
    ".smc .smc-note{font-size:.9em;opacity:.8}"
    ".smc code{display:block;margin:.25em 0 .25em 1.5em;background:none;color:inherit}"
    ".smc table{border-collapse:collapse;margin:0;table-layout:auto;color:inherit;font-size:.92em}"
    ".smc td,.smc th{padding:.2em .7em;text-align:right;font-variant-numeric:tabular-nums}"
    ".smc .smc-text{text-align:left!important}"
    ".smc .smc-long{text-align:left!important;overflow-wrap:anywhere;min-width:12em}"
    ".smc table+table{margin-top:.6em}"
    ".smc thead{border-bottom:1px solid rgba(128,128,128,.6)}"
    # Translucent, with the text colour inherited, so that it suits light and dark themes alike.
    ".smc .smc-high{background:rgba(255,140,0,.3);font-weight:600}"
    "</style>"
)


class Summary(Stored):
    """What every `summary()` returns. Print it, or leave it as a notebook cell's last line.

    Examples
    --------
    >>> import sm_collin as smc
    >>> summary = smc.collinearity(smc.datasets.cement()).summary()
    >>> "<table" in summary.as_html(), "tabular" in summary.as_latex()
    (True, True)
    """

    full = False
    max_lines: int | None = MAX_LINES

    def __init__(self, title: str, *blocks: str | Paragraph | Table | None) -> None:
        self.title = readable_name(title)
        self.blocks = [Paragraph(b) if isinstance(b, str) else b for b in blocks if b]

    def with_notes(self, *notes: str | None) -> Summary:
        """The same summary with small print at its end.

        Parameters
        ----------
        *notes : str

        Returns
        -------
        Summary
        """
        small_print = [Paragraph(note, is_note=True) for note in notes if note]
        return Summary(self.title, *self.blocks, *small_print)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by name, whole and unrounded, for `to_latex`, `to_excel` or `to_csv`."""
        found: dict[str, pd.DataFrame] = {}
        for table in (block for block in self.blocks if isinstance(block, Table)):
            name = "_".join(
                re.findall(
                    r"[a-z]+", table.title.lower().replace("'", "").replace("r²", "rsquared")
                )
            )
            found[f"{name}_2" if name in found else name] = table.frame.copy()
        return found

    def _shown(self) -> list[Paragraph | Grid]:
        """What is printed: everything, or what fits, and a line on the rest."""
        if self.full:
            return [block.grid() if isinstance(block, Table) else block for block in self.blocks]
        blocks = [block for block in self.blocks if not block.is_folded]
        if (max_rows := pd.get_option("display.max_rows")) != PANDAS_MAX_ROWS:
            return fit_to_page(blocks, None, max_rows or sys.maxsize)
        title_lines = len(textwrap.wrap(self.title, WIDTH)) + 1
        return fit_to_page(blocks, self.max_lines and self.max_lines - title_lines)

    def as_text(self) -> str:
        """Plain text, at most 100 columns wide.

        Returns
        -------
        str
        """
        title = textwrap.wrap(self.title, WIDTH)
        lines = [*title, "=" * max(map(len, title))]
        shown = self._shown()
        for before, block in zip([None, *shown], shown, strict=False):
            lines += ["", block.as_text()] if gap(before, block) else [block.as_text()]
        return "\n".join(lines)

    def as_html(self) -> str:
        """An HTML fragment that highlights the values past a threshold.

        Returns
        -------
        str
        """
        body = "\n".join(block.as_html() for block in self._shown())
        folded = [
            b.grid(b.max_rows) if isinstance(b, Table) else b for b in self.blocks if b.is_folded
        ]
        if folded and not self.full:
            more = "\n".join(block.as_html() for block in folded)
            body += f"\n<details><summary>For specialists</summary>{more}</details>"
        return (
            f'<div class="smc tex2jax_ignore mathjax_ignore">{_STYLE}'
            f'<p class="smc-title">{escape_html(self.title)}</p>\n{body}</div>'
        )

    def as_latex(self) -> str:
        """A LaTeX fragment that needs no packages, with every row of every table.

        Returns
        -------
        str
        """
        title = rf"\textbf{{{escape_latex(self.title)}}}"
        blocks = (
            block.grid(None if self.full else len(block.frame))
            if isinstance(block, Table)
            else block
            for block in self.blocks
            if self.full or not block.is_folded
        )
        body = "\n\n".join([title, *(block.as_latex() for block in blocks)])
        return "{\\raggedright\\setlength{\\parskip}{0.4em}\n" + body + "\n\\par}"

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


class Report(Stored):
    """A result object that shows its summary when it is printed."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def summary(self, full: bool = False) -> Summary:
        """What prints: the answer first, then the tables behind it.

        Parameters
        ----------
        full : bool
            Every row of every table. By default a summary is cut to 70 lines, and says so.

        Returns
        -------
        Summary
        """
        summary = self._summary()
        summary.full = bool(full)
        return summary

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
