"""Text, HTML, LaTeX and plots."""

from .canvas import Axes, Figure
from .summary import Block, Paragraph, Report, Summary
from .tables import Table
