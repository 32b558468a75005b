"""Multicollinearity diagnostics and remedies for statsmodels regressions."""

from __future__ import annotations

from . import datasets, storage
from .design.covariance.serial import AR1, MA1
from .diagnostics.added_variable import AddedVariable, AddedVariables
from .diagnostics.collinearity.dependencies import Dependency
from .diagnostics.collinearity.findings import Finding
from .diagnostics.collinearity.report import CollinearityReport
from .diagnostics.variance_factors import VarianceFactors
from .display.summary import Summary
from .effects.next_rows import NextRows
from .effects.results import Effect, EffectTable
from .errors import (
    BoundaryWarning,
    CollinWarning,
    DataError,
    DataWarning,
    RankWarning,
    RowsUnavailableError,
    TooLargeError,
    TuningWarning,
)
from .estimators.comparison import EstimatorComparison, ShrinkagePath
from .estimators.fit import PrincipalComponentsFit, ShrinkageFit
from .estimators.glm_fit import GLMShrinkageFit
from .estimators.simulation import Simulation, simulate
from .formula import glm, gls, glsar, logit, ols, wls
from .functions import effect, extend, prune, register
from .glm_models import GLM, Logit
from .glm_results import GLMResults
from .inference.bounded import BoundedIntervals
from .inference.importance import Importance
from .inference.joint import JointEffects
from .inference.stability import Stability
from .methods.collinearity import collinearity
from .methods.linear import Influence
from .models import GLS, GLSAR, OLS, WLS
from .remedies.report import Remedies
from .results import OLSResults, RegressionResults
from .scanning import ScanResults, scan
from .selection.anova import NestedTest
from .selection.stepwise import StepwiseSelection
from .selection.subsets import SubsetSelection

__version__ = "0.5.0"

storage.serve_format_1()

__all__ = [
    "AR1",
    "GLM",
    "GLS",
    "GLSAR",
    "MA1",
    "OLS",
    "WLS",
    "AddedVariable",
    "AddedVariables",
    "BoundaryWarning",
    "BoundedIntervals",
    "CollinWarning",
    "CollinearityReport",
    "DataError",
    "DataWarning",
    "Dependency",
    "Effect",
    "EffectTable",
    "EstimatorComparison",
    "Finding",
    "GLMResults",
    "GLMShrinkageFit",
    "Importance",
    "Influence",
    "JointEffects",
    "Logit",
    "NestedTest",
    "NextRows",
    "OLSResults",
    "PrincipalComponentsFit",
    "RankWarning",
    "RegressionResults",
    "Remedies",
    "RowsUnavailableError",
    "ScanResults",
    "ShrinkageFit",
    "ShrinkagePath",
    "Simulation",
    "Stability",
    "StepwiseSelection",
    "SubsetSelection",
    "Summary",
    "TooLargeError",
    "TuningWarning",
    "VarianceFactors",
    "collinearity",
    "datasets",
    "effect",
    "extend",
    "glm",
    "gls",
    "glsar",
    "logit",
    "ols",
    "prune",
    "register",
    "scan",
    "simulate",
    "wls",
]
