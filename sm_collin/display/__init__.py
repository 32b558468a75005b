"""Text, HTML, LaTeX and plots."""

from __future__ import annotations

from .canvas import Axes, Figure
from .summary import Block, Paragraph, Report, Summary
from .tables import Table
