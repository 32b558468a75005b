"""Findings: which terms are collinear and why, in the terms that the user wrote."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ...arguments import join_names, pluralize
from ...design.covariance.whitening import Whitener
from ...design.design import Design
from ...design.linalg import Array
from ...design.rows import Rows
from ...design.terms.centring import is_free_to_centre, off_centre, worth_centring
from ...design.terms.hierarchy import lower_order_terms, product_groups, quotient
from ...design.terms.names import readable_name
from ...design.terms.terms import Term
from ...design.terms.views import (
    BASE_LEVEL,
    group_dummies,
    residualize_on_lower_terms,
    spare_dummies,
)
from ...detection.time_order import lag_families
from ...display.text import number
from ...storage import Stored
from . import equations
from .search import Relation, Tie, TieFinder, exact_relations

# One problem among a model's terms.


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
    statement, equation, advice : str
        The parts of `text`; the last two may be empty.
    vif : float
        The VIF that it causes in its worst term; NaN for a matter of coding.

    Examples
    --------
    >>> import sm_collin as smc
    >>> regressors = smc.datasets.bodyfat().drop(columns="bodyfat")
    >>> smc.collinearity(regressors).findings[0].terms
    ('triceps', 'thigh', 'midarm')
    """

    terms: tuple[Hashable, ...]
    kind: Literal["exact", "near", "common", "centering", "coding"]
    statement: str
    equation: str = ""
    advice: str = ""
    vif: float = np.nan

    @property
    def text(self) -> str:
        """What was found, what it costs, and what to do."""
        equation = self.equation and f"{self.equation}."
        return " ".join(filter(None, [self.statement, equation, self.advice]))


# What the order of a time series says of a tie: a variable's own lags, or a shared trend.


@dataclass(eq=False)
class History(Stored):
    """By term, the VIFs of the differences; and the sets of terms that are one variable's lags."""

    vifs: dict[Hashable, float]
    lags: list[list[Hashable]]

    @classmethod
    def of(cls, design: Design, x: Array) -> History:
        """From the design's raw columns, in time order."""
        steps = np.diff(np.asarray(x, dtype=float), axis=0)
        rows = Rows(steps, np.zeros(len(steps)), design.labels([]), Whitener(len(steps)))
        factor = rows.factorize(lambda: design.names, None)
        differenced = replace(group_dummies(design), factor=factor, pivot=None).with_intercept(
            "(drift)"
        )
        vifs = zip(differenced.slope_terms, differenced.term_vifs, strict=True)
        singles = {term.columns[0]: term.name for term in design.terms if len(term.columns) == 1}
        return cls(
            {term.name: float(vif) for term, vif in vifs if np.isfinite(vif)},
            [[singles[j] for j in family if j in singles] for family in lag_families(x)],
        )

    def explain(self, finding: Finding, threshold: float, effect: str | None) -> Finding:
        """The finding, with what time adds to it. `effect` is how the user calls that method."""
        vifs = [self.vifs[name] for name in finding.terms if name in self.vifs]
        if finding.kind not in ("near", "common") or not vifs:
            return finding
        largest = f"in differences their VIFs are at most {number(max(vifs), 3)}"
        lags = next((own for own in self.lags if len(set(own) & set(finding.terms)) > 1), None)
        if lags:
            cause = f"{join_names(lags, 6)} are one variable and its own lags; {largest}."
            if effect:
                call = f"{effect}({[readable_name(str(lag)) for lag in lags]!r})"
                cause += f" Their sum may be well determined: {call}."
        elif max(vifs) <= threshold:
            cause = f"The tie is a shared trend in time: {largest}."
        else:
            cause = f"The tie is more than a shared trend: {largest}."
        return replace(finding, advice=f"{finding.advice} {cause}".strip())


# The findings that come from how a model is written: its origins and its coding.

# A term that is tied to other variables is also blamed on its powers if they double its VIF.
ORIGIN_MATTERS = 2.0


