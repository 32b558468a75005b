"""Pruning: terms are dropped until no variance inflation factor (VIF) passes a threshold."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn, cast

import numpy as np

from ..arguments import as_list, check_number, join_names, pluralize
from ..design.factor import Factor
from ..design.glm.problem import GLMProblem
from ..design.linalg import VIF_TOLERANCE, Array, nonzero, sum_of_squares
from ..design.regression import Regression
from ..design.terms.views import (
    group_dummies,
    residualize_on_lower_terms,
    shares_of_constant,
    spare_dummies,
)
from ..display.summary import Summary
from ..storage import Stored
from .elimination import BackwardElimination
from .glm_space import GLMSpace
from .result import Fit, Refit
from .space import Names, Space, Submodel, Terms
from .stepwise import StepwiseSelection

# The order in which terms are dropped until no VIF passes a threshold.

# Gives the factor, with the weights that a GLM has when it is fitted to some columns, and the loss
Reweigh = Callable[[list[int]], tuple[Factor, float]]
ROUNDING = 1e-12  # may leave an orthogonal column's VIF just above 1


class Pruner:
    """Judges the terms as they are meant, each freed of those that it is built on.

    `more_responses` are factors of the same columns, whose sums of squares add to the design's.

    Attributes
    ----------
    steps : list of dict
        The start, and a row for each written term that is dropped.
    stuck : list
        The names of the kept terms that stay above the threshold.
    """

    def __init__(
        self,
        written: Space,
        threshold: float,
        prefer: Names,
        reweigh: Reweigh | None = None,
        more_responses: Sequence[Factor] = (),
    ) -> None:
        self.more_responses = more_responses
        self.written, self.reweigh = written, reweigh
        self.limit = min(threshold, 1e300) * (1 + ROUNDING)  # inf passes even an infinite limit
        self.by_fit = isinstance(prefer, str) and prefer == "fit"
        dearest = [] if prefer is None or self.by_fit else written.spell(prefer, "prefer")
        design = written.regression.design
        self.meant = group_dummies(design, {*written.asked_to_keep, *dearest})
        held = {*written.asked_to_keep, *(t.name for t in shares_of_constant(self.meant))}
        self.terms = self.meant.by_term.slope_terms
        self.keep = [term.name for term in self.terms if held.intersection(term.written_names)]
        likings = {name: liking for liking, name in enumerate(reversed(dearest), start=1)}
        self.liking = np.array(
            [max(likings.get(n, 0) for n in t.written_names) for t in self.terms]
        )

        self._begin(np.ones(len(self.terms), dtype=bool))
        # For each term that has some, those outside its family that are built on it
        self.above: dict[int, list[int]] = {}
        for term, lower in enumerate(self.space.lower_order_terms):
            for low in lower.difference(self.space.families[term]):
                self.above.setdefault(low, []).append(term)

        self.dropped: list[Hashable] = []
        self.steps: list[dict[str, Any]] = []
        self._run()
        excess = np.flatnonzero(self.inflation > self.limit).tolist()
        self.stuck = [name for term in excess for name in self.terms[term].written_names]

    @property
    def selected(self) -> Terms:
        """As positions among the written terms."""
        gone = set(self.dropped)
        return frozenset(i for i, term in enumerate(self.written.terms) if term.name not in gone)

    def _begin(self, present: Array) -> None:
        """Factor the model of these terms afresh."""
        design, terms = self.meant, set(np.flatnonzero(present).tolist())
        if self.reweigh is not None:
            factor, self.deviance = self.reweigh([j for t in terms for j in self.terms[t].columns])
            design = replace(design, factor=factor)
        designs = [design, *(replace(design, factor=factor) for factor in self.more_responses)]
        regressions = (
            replace(self.written.regression, design=residualize_on_lower_terms(d, terms))
            for d in designs
        )
        self.models = [
            BackwardElimination(Space(r, self.keep, "full"), present.copy()) for r in regressions
        ]
        self.model, self.space = self.models[0], self.models[0].space
        self.inflation = self.model.inflation()

    def _run(self) -> None:
        design = self.written.regression.design
        spare = [name for t in self.terms for name in spare_dummies(design, self.meant, t)]
        spare = [name for name in spare if name not in self.written.asked_to_keep]
        self._record("start", "", np.nan, is_exact=bool(spare))
        for name in spare:
            self._record("drop", name, np.inf, is_exact=name != spare[-1])
        while unit := self._next_unit():
            vif = self.inflation[unit[0]]
            for term in unit:
                self._drop(term)
                for name in self.terms[term].written_names:
                    if name not in spare:
                        self._record("drop", name, vif)

    def _drop(self, term: int) -> None:
        for model in self.models:
            model.drop(term)
        is_margin = any(
            term in self.space.lower_order_terms[other] for other in self.model.family(term)
        )
        if self.reweigh is not None or is_margin:
            self._begin(self.model.present)
        else:
            self.inflation = self.model.inflation()

    def _record(self, action: str, name: Hashable, vif: float, is_exact: bool = False) -> None:
        if action == "drop":
            self.dropped.append(name)
        largest = self.inflation.max() if self.model.present.any() else np.nan
        loss = (
            {"rss": sum(model.rss for model in self.models)}
            if self.reweigh is None
            else {"deviance": self.deviance}
        )
        step = {"action": action, "term": name, "size": len(self.selected), **loss, "vif": vif}
        self.steps.append(step | {"max_vif": np.inf if is_exact else largest})

    def _unit(self, term: int) -> list[int]:
        """What goes if the term does: its powers too, highest first, unless others span it."""
        family = self.model.family(term)
        return [term] if len(family) > 1 and self.model.lost_rank([term]) == 0 else family[::-1]

    def _free(self) -> Array:
        """The terms that may go: not kept, and with nothing built on them."""
        present = self.model.present
        held = {*self.space.keep, *(t for t, high in self.above.items() if present[high].any())}
        free = present.copy()
        for term in {member for t in held for member in self.space.families[t]}:
            free[term] &= held.isdisjoint(self._unit(term))
        return free

    def _next_unit(self) -> list[int]:
        """Aliased terms go first, and an interaction goes to make way for its main effect."""
        excess, free = self.inflation > self.limit, self._free()
        excess[list(self.space.keep)] = False
        for pool in (excess & np.isinf(self.inflation), excess):
            blockers = np.zeros_like(pool)
            blockers[[t for low, high in self.above.items() if pool[low] for t in high]] = True
            for choices in (pool & free, blockers & free):
                if choices.any():
                    return self._unit(self._least_wanted(np.flatnonzero(choices)))
        return []

    def _least_wanted(self, terms: Array) -> int:
        """Each key decides only where those before it tie."""
        model, inflation = self.model, self.inflation[terms]
        lost = 1 - model.is_inestimable[model.firsts[terms]]
        has_powers = np.zeros(len(terms), dtype=bool)
        for place in np.flatnonzero(np.isin(terms, model.grouped)):
            lost[place] = model.lost_rank(self._unit(terms[place]))
            has_powers[place] = model.family(terms[place])[-1] != terms[place]
        is_exact = np.isinf(inflation)
        keys = [
            sum(m.costs(terms) for m in self.models) * (lost > 0)
            if self.by_fit
            else self.liking[terms],
            self._merit_alone(terms),
            lost * is_exact,  # of nested factors, the one that the other spans
            has_powers & is_exact,  # if exper = age − educ, exper stays with its square
            ~np.isin(model.firsts[terms], model.dependent),
            -inflation * (1 + VIF_TOLERANCE * terms),
            -terms,
        ]
        return int(terms[np.lexsort(keys[::-1])[0]])

    def _merit_alone(self, terms: Array) -> Array:
        """A perfect fit, as of more columns than rows, misses no term. Each is judged alone."""
        if not self.by_fit or self.space.design.rss > 0:
            return np.zeros(len(terms))
        return self._explained_alone[terms]

    @cached_property
    def _explained_alone(self) -> Array:
        space, responses = self.space, np.array([model.space.y for model in self.models])
        bases = (space.basis(space.columns([term])).q for term in range(len(self.terms)))
        return np.array([sum_of_squares(responses @ q).sum() for q in bases])


# The outcome of pruning: what went, what that cost, and which terms now stand for it.

# Pruning is costly if R² falls by this much, or by this share of itself, or if σ² grows so much.
HEAVY_LOSS = 0.05
HEAVY_SHARE = 0.2
HEAVY_GROWTH = 2.0
CARRIES = 0.1  # a remaining term is named if it accounts for this much of what the leading one does
SHOWN_CARRIERS = 6
UNCENTRED = (
    "There is no intercept, so the VIFs are uncentred: they also count each regressor's "
    "distance from zero, and may drop far too many. Add a constant, unless none is meant."
)


class Pruning(StepwiseSelection[Fit]):
    """The outcome of `prune`."""

    _needs_full_rank = _holds_constant = False
    _spares_fit = False
    _measure = "R²"

    def __init__(
        self,
        space: Space,
        refit: Refit[Fit],
        threshold: float,
        prefer: Names = None,
        reweigh: Reweigh | None = None,
        more_responses: Sequence[Factor] = (),
    ) -> None:
        self._threshold = check_number("vif_threshold", threshold, 1, np.inf)
        prefer = prefer if prefer is None or isinstance(prefer, str) else as_list(prefer)
        pruner = Pruner(space, self._threshold, prefer, reweigh, more_responses)
        self._spares_fit, notes = pruner.by_fit, []
        if pruner.stuck:
            notes.append(f"Kept, and still above the threshold: {join_names(pruner.stuck)}.")
        if not space.design.has_constant:
            notes.append(UNCENTRED)
        title = f"Pruning to VIF {self._threshold:g}"
        options = {"threshold": self._threshold, "prefer": prefer}
        super().__init__(
            space, pruner.selected, refit, title, notes, options, pruner.steps, "max_vif"
        )

    def _search(self, space: Space, **options: Any) -> Terms:
        return Pruner(space, **options).selected

    def _carried(self) -> str | None:
        """Whose effects the coefficients that remain now carry."""
        space, model = self._space, Submodel(self._space, self._terms)
        root = model.basis.inverse_root
        carriers: dict[tuple[int, ...], list[int]] = {}
        owners = np.array([term for term, span in model.spans.items() for _ in span], dtype=int)
        for dropped in sorted(space.everything - self._terms) if len(owners) else ():
            slopes = root @ model.basis.q.T @ space.matrix[:, space.columns([dropped])]
            # How much of the dropped term each remaining one alone accounts for
            parts = np.bincount(owners, sum_of_squares(slopes) / nonzero(sum_of_squares(root)))
            if parts.any():
                terms = tuple(np.flatnonzero(parts > CARRIES * parts.max()).tolist())
                carriers.setdefault(terms, []).append(dropped)
        clauses = [
            f"{join_names(space.names(terms), 4)} now also "
            f"{'carries' if len(terms) == 1 else 'carry'} the effect of "
            f"{join_names(space.names(dropped), 4)}"
            for terms, dropped in carriers.items()
        ]
        if len(clauses) > SHOWN_CARRIERS:
            clauses[SHOWN_CARRIERS:] = ["and so on"]
        return f"Among the coefficients, {'; '.join(clauses)}." if clauses else None

    @property
    def _explained(self) -> tuple[float, float]:
        """R² at the start and at the end."""
        before, after = 1 - self.path["ssr"].iloc[[0, -1]] / (self._space.design.tss or np.nan)
        return before, after

    @property
    def _loses_much(self) -> bool:
        before, after = self._explained
        return bool(before - after > min(HEAVY_LOSS, HEAVY_SHARE * before))

    @property
    def _is_costly(self) -> bool:
        """Whether pruning lost much of the fit, and more than the dropped columns had by chance."""
        design, last = self._space.design, Submodel(self._space, self._terms)
        if last.rss - design.rss <= design.rss_noise or design.df_resid == 0:
            return False
        scale = last.rss / (design.df_total - last.rank)
        return scale > design.scale * (1 if self._loses_much else HEAVY_GROWTH)

    def _summary(self) -> Summary:
        before, after = self._explained
        warning = cost = None
        if len(self.path) > 1 and not np.isnan(before):
            cost = f"{self._measure} goes from {before:.4f} to {after:.4f}."
        if cost and self._is_costly:
            other = "ridge() keeps every term." if self._spares_fit else 'Try prune(prefer="fit").'
            warning, cost = f"Pruning loses much of the fit: {cost} {other}", None
        remarks = cost, self._carried()
        return self._summarize(
            self._path_table(), warning, *remarks, uses_response=self._spares_fit
        )


class NoRefit(Stored):
    def __call__(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("Only the regressors were pruned. Fit your model to .selected yourself.")


class RegressorPruning(Pruning[None]):
    """Of regressors whose model cannot be fitted again: it has no `results`."""

    stability = NoRefit()

    def __init__(
        self,
        regression: Regression,
        threshold: float,
        keep: Names,
        prefer: Names,
        responses: Sequence[Factor] = (),
    ) -> None:
        if isinstance(prefer, str) and prefer == "fit" and not responses:
            raise ValueError('prefer="fit" needs a response. Fit a model, and call its prune().')
        super().__init__(Space(regression, keep), NoRefit(), threshold, prefer, None, responses[1:])
        if not responses:
            self.path = self.path.drop(columns=["rss", "ssr"])

    def _summary(self) -> Summary:
        design, dropped = self._space.regression.design, self.path["term"].iloc[1:]
        verdict = (
            f"Kept {len(self.selected)} of {pluralize(len(self.selected) + len(dropped), 'term')}"
        )
        return Summary(
            f"{self._title} of regressors, in {design.describe_rows()}",
            f"{verdict}: {join_names(self.selected, 20)}. Dropped: {join_names(dropped, 20) or 'none'}.",
            *self.notes,
            *design.notes,
            self._path_table(),
        )


# Pruning of a generalised linear model, whose weights change with every term that goes.


def _reweigher(model: GLMProblem) -> Reweigh:
    """Each fit starts from the last."""
    linear = model.linear

    def reweigh(columns: list[int]) -> tuple[Factor, float]:
        nonlocal linear
        linear = model.refit(columns, linear)[0].linear
        return model.weighted_at(linear, columns).factor, model.likelihood.deviance(linear)

    return reweigh


class GLMPruning(Pruning[Fit]):
    """Its `path` has the `deviance` in place of `ssr`."""

    _measure = "The explained share of the deviance"

    def __init__(
        self, model: GLMProblem, refit: Refit[Fit], threshold: float, keep: Names, prefer: Names
    ) -> None:
        super().__init__(GLMSpace(model, keep), refit, threshold, prefer, _reweigher(model))
        if model.fit_warning:
            self.notes.insert(0, f"Of the full model: {model.fit_warning}")

    def _migrate(self) -> None:
        super()._migrate()
        self._space = GLMSpace(vars(self).pop("_model"), self._space.asked_to_keep)

    @property
    def _model(self) -> GLMProblem:
        return cast(GLMSpace, self._space).model

    def _search(self, space: Space, **options: Any) -> Terms:
        return Pruner(space, **options, reweigh=_reweigher(cast(GLMSpace, space).model)).selected

    @property
    def _explained(self) -> tuple[float, float]:
        before, after = map(self._model.explained, self.path["deviance"].iloc[[0, -1]])
        return before, after

    @property
    def _is_costly(self) -> bool:
        before, after = self.path["deviance"].iloc[[0, -1]]
        dropped = self._space.columns(self._space.everything - self._terms)
        return self._loses_much and after - before > self._model.dispersion * len(dropped)
