"""Summaries: paragraphs and tables that render as text, HTML and LaTeX."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

from ..storage import Stored
from .tables import WIDTH, Table, escape_html, escape_latex

_STYLE = (
    "<style>"
    ".smc{max-width:62em;line-height:1.45}"
    ".smc p{margin:.5em 0;text-align:left}"
    ".smc .smc-title{font-size:1.15em;font-weight:600}"
    ".smc .smc-caption{font-weight:600;margin:1.1em 0 .2em}"
    ".smc .smc-note{font-size:.9em;opacity:.8}"
    ".smc code{display:block;margin:.25em 0 .25em 1.5em;background:none;color:inherit}"
    ".smc table{border-collapse:collapse;margin:0;table-layout:auto;color:inherit}"
    ".smc td,.smc th{padding:.2em .7em;text-align:right;font-variant-numeric:tabular-nums}"
    ".smc .smc-text{text-align:left!important}"
    ".smc thead{border-bottom:1px solid rgba(128,128,128,.6)}"
    # Translucent, with the text colour inherited, so that it suits light and dark themes alike.
    ".smc .smc-high{background:rgba(255,140,0,.3);font-weight:600}"
    "</style>"
)


@dataclass
class Paragraph(Stored):
    """Prose. A finding may set an equation, and what follows from it, under its first line."""

    text: str
    equation: str = ""
    details: str = ""
    is_note: bool = False

    def as_text(self) -> str:
        hanging = "   " if self.equation or self.details else "  " * self.is_note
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


class Summary(Stored):
    """What every `summary()` returns. Print it, or leave it as a notebook cell's last line.

    Examples
    --------
    >>> import sm_collin as smc
    >>> summary = smc.collinearity(smc.datasets.cement()).summary()
    >>> "<table" in summary.as_html(), "tabular" in summary.as_latex()
    (True, True)
    """

    def __init__(self, title: str, *blocks: str | Paragraph | Table | None) -> None:
        self.title = title
        self.blocks = [Paragraph(b) if isinstance(b, str) else b for b in blocks if b]

    def with_notes(self, *notes: str | None) -> Summary:
        """The same summary with small print at its end."""
        small_print = [Paragraph(note, is_note=True) for note in notes if note]
        return Summary(self.title, *self.blocks, *small_print)

    def as_text(self) -> str:
        """Plain text, at most 100 columns wide."""
        title = textwrap.wrap(self.title, WIDTH)
        text, follows_note = "\n".join([*title, "=" * max(map(len, title))]), True
        for position, block in enumerate(self.blocks):
            is_note = isinstance(block, Paragraph) and block.is_note
            text += "\n" if position == 0 or (is_note and follows_note) else "\n\n"
            text, follows_note = text + block.as_text(), is_note
        return text

    def as_html(self) -> str:
        """An HTML fragment that highlights the values past a threshold."""
        body = "\n".join(block.as_html() for block in self.blocks)
        return (
            f'<div class="smc tex2jax_ignore mathjax_ignore">{_STYLE}'
            f'<p class="smc-title">{escape_html(self.title)}</p>\n{body}</div>'
        )

    def as_latex(self) -> str:
        """A LaTeX fragment."""
        title = rf"\textbf{{{escape_latex(self.title)}}}"
        return "\n\n".join([title, *(block.as_latex() for block in self.blocks)])

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


class Report(Stored):
    """A result object that shows its summary when it is printed."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
