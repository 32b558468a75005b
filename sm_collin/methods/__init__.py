"""The methods that results gain. Each documents its options and delegates."""

from __future__ import annotations

from ..selection.result import Fit
from .diagnostics import DiagnosticMethods
from .estimators import EstimatorMethods
from .inference import InferenceMethods
from .influence import InfluenceMethods
from .selection import SelectionMethods
from .workflows import WorkflowMethods


class Methods(
    DiagnosticMethods,
    InferenceMethods,
    EstimatorMethods,
    InfluenceMethods,
    SelectionMethods[Fit],
    WorkflowMethods[Fit],
):
    """All of them."""
