"""The submodels of a generalised linear model, with the deviance in the place of the RSS."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..design.criteria import penalised
from ..design.design import Design
from ..design.glm.problem import GLMProblem, SubmodelFit
from ..design.linalg import Array
from ..design.regression import Regression
from ..design.terms.hierarchy import Hierarchy
from .space import Candidate, Names, Space, Submodel, Terms

# After one Newton step a candidate's deviance falls by about its slack. It is fitted in full if
# this many times as much would make it the best.
SAFETY = 10.0


class GLMSpace(Space):
    """`llf` is the full fit's log-likelihood, which gives the criteria their constant."""

    loss, criteria, is_quadratic = "deviance", ("aic", "aicc", "bic"), False

    def __init__(
        self, model: GLMProblem, keep: Names = (), hierarchy: Hierarchy = "formula", llf: float = 0
    ) -> None:
        model.rows.check(model.prior)
        super().__init__(model.working, keep, hierarchy)
        self.model, self.llf = model, llf

    @property
    def fit_warning(self) -> str | None:
        return self.model.fit_warning

    def fit(self, terms: Terms, near: Submodel | None = None) -> GLMSubmodel:
        return GLMSubmodel(self, terms, getattr(near, "likelihood", None))

    def solved(self, columns: list[int]) -> Design | None:
        model, linear = self.model, SubmodelFit(self.model, columns).linear
        return None if model.is_separated(linear, columns) else model.with_response(linear)

    @cached_property
    def _constant(self) -> float:
        full = self.model.likelihood.deviance(self.model.linear)
        return float(np.nan_to_num(-2 * self.llf - full / self.model.dispersion))

    def values(self, name: str, candidates: list[Candidate]) -> Array:
        """As in R, each model has its own dispersion where the family's likelihood has one."""
        deviances, ranks = np.array([candidate[1:] for candidate in candidates]).reshape(-1, 2).T
        likelihood = self.model.likelihood
        if likelihood.has_dispersion:
            misfits = np.array([likelihood.profiled(deviance) for deviance in deviances])
        else:
            misfits = deviances / self.model.dispersion + self._constant
        return penalised(
            name, misfits, ranks, likelihood.count, likelihood.count, likelihood.has_dispersion
        )


class GLMSubmodel(Submodel):
    """Of each size of step, the best candidate is exact; the others' deviances are upper bounds."""

    space: GLMSpace

    def __init__(self, space: GLMSpace, terms: Terms, near: SubmodelFit | None) -> None:
        self.space, self.terms = space, terms
        self.likelihood = SubmodelFit(space.model, space.columns(terms), near)
        self.rss, self.rank = self.likelihood.deviance, self.likelihood.rank

    @property
    def max_vif(self) -> float:
        """Under this model's own weights."""
        design = self.space.model.weighted_at(self.likelihood.linear, self.likelihood.columns)
        space = Space(replace(self.space.regression, design=design))
        return Submodel(space, self.terms).max_vif

    def removals(self) -> list[Candidate]:
        return self._judged([self.terms - {term} for term in self.removable])

    def additions(self) -> list[Candidate]:
        candidates = self._judged([self.terms | {term} for term in self.addable])
        return [candidate for candidate in candidates if candidate.rank < self.space.design.nobs]

    def _judged(self, models: list[Terms]) -> list[Candidate]:
        steps = [self.likelihood.step_to(self.space.columns(terms)) for terms in models]
        found = [Candidate(t, s.deviance, s.rank) for t, s in zip(models, steps, strict=True)]
        best: dict[int, float] = {}
        for place in np.argsort([step.deviance for step in steps]):
            deviance, slack, rank = steps[place]
            if not deviance - SAFETY * slack > best.get(rank, np.inf):
                found[place] = self.space.fit(models[place], self).candidate
                best[rank] = min(found[place].rss, best.get(rank, np.inf))
        return found


def space_of(data: Regression | GLMProblem, keep: Names, hierarchy: Hierarchy) -> Space:
    if isinstance(data, GLMProblem):
        return GLMSpace(data, keep, hierarchy)
    return Space(data, keep, hierarchy)
