"""Gives statsmodels' own results classes our methods."""

from __future__ import annotations

import importlib
import inspect

from statsmodels.discrete import discrete_model
from statsmodels.genmod import generalized_linear_model
from statsmodels.regression import linear_model

from .functions import effect
from .glm_results import GLMExtension
from .methods.common import CommonMethods
from .readers.families.registry import FAMILIES
from .results import LinearExtension


def register() -> None:
    """Give statsmodels' results this package's methods, in this process.

    Linear and GLM results get them all. Every other kind that `collinearity` reads gets that
    method, and `effect` too if the function of that name takes it. Methods that statsmodels already
    has, such as `get_influence`, stay its own.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import sm_collin as smc
    >>> smc.register()
    >>> smf.ols("y ~ x1 + x2", smc.datasets.cement()).fit().collinearity().aliased
    []
    """
    borrowers = {
        linear_model.RegressionResults: LinearExtension,
        generalized_linear_model.GLMResults: GLMExtension,
        discrete_model.BinaryResults: GLMExtension,
        discrete_model.PoissonResults: GLMExtension,
    }
    for borrower, lender in borrowers.items():
        for name, method in inspect.getmembers(lender, inspect.isfunction):
            if not hasattr(borrower, name):
                setattr(borrower, name, method)
    for family in (family for family in FAMILIES if family.results):
        module, _, name = family.results.rpartition(".")
        cls = getattr(importlib.import_module(f"statsmodels.{module}"), name)
        cls.collinearity = CommonMethods.collinearity
        if family.estimation or hasattr(cls, "effect"):  # what it inherits is for least squares
            cls.effect = effect