class SpellingExaminer:
    """`calls` are the calls that the user's object has, by the name of the method."""

    def __init__(self, design: Design, threshold: float, calls: Mapping[str, str]) -> None:
        self.written, self.original = design, group_dummies(design)
        self.design = self.original.by_term
        self.threshold, self.calls = threshold, calls
        self.terms, self.vifs = self.design.slope_terms, self.original.term_vifs
        self.lower_order_terms = lower_order_terms(self.terms)
        self.owners = {j: place for place, term in enumerate(self.terms) for j in term.columns}
        self.bases = {place for lower in self.lower_order_terms for place in lower}

    @cached_property
    def _worth_centring(self) -> set[Hashable]:
        return set(worth_centring(self.written))

    def _names(self, terms: Iterable[int]) -> tuple[Hashable, ...]:
        return tuple(self.terms[term].name for term in sorted(terms))

    def _dummy_traps(self) -> Iterator[Finding]:
        for term in self.terms:
            if spare := spare_dummies(self.written, self.original, term):
                statement = (
                    f"{join_names(term.members)} cover every level of one factor, one too many."
                )
                advice = f"Drop {join_names(spare)}: the fitted values will not change."
                yield Finding((term.name,), "exact", statement, "", advice, np.inf)

    def _centering(self, earlier: list[Finding], freed_vifs: Array) -> Iterator[Finding]:
        """The terms that are inflated by their own powers and products."""
        named = {name for finding in earlier for name in finding.terms}
        is_named = np.array([term.name in named for term in self.terms])
        is_worse = np.isfinite(self.vifs) & (self.vifs > ORIGIN_MATTERS * freed_vifs)
        is_blamed = (self.vifs > self.threshold) & (is_worse | ~is_named)
        for group in (
            group for group in product_groups(self.lower_order_terms) if is_blamed[group].any()
        ):
            vif = self.vifs[group][is_blamed[group]].max()
            statement = f"{self._built_from(group)}, which gives VIFs up to {number(vif, 3)}."
            yield Finding(
                self._names(group), "centering", statement, "", self._centre(group, is_blamed), vif
            )

    def _built_from(self, group: list[int]) -> str:
        higher = [term for term in group if self.lower_order_terms[term]]
        lower = [term for term in group if term not in higher]
        covered = {base for term in lower for base in self.terms[term].monomial}
        # As x in g + g:x, a variable may have no term of its own.
        others = [b for term in higher for b in self.terms[term].monomial if b not in covered]
        lowest = join_names([*self._names(lower), *dict.fromkeys(others)])
        if len(higher) > 1:
            return f"{join_names(self._names(higher), 6)} are powers or products of {lowest}"
        powers = list(self.terms[higher[0]].monomial.values())
        relation = "a product" if len(powers) > 1 else "the square" if powers == [2] else "a power"
        return f"{join_names(self._names(higher))} is {relation} of {lowest}"

    def _centre(self, group: list[int], is_blamed: Array) -> str:
        """Centring a variable helps the terms that differ from another by a factor of it."""
        far = off_centre(self.written)
        causes: dict[int, set[Hashable]] = {term: set() for term in group}
        for high in group:
            for low in self.lower_order_terms[high]:
                origins = far.keys() & quotient(self.terms[high], self.terms[low])
                causes[low] |= origins
                causes[high] |= origins
        blamed = [term for term in group if is_blamed[term]]
        culprits = [base for base in far if any(base in causes[term] for term in blamed)]
        free = [base for base in culprits if base in self._worth_centring]
        if not free:
            is_free = any(is_free_to_centre(self.written, base) for base in culprits)
            harm = "raise the VIFs" if is_free else "change this model, which lacks a lower term"
            reason = f"Centring {join_names(culprits)} would {harm}. " if culprits else ""
            return f"{reason}Keep these terms, and judge them together."
        advice = f"Centring {join_names(free)} before multiplying leaves the fit as it is."
        if "recode" in self.calls:
            advice = (
                f"{self.calls['recode']} centres {join_names(free)}, with the same fitted values."
            )
        if stay := self._names(term for term in blamed if causes[term].isdisjoint(free)):
            advice += (
                f" That does not help {join_names(stay)}, which is best judged with its products."
            )
        return advice

    def _coding(self) -> Iterator[Finding]:
        for whole, term in zip(self.original.slope_terms, self.terms, strict=True):
            if term.members:
                statement = self._rare_reference(term) or self._inflated_dummies(term)
            else:
                statement = self._empty_parts(whole, term) or self._rare_reference(term)
            if statement:
                yield Finding((term.name,), "coding", statement)

    def _inflated_dummies(self, term: Term) -> str | None:
        """Explains the marks in the tables by column, where the factor as a whole has none."""
        largest = self.written.explicit.basis.vif[list(term.columns)].max()
        if self.vifs[self.terms.index(term)] <= self.threshold < largest < np.inf:
            return f"{term.name} are dummies of one factor, and are judged as one term."
        return None

    def _fix(self, term: Term, by_recode: str, by_hand: str) -> str:
        levels = (self.original.levels or {}).get(term.name)
        can_recode = "recode" in self.calls and levels is not None and levels.is_recodable
        return f"{self.calls['recode']} {by_recode}." if can_recode else f"{by_hand}."

    def _empty_parts(self, whole: Term, term: Term) -> str | None:
        levels = (self.original.levels or {}).get(term.name)
        if levels is not None and levels.empty:
            verb, them = ("has", "it") if len(levels.empty) == 1 else ("have", "them")
            subject = equations.levels_of(term, levels.empty).rpartition(" ")[0]
            return f"{subject} {verb} no rows; {self._fix(term, f'drops {them}', f'drop {them}')}"
        if not (count := len(whole.columns) - len(term.columns)):
            return None
        cause = (
            "empty or nearly empty cells" if term.categorical else "a basis that spans the constant"
        )
        return f"{term.name} has {pluralize(count, 'redundant column')} from {cause}; the fit is sound."

    def in_print(self, findings: list[Finding]) -> list[Finding]:
        """With the rare reference levels of several factors as one finding."""
        rare = {self._rare_reference(term): term for term in self.terms if not term.members}
        alike = [found for found in findings if found.statement in rare]
        if len(alike) < 2:
            return findings
        terms = [rare[found.statement] for found in alike]
        fix = self._fix(terms[0], "takes the commonest", "take the commonest instead")
        names = tuple(term.name for term in terms)
        statement = (
            f"{join_names(names, 12)} have rare reference levels, which inflate their dummies' VIFs "
            f"and harm nothing else; {fix}"
        )
        return [*(f for f in findings if f not in alike), Finding(names, "coding", statement)]

    def _rare_reference(self, term: Term) -> str | None:
        levels = (self.original.levels or {}).get(term.name)
        if levels is None or (reference := levels.reference) is None:
            return None
        # The VIF that the commonest level's dummy has from the other dummies alone
        shares = levels.counts / levels.counts.sum()
        commonest = int(np.argmax(shares))
        vif = (1 - shares[commonest]) * (1 + shares[commonest] / shares[reference])
        if commonest == reference or vif <= self.threshold:
            return None
        size = (
            "is rare"
            if levels.weighted
            else f"has {pluralize(round(levels.counts[reference]), 'row')}"
        )
        better = levels.names[commonest]
        if levels.names[reference] == BASE_LEVEL:
            return (
                f"{term.name} are dummies of one factor, whose reference level {size}; give that "
                f"level a dummy in the place of {better}."
            )
        fix = self._fix(term, f"takes {better}", f"take {better} instead")
        return f"{term.name}: the reference level {levels.names[reference]} {size}; {fix}"


