"""The submodels of a generalised linear model, with the deviance in the place of the RSS.

No update gives a GLM's submodel exactly, and fitting every neighbour would be slow. So neighbours
are screened by one Newton step, and only those that might be the best are fitted in full.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..design import Array, Design, FitData, GLMProblem, Hierarchy, Terms
from ..design.criteria import information_criterion
from ..design.glm.problem import SubmodelFit
from .space import Candidate, Names, Space, Submodel, rss_and_rank

# After one Newton step a candidate's deviance falls by about its decrement. It is fitted in full if
# this many times as much would make it the best.
SAFETY = 10.0


class GLMSpace(Space):
    """All GLMs between the kept terms and the full model.

    `llf` is the full fit's log-likelihood, which gives the criteria their constant.
    """

    loss = "deviance"
    criteria = ("aic", "aicc", "bic")
    is_quadratic = False

    def __init__(
        self, model: GLMProblem, keep: Names = (), hierarchy: Hierarchy = "formula", llf: float = 0
    ) -> None:
        model.rows.check(model.prior)
        super().__init__(model.working, keep, hierarchy)
        self.model = model
        self.llf = llf

    @property
    def fit_warning(self) -> str | None:  # type: ignore[override]
        return self.model.fit_warning

    def fit(self, terms: Terms, near: Submodel | None = None) -> GLMSubmodel:
        return GLMSubmodel(self, terms, near.likelihood if isinstance(near, GLMSubmodel) else None)

    def solved_design(self, columns: list[int]) -> Design | None:
        """The design with the submodel's linear predictor for y; None under separation."""
        linear = SubmodelFit(self.model, columns).linear
        if self.model.is_separated(linear, columns):
            return None
        return self.model.with_response(linear)

    @cached_property
    def _constant(self) -> float:
        """What −2 ln L adds to the scaled deviance: the same for every submodel."""
        full = self.model.likelihood.deviance(self.model.linear)
        return float(np.nan_to_num(-2 * self.llf - full / self.model.dispersion))

    def values(self, name: str, candidates: list[Candidate]) -> Array:
        """As in R, each model has its own dispersion where the family's likelihood has one."""
        deviances, ranks = rss_and_rank(candidates)
        likelihood = self.model.likelihood
        if likelihood.has_dispersion:
            misfits = np.array([likelihood.minus_two_llf(deviance) for deviance in deviances])
        else:
            misfits = deviances / self.model.dispersion + self._constant
        nobs = likelihood.count
        return information_criterion(name, misfits, ranks, nobs, nobs, likelihood.has_dispersion)


class GLMSubmodel(Submodel):
    """A GLM on some terms, and the models one step away.

    Among the neighbours of each rank, the best one's deviance is exact. The others' may be upper
    bounds.
    """

    space: GLMSpace

    def __init__(self, space: GLMSpace, terms: Terms, near: SubmodelFit | None) -> None:
        self.space = space
        self.terms = terms
        self.likelihood = SubmodelFit(space.model, space.columns(terms), near)
        self.rss = self.likelihood.deviance
        self.rank = self.likelihood.rank

    @property
    def max_vif(self) -> float:
        return self._weighted().max_vif

    @property
    def term_vifs(self) -> dict[int, float]:
        return self._weighted().term_vifs

    def _weighted(self) -> Submodel:
        """The same terms as a linear model, under this one's own working weights."""
        design = self.space.model.weighted_at(self.likelihood.linear, self.likelihood.columns)
        return Submodel(Space(replace(self.space.regression, design=design)), self.terms)

    def removals(self) -> list[Candidate]:
        return self._screened([self.terms - {term} for term in self.removable])

    def additions(self) -> list[Candidate]:
        candidates = self._screened([self.terms | {term} for term in self.addable])
        return [candidate for candidate in candidates if candidate.rank < self.space.design.nobs]

    def _screened(self, models: list[Terms]) -> list[Candidate]:
        """Take one Newton step to each model, and fit in full those that could be the best."""
        steps = [self.likelihood.step_to(self.space.columns(terms)) for terms in models]
        found = [Candidate(t, s.deviance, s.rank) for t, s in zip(models, steps, strict=True)]
        best: dict[int, float] = {}  # by rank, as a criterion's penalty depends on that alone
        for place in np.argsort([step.deviance for step in steps]):
            deviance, decrement, rank = steps[place]
            # A step that left the mean's range says nothing of the model's deviance.
            lowest = deviance - SAFETY * decrement
            if not np.isfinite(lowest) or lowest <= best.get(rank, np.inf):
                found[place] = self.space.fit(models[place], self).candidate
                best[rank] = min(found[place].rss, best.get(rank, np.inf))
        return found


def space_of(data: FitData, keep: Names, hierarchy: Hierarchy) -> Space:
    if isinstance(data, GLMProblem):
        return GLMSpace(data, keep, hierarchy)
    return Space(data, keep, hierarchy)
