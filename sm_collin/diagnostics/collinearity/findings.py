"""Findings: which terms are collinear and why, in the terms that the user wrote.

`search` finds the dependencies. This module decides which of them deserve a finding, so that every
inflated term is in one and nothing is said twice, and puts them into words.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ...arguments import join_names
from ...design import Array, Design, Detection, Rows, Whitener
from ...design.exact import ExactDependency, determined_levels
from ...design.linalg import VIF_TOLERANCE
from ...design.projections import FIXED_EFFECTS
from ...design.terms.centring import worth_centring
from ...design.terms.hierarchy import product_groups
from ...design.terms.names import readable_name
from ...design.terms.views import group_dummies, residualize_on_lower_terms, spare_dummies
from ...display import equations
from ...display.colors import KINDS
from ...display.summary import describe_model
from ...display.text import number
from ...inference.identification import Explanation, Identification
from ...storage import Stored
from . import coding
from .search import NearDependency, NearDependencySearch

MAX_PREDICTORS = 12  # in one finding; a longer list would blame no one
# A term that is collinear with other variables is also blamed on its powers if they double its VIF.
ORIGIN_MATTERS = 2.0


@dataclass(frozen=True)
class Finding(Stored):
    """One problem among a model's terms.

    Attributes
    ----------
    terms : tuple
        The names of the terms in it, in the model's order.
    kind : {"exact", "near", "common", "centering", "coding"}
        "common": many terms on one factor. "centering": a variable with its powers or products.
        "coding": within one term, as with an empty or rare reference level.
    statement, equation, advice, hint : str
        The parts of `text`; all but the first may be empty. The hint says what to call.
    cause : str
        Names a cause that several findings may share, such as "rare reference".
    vif : float
        The VIF that it causes in its worst term; NaN for a matter of coding.

    Examples
    --------
    >>> import sm_collin as smc
    >>> predictors = smc.datasets.bodyfat().drop(columns="bodyfat")
    >>> smc.collinearity(predictors).findings[0].terms
    ('triceps', 'thigh', 'midarm')
    """

    terms: tuple[Hashable, ...]
    kind: Literal["exact", "near", "common", "centering", "coding"]
    statement: str
    equation: str = ""
    advice: str = ""
    vif: float = np.nan
    hint: str = ""
    cause: str = ""

    @property
    def text(self) -> str:
        """What was found, what it costs, and what to do."""
        equation = self.equation and f"{self.equation}."
        return " ".join(filter(None, [self.statement, equation, self.advice, self.hint]))


class FindingsBuilder(Identification):
    """Finds and words a model's findings. Terms are known by their positions in `terms`.

    Parameters
    ----------
    design : Design
    threshold : float
        A term with a larger VIF is inflated.
    calls : mapping
        By the name of a method that the advice may recommend, how the user would write it.
    """

    def __init__(self, design: Design, threshold: float, calls: Mapping[str, str]) -> None:
        super().__init__(design, calls.get("effect"))
        self.threshold = threshold * (1 + VIF_TOLERANCE)  # rounding takes a VIF of 1 past 1
        self.calls = calls
        self.recode = calls.get("recode")
        # The plain VIFs of powers and products depend on origins and coding.
        self.needs_net_vifs = any(self.lower_order_terms)
        self.vifs = self.grouped.term_vifs.copy()
        self.net_vifs = self._residualized.term_vifs.copy() if self.needs_net_vifs else self.vifs
        for vifs in self.vifs, self.net_vifs:
            vifs[self.absorbed] = 1  # nobody estimates them, so their own VIF is of no interest

    @cached_property
    def findings(self) -> list[Finding]:
        """Exact dependencies, then near ones by size, then origins, then the coding of factors.

        A set of ready-made dummies is named as one term here.
        """
        if self.is_too_wide:
            return [self._too_wide()]
        found = list(self._dummy_traps())
        # The search works on residualised products, whose VIFs may pass where the raw ones do not.
        if (self.vifs > self.threshold).any() or self.needed:
            found += map(self._exact, self.dependencies)
            found += sorted([*self._common(), *self._near()], key=lambda finding: -finding.vif)
            found += sorted(self._centering(found), key=lambda finding: -finding.vif)
        return [*found, *self._hidden(found), *self._coding()]

    def findings_as_written(self) -> list[Finding]:
        """The findings, with each set of ready-made dummies named by its members."""
        return [replace(found, terms=self._written_names(found.terms)) for found in self.findings]

    def merge_rare_references(self, findings: list[Finding]) -> list[Finding]:
        """For printing: the rare reference levels of several factors as one finding."""
        rare = [found for found in findings if found.cause == coding.RARE_REFERENCE]
        terms = [term for term in self.terms if any(f.terms == (term.name,) for f in rare)]
        if len(terms) < 2:
            return findings
        names = tuple(term.name for term in terms)
        others = [found for found in findings if found not in rare or found.terms[0] not in names]
        statement = f"Rare reference levels inflate the dummies' VIFs in {join_names(names, 12)}."
        hint = f"{self.recode}() takes the commonest." if all(found.hint for found in rare) else ""
        return [*others, Finding(names, "coding", statement, hint=hint)]

    @property
    def term_vifs(self) -> pd.Series:
        """The VIFs that the findings rest on, by the terms' names."""
        return vifs_by_term(self.written, self.grouped).drop(FIXED_EFFECTS, errors="ignore")

    @property
    def net_term_vifs(self) -> pd.Series:
        """The same with each power and product net of its lower-order terms."""
        vifs = self.term_vifs
        if not self.needs_net_vifs:
            return vifs
        # An exact dependency holds whatever the origins.
        return vifs.where(np.isinf(vifs), np.delete(self.net_vifs, self.absorbed))

    def _written_names(self, names: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
        members = {m for term in self.terms if term.name in names for m in term.written_names}
        return tuple(term.name for term in self.fitted.terms if term.name in members)

    # Exact dependencies

    def _too_wide(self) -> Finding:
        """With more columns than rows, dependencies are inevitable, and none is singled out."""
        design = self.design
        names = tuple(term.name for term in self.terms)
        if design.nobs == 1:
            return Finding(names, "exact", "There is only one row, so nothing varies.", vif=np.inf)
        statement = (
            f"There are more columns ({self.grouped.n_columns}) than rows ({design.nobs}), so "
            "least squares cannot tell their effects apart."
        )
        columns = self.columns(range(len(names)))
        advice = f"{equations.leading_components(design, columns)}."
        return Finding(names, "exact", statement, "", advice, np.inf)

    def _dummy_traps(self) -> Iterator[Finding]:
        for term in self.terms:
            if spare := spare_dummies(self.written, self.grouped, term):
                dummies = join_names(term.members)
                statement = f"{dummies} cover every level of one factor, one too many."
                advice = (
                    f"Drop {join_names(spare)}: the fitted values will not change, and each other "
                    "dummy's coefficient becomes its difference from that level."
                )
                yield Finding((term.name,), "exact", statement, "", advice, np.inf)

    def _exact(self, dependency: ExactDependency) -> Finding:
        words = self.explain(dependency)._asdict()
        return Finding(self.names(dependency.terms), "exact", vif=np.inf, **words)

    # Near dependencies

    @cached_property
    def _search(self) -> NearDependencySearch:
        """The search in what is left once the advice on exact dependencies is taken.

        Products are residualised on their lower-order terms, so that origins do not matter.
        """
        design = self.design
        redundant = [d.redundant for d in self.dependencies if d.redundant is not None]
        dropped = self.columns(redundant)
        if not set(dropped) <= set(design.aliased):  # else the basis omits them already
            design = replace(design, factor=design.factor.zeroed(dropped))
        blocks = [term.columns for term in self.terms]
        return NearDependencySearch(residualize_on_lower_terms(design), blocks, self.threshold)

    def _common(self) -> Iterator[Finding]:
        for group in self._search.common_factors:
            names = self.names(group)
            listed = join_names(names, 6)
            statement = f"{len(names)} terms all follow one principal component: {listed}."
            components = equations.leading_components(self.design, self.columns(group))
            advice = f"{components}. {self._describe_cost(group)}".strip()
            yield Finding(names, "common", statement, "", advice, self._search.vifs[group].max())

    def _near_dependencies(self) -> Iterator[NearDependency]:
        """Enough dependencies to cover every inflated term outside the common factors."""
        search = self._search
        explained = {term for group in search.common_factors for term in group}
        explained.update(self.absorbed)
        for target, candidates, vif in search.eliminate(spared=list(explained)):
            dependency = self._explain(target, candidates, vif)
            explained.update([target, *dependency.predictors])
            yield dependency
        # A short equation may have left out a term that is inflated all the same.
        for term in np.argsort(-search.vifs, kind="stable").tolist():
            if search.vifs[term] > self.threshold and term not in explained:
                others = search.has_columns & (np.arange(len(self.terms)) != term)
                dependency = self._explain(term, others, search.vifs[term])
                explained.update(dependency.predictors)
                yield dependency

    def _explain(self, target: int, candidates: Array, vif: float) -> NearDependency:
        """A main effect is explained by main effects alone, if they pass the threshold."""
        is_main_effect = np.array([not lower for lower in self.lower_order_terms])
        main_effects = candidates & is_main_effect
        if is_main_effect[target] and 0 < main_effects.sum() < candidates.sum():
            main_vif = self._search.vif_among(target, main_effects)
            if main_vif > self.threshold:
                candidates, vif = main_effects, main_vif
        return self._search.explain(target, candidates, vif, MAX_PREDICTORS)

    def _grouped_dependencies(self) -> list[list[NearDependency]]:
        """The near dependencies, in a list for each finding.

        Numbers that the same factors determine share a finding, as do the terms without a short
        equation. Factors that are already known to be exactly collinear get no second finding.
        """
        known = [d.terms for d in self.dependencies if not self.are_numeric(d.terms)]
        groups: dict[Hashable, list[NearDependency]] = {}
        for dependency in self._near_dependencies():
            target, predictors = dependency.target, dependency.predictors
            if {target, *predictors} in known:
                continue
            is_by_factors = self.are_numeric([target]) and not self.are_numeric(predictors)
            is_shared = is_by_factors or not predictors
            key = (None if is_shared else target, *predictors)
            groups.setdefault(key, []).append(dependency)
        return list(groups.values())

    def _near(self) -> Iterator[Finding]:
        """The findings of near collinearity. A term's cost is stated once, in its strongest."""
        reported: set[int] = set()
        for group in self._grouped_dependencies():
            targets = sorted(dependency.target for dependency in group)
            predictors = group[0].predictors
            terms = [*targets, *predictors]
            unexplained = max(dependency.unexplained for dependency in group)
            statement, equation = self._describe_near(targets, predictors, unexplained)
            inflated = [term for term in set(terms) - reported if self.vifs[term] > self.threshold]
            advice = self._describe_cost(inflated)
            reported.update(terms)
            vif = max(dependency.vif for dependency in group)
            yield Finding(self.names(terms), "near", statement, equation, advice, vif)

    def _describe_near(
        self, targets: list[int], predictors: list[int], unexplained: float
    ) -> tuple[str, str]:
        """The statement and the equation for terms that the same predictors nearly determine."""
        verb = "is" if len(targets) == 1 else "are each"
        subject = f"{join_names(self.names(targets), 6)} {verb}"
        if not predictors:
            size = f"{len(self.fitted.slopes)} columns; {describe_model(self.design)}"
            return f"{subject} nearly determined by many other terms together ({size}).", ""

        target = self.terms[targets[0]]
        members = [targets[0], *predictors]
        fit = equations.format_rsquared(unexplained)
        if len(targets) > 1:
            fit += " or more"
        has_products = any(self.lower_order_terms[term] for term in members)
        if self.are_numeric(members) and not has_products:
            columns = self.columns(predictors)
            equation = equations.near_equation(self.design, target.columns[0], columns)
            return f"{join_names(self.names(members))} are nearly collinear ({fit}):", equation

        by = f"nearly determined by {join_names(self.names(predictors))}"
        if has_products:  # the search has residualised them, so no plain regression has its R²
            return f"Net of lower-order terms, {subject} {by}.", ""
        if len(target.columns) == 1:
            return f"{subject} {by} ({fit}).", ""
        others = [self.terms[term] for term in predictors]
        tolerance = 1 / self.threshold
        levels, is_all = determined_levels(self.grouped, target, others, tolerance)
        if levels and not is_all:
            subject = equations.name_levels(target, levels)
        return f"{subject} {by}.", ""

    def _describe_cost(self, terms: list[int]) -> str:
        """Of the terms outside powers and products, for which it is also their effect's cost."""
        if self.absorbed or self.fitted.unprojected is not None:  # an effect has another baseline
            return ""
        in_products = {term for group in product_groups(self.lower_order_terms) for term in group}
        is_all = in_products.isdisjoint(terms)
        terms = [term for term in terms if term not in in_products]
        vifs = self.vifs[terms]
        factors = np.sqrt(vifs[np.isfinite(vifs)])
        if not factors.size:
            return ""
        low, high = number(factors.min(), 2), number(factors.max(), 2)
        sizes = low if low == high else f"{low} to {high}"
        subject = "Standard errors are"
        if not is_all:
            subject = f"The standard errors of {join_names(self.names(terms), 4)} are"
        if len(terms) == 1:
            subject = f"The standard error of {self.terms[terms[0]].name} is"
        return f"{subject} {sizes} times as large as with uncorrelated predictors."

    # A GVIF averages over a factor's levels or a spline's shapes, and so can hide one that is lost.

    @cached_property
    def hidden_vifs(self) -> dict[int, float]:
        """By term of several columns, its worst VIF, if that and not its GVIF is inflated."""
        wide = [
            place
            for place, term in enumerate(self.terms)
            if len(term.columns) > 1 and self.net_vifs[place] <= self.threshold
        ]
        if (self.net_vifs > self.threshold).any():  # that term tells what fixed effects would tell
            wide = [place for place in wide if place not in self.absorbed]
        if not wide:
            return {}
        basis = self._residualized.basis
        worst = {term: basis.worst_vif(self.terms[term].columns) for term in wide}
        return {term: vif for term, vif in worst.items() if self.threshold < vif < np.inf}

    @cached_property
    def _residualized(self) -> Design:
        return residualize_on_lower_terms(self.design)

    def _hidden(self, earlier: list[Finding]) -> Iterator[Finding]:
        """A finding for each such term that is not yet in a dependency, the worst first."""
        reported = {name for found in earlier if found.kind != "centering" for name in found.terms}
        for term, vif in sorted(self.hidden_vifs.items(), key=lambda item: -item[1]):
            subject = self.terms[term]
            if subject.name in reported:
                continue
            others = self._sources_of_worst(term)
            reported.update(self.names(others))
            named = join_names(self.names(others))
            if term in self.absorbed:
                statement = (
                    f"A combination of {named} is nearly determined by the fixed effects (VIF "
                    f"{number(vif, 3)})."
                )
            elif subject.categorical:
                sources = [self.terms[other] for other in others]
                levels, _ = determined_levels(self.grouped, subject, sources, 1 / self.threshold)
                part = f"A combination of the levels of {subject.name} is"
                part = equations.name_levels(subject, levels) if levels else part
                statement = f"{part} nearly determined by {named} (VIF {number(vif, 3)})."
            else:
                statement = (
                    f"Some shapes of {subject.name} are nearly those of {named}: its concurvity is "
                    f"{1 - 1 / vif:.4f}, a VIF of {number(vif, 3)} at worst."
                )
            yield Finding(self.names([term, *others]), "near", statement, vif=vif)

    def _sources_of_worst(self, term: int) -> list[int]:
        """By forward selection, a few terms that take this one's worst VIF past the threshold."""
        design = self._residualized
        own = self.terms[term].columns

        def worst_vif(others: list[int]) -> float:
            return design.basis_of([*own, *self.columns(others)]).worst_vif(range(len(own)))

        chosen: list[int] = []
        rest = [other for other in range(len(self.terms)) if other != term]
        while rest and len(chosen) < MAX_PREDICTORS and worst_vif(chosen) <= self.threshold:
            chosen.append(max(rest, key=lambda other: worst_vif([*chosen, other])))
            rest.remove(chosen[-1])
        return chosen

    # The model's coding: origins and reference levels

    @cached_property
    def _worth_centring(self) -> set[Hashable]:
        return set(worth_centring(self.written))

    def _advise_centring(self, causes: list[Hashable]) -> tuple[str, str]:
        """The advice and the hint, if any of these variables is worth centring."""
        if not (names := join_names(name for name in causes if name in self._worth_centring)):
            return "", ""
        advice = f"Centring {names} before multiplying leaves the fit as it is."
        return advice, f"{self.recode}() does that." if self.recode else ""

    def _centering(self, earlier: list[Finding]) -> Iterator[Finding]:
        """The terms that are inflated by their own powers and products."""
        reported = {name for finding in earlier for name in finding.terms}
        is_reported = np.array([term.name in reported for term in self.terms])
        # The search's VIFs do not depend on the origins, so what exceeds them is due to those.
        origin_matters = np.isfinite(self.vifs) & (self.vifs > ORIGIN_MATTERS * self._search.vifs)
        is_blamed = (self.vifs > self.threshold) & (origin_matters | ~is_reported)
        terms = self.terms
        for members in product_groups(self.lower_order_terms):
            blamed = [i for i in members if is_blamed[i]]
            if not blamed:
                continue
            group = {terms[i]: [terms[j] for j in self.lower_order_terms[i]] for i in members}
            vif = self.vifs[blamed].max()
            products = coding.describe_products(group)
            statement = f"{products}, which gives VIFs up to {number(vif, 3)}."
            causes = coding.origins_behind(self.written, group, [terms[i] for i in blamed])
            advice, hint = self._advise_centring(causes)
            yield Finding(self.names(members), "centering", statement, "", advice, vif, hint)

    def _coding(self) -> Iterator[Finding]:
        """At most one finding for each term whose own columns inflate one another."""
        design = self.grouped
        recode = self.recode
        for place, term in enumerate(self.terms):
            words = (
                coding.describe_empty_levels(design, term, recode)
                or self.describe_redundant_columns(place)
                or coding.describe_rare_reference(design, term, self.threshold, recode)
                or self._inflated_dummies(place)
            )
            if words:
                words = Explanation(words) if isinstance(words, str) else words
                yield Finding((term.name,), "coding", **words._asdict())

    def _inflated_dummies(self, place: int) -> str | None:
        """Explains the marks in the tables by column, where the factor as a whole has none."""
        term = self.terms[place]
        if not term.members or self.hidden_vifs.get(place, self.vifs[place]) > self.threshold:
            return None
        if self.threshold < self.written.explicit.basis.vif[list(term.columns)].max() < np.inf:
            return f"{term.name} are dummies of one factor, and are judged as one term."
        return None


def vifs_by_term(written: Design, grouped: Design) -> pd.Series:
    """The VIFs by the grouped terms' names; `inf` too for a factor with a dummy too many."""
    terms = grouped.by_term.slope_terms
    is_trap = [bool(spare_dummies(written, grouped, term)) for term in terms]
    names = pd.Index([term.name for term in terms], tupleize_cols=False)
    return pd.Series(np.where(is_trap, np.inf, grouped.term_vifs), names, dtype=float)


def collinear_groups(design: Design, threshold: float) -> list[list[Hashable]]:
    """The sets of terms that the findings connect, gravest first."""
    groups: list[set[Hashable]] = []
    for finding in FindingsBuilder(design, threshold, {}).findings_as_written():
        overlapping = [group for group in groups if not group.isdisjoint(finding.terms)]
        if overlapping:
            gravest, *others = overlapping
            gravest.update(finding.terms, *others)
            groups = [group for group in groups if group not in others]
        elif len(finding.terms) > 1 and KINDS[finding.kind].forms_group:
            groups.append(set(finding.terms))
    return [[term.name for term in design.slope_terms if term.name in group] for group in groups]


@dataclass(eq=False)
class TimeSeriesVIFs(Stored, stored_as="History"):
    """What the rows' order in time says of a dependency: a variable's own lags, or a shared trend.

    Differencing removes a trend, so a dependency that survives it is more than a shared trend.

    Attributes
    ----------
    vifs : dict
        By term, the VIF in first differences.
    lags : list of list
        The sets of terms that are lags of one variable.
    """

    vifs: dict[Hashable, float]
    lags: list[list[Hashable]]

    @classmethod
    def of(cls, design: Design, x: Array, lags: list[Detection]) -> TimeSeriesVIFs:
        """Difference `x`, the design's raw columns in time order."""
        differences = np.diff(np.asarray(x, dtype=float), axis=0)
        count = len(differences)
        rows = Rows(differences, np.zeros(count), design.labels([]), Whitener(count))
        differenced = replace(rows.design_like(group_dummies(design)), pivot=None)
        # The old intercept is now zero, and a linear trend has become a constant.
        differenced = differenced.with_intercept("(drift)")
        vifs = zip(differenced.slope_terms, differenced.term_vifs, strict=True)
        finite = {term.name: float(vif) for term, vif in vifs if np.isfinite(vif)}
        return cls(finite, [list(family.columns) for family in lags])

    def explain(self, finding: Finding, effect: str | None) -> Finding:
        """The finding, with its VIFs in differences. `effect` is as in 'res.effect'."""
        vifs = [self.vifs[name] for name in finding.terms if name in self.vifs]
        if finding.kind not in ("near", "common") or not vifs:
            return finding
        fact, hint = f"In first differences their VIFs are at most {number(max(vifs), 3)}.", ""
        if lags := next((own for own in self.lags if len({*own} & {*finding.terms}) > 1), None):
            fact = f"{join_names(lags, 6)} are one variable and its own lags. {fact}"
            names = [readable_name(str(lag)) for lag in lags]
            hint = f"{effect}({names!r}) estimates their sum." if effect else ""
        return replace(finding, advice=f"{finding.advice} {fact}".strip(), hint=hint)
