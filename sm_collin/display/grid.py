"""Cells laid out as a table, in text, HTML or LaTeX."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

from .text import LABEL_WIDTH, WIDTH, display_width, escape_html, escape_latex, shorten

SHORTEST_LABEL = 24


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
            lines = [[shorten(cell, room)] for cell in [header, *cells]]
        elif left:
            wrap = room if all(map(str.isascii, cells)) else room // 2
            lines = [textwrap.wrap(cell, wrap) or [""] for cell in [header, *cells]]
        else:
            marks = [False, *self.high[position]]
            blank = " " * any(marks)
            pairs = zip([header, *cells], marks, strict=True)
            lines = [[cell + ("*" if mark else blank)] for cell, mark in pairs]
        width = max(display_width(line) for cell in lines for line in cell)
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