# What is entangled, in the terms that the user wrote.

MAX_PARTNERS = 12  # a longer list would blame no one
EXACT_SHARE = 1e-12  # of a level's variance: what is left is rounding


class FindingsBuilder(SpellingExaminer):
    """Finds and words all the findings."""

    @cached_property
    def _finder(self) -> TieFinder:
        """Of what is left once the advice on exact dependence is taken."""
        design = self.design
        dropped = self._columns(r.redundant for r in self._relations if r.redundant is not None)
        if not set(dropped) <= set(design.aliased):
            design = replace(design, factor=design.factor.zeroed(dropped))
        return TieFinder(
            residualize_on_lower_terms(design),
            [term.columns for term in self.terms],
            self.threshold,
        )

    @cached_property
    def _relations(self) -> list[Relation]:
        return exact_relations(self.design, self.owners, self.bases)

    @property
    def term_vifs(self) -> pd.Series:
        """By term as it is meant; `inf` too for a factor with a dummy too many."""
        is_trap = [bool(spare_dummies(self.written, self.original, term)) for term in self.terms]
        names = pd.Index([term.name for term in self.terms], tupleize_cols=False)
        return pd.Series(np.where(is_trap, np.inf, self.vifs), names, dtype=float)

    def findings(self) -> list[Finding]:
        """In the terms as they are written."""
        return [replace(found, terms=self._as_written(found.terms)) for found in self.by_meaning]

    @cached_property
    def by_meaning(self) -> list[Finding]:
        """Exact dependence, then ties between variables by size, then origins, then coding."""
        if self.design.rank == self.design.nobs < len(self.owners) + self.design.has_constant:
            return [self._too_wide()]
        found = list(self._dummy_traps())
        if (self.vifs > self.threshold).any() or self.bases:
            found += map(self._exact, self._relations)
            found += sorted([*self._common(), *self._near()], key=lambda finding: -finding.vif)
            found += sorted(
                self._centering(found, self._finder.vifs), key=lambda finding: -finding.vif
            )
        return [*found, *self._concurvity(found), *self._coding()]

    def _as_written(self, names: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
        members = {m for term in self.terms if term.name in names for m in term.written_names}
        return tuple(term.name for term in self.written.terms if term.name in members)

    def _columns(self, terms: Iterable[int]) -> list[int]:
        return [column for term in sorted(terms) for column in self.terms[term].columns]

    def _are_numbers(self, terms: Iterable[int]) -> bool:
        return all(len(self.terms[t].columns) == 1 and not self.terms[t].categorical for t in terms)

    def _too_wide(self) -> Finding:
        design, names = self.design, self._names(range(len(self.terms)))
        if design.nobs == 1:
            return Finding(names, "exact", "There is only one row, so nothing varies.", vif=np.inf)
        return Finding(
            names,
            "exact",
            f"There are more columns ({self.original.n_columns}) than rows ({design.nobs}), so "
            "least squares cannot tell their effects apart.",
            advice=f"{equations.leading_components(design, list(self.owners))}.",
            vif=np.inf,
        )

    @cached_property
    def concurve(self) -> dict[int, float]:
        """The smooth terms whose worst VIF passes the threshold, though their own does not."""
        smooth = [
            place
            for place, term in enumerate(self.terms)
            if len(term.columns) > 1 and not term.categorical and self.vifs[place] <= self.threshold
        ]
        basis = residualize_on_lower_terms(self.design).basis if smooth else self.design.basis
        worst = {term: basis.worst_vif(self.terms[term].columns) for term in smooth}
        return {term: vif for term, vif in worst.items() if self.threshold < vif < np.inf}

    def _concurvity(self, earlier: list[Finding]) -> Iterator[Finding]:
        """A generalised VIF averages over a smooth term's shapes, and so can hide a lost one."""
        told = {name for found in earlier if found.kind != "centering" for name in found.terms}
        for term, vif in sorted(self.concurve.items(), key=lambda item: -item[1]):
            if (name := self.terms[term].name) in told:
                continue
            partners = self._mimics(term)
            told.update(self._names(partners))
            statement = (
                f"Some shapes of {name} are nearly those of {join_names(self._names(partners))}: its "
                f"concurvity is {1 - 1 / vif:.4f}, a VIF of {number(vif, 3)} at worst."
            )
            advice = "Do not read its fitted curve apart from theirs."
            yield Finding(self._names([term, *partners]), "near", statement, "", advice, vif)

    def _mimics(self, term: int) -> list[int]:
        """The few terms that together take its worst VIF past the threshold."""
        design, own = residualize_on_lower_terms(self.design), list(self.terms[term].columns)

        def worst(others: list[int]) -> float:
            return design.basis_of([*own, *self._columns(others)]).worst_vif(range(len(own)))

        chosen: list[int] = []
        rest = [other for other in range(len(self.terms)) if other != term]
        while rest and len(chosen) < MAX_PARTNERS and worst(chosen) <= self.threshold:
            chosen.append(max(rest, key=lambda other: worst([*chosen, other])))
            rest.remove(chosen[-1])
        return chosen

    # Exact dependence

    def _exact(self, relation: Relation) -> Finding:
        design, names = self.design, self._names(relation.terms)
        column, equation = int(design.aliased[relation.place]), ""
        if len(names) == 1:
            statement = self._constant(self.terms[self.owners[column]], column)
        elif self._are_numbers(relation.terms):
            statement = f"{join_names(names)} are exactly dependent:"
            vector = design.null_vectors[:, relation.place]
            equation = equations.exact_equation(design, column, vector)
        else:
            statement = self._in_levels(relation.terms)
        advice = "The coefficients concerned cannot be estimated; the fitted values are sound."
        if relation.redundant is not None:
            name = self.terms[relation.redundant].name
            advice = f"Drop {name}: the fitted values will not change."
        return Finding(names, "exact", statement, equation, advice, np.inf)

    def _constant(self, term: Term, column: int) -> str:
        design = self.design
        if design.absorbed is not None and design.absorbed[column] > 0:
            extent = "partly" if design.spreads[list(term.columns)].any() else "wholly"
            return f"{term.name} is {extent} absorbed by the fixed effects."
        value = "" if term.categorical or design.is_from_matrix else f" ({design.means[column]:g})"
        return f"{term.name} is constant{value}, so its effect cannot be estimated."

    def _in_levels(self, terms: frozenset[int]) -> str:
        """An exact relation that involves factors, told of the term with the fewest columns."""
        for term in sorted(terms, key=lambda t: (len(self.terms[t].columns), -t)):
            subject, others = self.terms[term], [self.terms[t] for t in sorted(terms - {term})]
            by = f"determined by {join_names(other.name for other in others)}."
            levels, is_all = equations.determined_levels(
                self.original, subject, others, EXACT_SHARE
            )
            if is_all or self._are_numbers([term]):
                return f"{subject.name} is {by}"
            if levels:
                return f"{equations.levels_of(subject, levels)} {by}"
        return f"Some levels of {join_names(self._names(terms))} together determine one another."

    # Near dependence

    def _cost(self, terms: Iterable[int]) -> str:
        vifs = self.vifs[list(terms)]
        factors = np.sqrt(vifs[np.isfinite(vifs)])
        if not factors.size:
            return ""
        sizes = " to ".join(dict.fromkeys(number(f, 2) for f in (factors.min(), factors.max())))
        return f"Standard errors are {sizes} times as wide as with uncorrelated regressors."

    def _common(self) -> Iterator[Finding]:
        for group in self._finder.common_factors:
            names = self._names(group)
            yield Finding(
                names,
                "common",
                f"{len(names)} terms move with one common factor: {join_names(names, 6)}.",
                advice=f"{equations.leading_components(self.design, self._columns(group))}. "
                + self._cost(group),
                vif=self._finder.vifs[group].max(),
            )

    def _ties(self) -> Iterator[Tie]:
        finder = self._finder
        explained = {term for group in finder.common_factors for term in group}
        for target, candidates, vif in finder.set_aside(list(explained)):
            yield (tie := self._explain(target, candidates, vif))
            explained.update([target, *tie.partners])
        # A short equation may have left out a term that is inflated all the same.
        for term in np.argsort(-finder.vifs, kind="stable").tolist():
            if finder.vifs[term] > self.threshold and term not in explained:
                others = finder.everything & (np.arange(len(self.terms)) != term)
                yield (tie := self._explain(term, others, finder.vifs[term]))
                explained.update(tie.partners)

    def _explain(self, target: int, candidates: Array, vif: float) -> Tie:
        """A variable is explained without powers and products, if that passes the threshold."""
        readable_name = candidates & np.array([not lower for lower in self.lower_order_terms])
        is_narrower = (
            not self.lower_order_terms[target] and 0 < readable_name.sum() < candidates.sum()
        )
        if (
            is_narrower
            and (plain_vif := self._finder.vif_among(target, readable_name)) > self.threshold
        ):
            candidates, vif = readable_name, plain_vif
        return self._finder.explain(target, candidates, vif, MAX_PARTNERS)

    def _new_ties(self) -> Iterator[Tie]:
        """Not those between factors that an exact relation has already tied."""
        told = [r.terms for r in self._relations if not self._are_numbers(r.terms)]
        return (tie for tie in self._ties() if {tie.target, *tie.partners} not in told)

    def _near(self) -> Iterator[Finding]:
        """Ties with the same factors for partners are told together, as are those with none."""
        groups: dict[tuple[int, ...], list[Tie]] = {}
        for tie in self._new_ties():
            members = [tie.target, *tie.partners]
            is_shared = self._are_numbers([tie.target]) and not self._are_numbers(tie.partners)
            key = tie.partners if is_shared or not tie.partners else [-1, *members]
            groups.setdefault(tuple(key), []).append(tie)
        told: set[int] = set()  # a term's cost is stated with its strongest tie
        for ties in groups.values():
            targets = sorted(tie.target for tie in ties)
            terms = [*targets, *ties[0].partners]
            statement, equation = self._state(sorted(ties, key=lambda tie: tie.target))
            advice = self._cost(t for t in set(terms) - told if self.vifs[t] > self.threshold)
            told.update(terms)
            if "remedies" not in self.calls and equation and targets[0] not in self.bases:
                advice += f" Consider dropping {self.terms[targets[0]].name}, or combining them."
            vif = max(tie.vif for tie in ties)
            yield Finding(self._names(terms), "near", statement, equation, advice.strip(), vif)

    def _state(self, ties: list[Tie]) -> tuple[str, str]:
        """The statement and the equation of ties that share their partners."""
        target, partners = ties[0].target, ties[0].partners
        names = self._names(tie.target for tie in ties)
        subject = f"{join_names(names, 6)} {'is' if len(ties) == 1 else 'are each'}"
        if not partners:
            size = f"{len(self.owners)} columns in {self.design.describe_rows()}"
            return f"{subject} nearly determined by many other terms together ({size}).", ""
        members = [target, *partners]
        fit = equations.rsquared(max(tie.unexplained for tie in ties))
        if len(ties) > 1:
            fit += " or more"
        if self._are_numbers(members) and not any(self.lower_order_terms[term] for term in members):
            column, others = self.terms[target].columns[0], self._columns(partners)
            equation = equations.near_equation(self.design, column, others)
            return f"{join_names(self._names(members))} are nearly dependent ({fit}):", equation
        others_named = join_names(self._names(partners))
        if len(self.terms[target].columns) == 1:
            return f"{subject} nearly determined by {others_named} ({fit}).", ""
        levels, is_all = equations.determined_levels(
            self.original, self.terms[target], [self.terms[t] for t in partners], 1 / self.threshold
        )
        subject = (
            equations.levels_of(self.terms[target], levels) if levels and not is_all else subject
        )
        return f"{subject} nearly determined by {others_named}.", ""


def collinear_groups(design: Design, threshold: float) -> list[list[Hashable]]:
    """The sets of terms that the findings connect, gravest first."""
    groups: list[set[Hashable]] = []
    for finding in FindingsBuilder(design, threshold, {}).findings():
        touched = [group for group in groups if not group.isdisjoint(finding.terms)]
        if touched:
            touched[0].update(finding.terms, *touched[1:])
            groups = [group for group in groups if group not in touched[1:]]
        elif len(finding.terms) > 1 and finding.kind != "coding":
            groups.append(set(finding.terms))
    return [[term.name for term in design.slope_terms if term.name in group] for group in groups]
