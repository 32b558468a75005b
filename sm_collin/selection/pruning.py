"""Pruning: terms are dropped until no variance inflation factor (VIF) passes a threshold.

`pruner` decides the order in which they go. This is the result: what went, what that cost, and
which of the remaining terms now stand for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn, cast

import numpy as np

from ..arguments import check_number, join_names, pluralize
from ..design.factor import Factor
from ..design.glm.problem import GLMProblem
from ..design.linalg import nonzero, sum_of_squares
from ..design.regression import Regression
from ..design.terms.hierarchy import lower_order_terms
from ..detection.model import term_detections
from ..display.descriptions import describe_detections, describe_model
from ..display.summary import Summary
from ..display.text import number
from ..storage import Stored
from .glm_space import GLMSpace
from .pruner import Pruner, Reweigh, as_preference
from .result import SHOWN_NAMES, Fit, Refit
from .space import Names, Space, Submodel, Terms
from .stepwise import StepwiseSelection

# Pruning is costly if R² falls by this much, or by this share of itself, or if σ² grows so much.
HEAVY_LOSS = 0.05
HEAVY_SHARE = 0.2
HEAVY_GROWTH = 2.0
# A remaining term is named if it explains this share of what the best explains of a dropped one.
CARRIER_SHARE = 0.1
SHOWN_CARRIERS = 6
UNCENTRED = (
    "There is no intercept, so the VIFs are uncentred: they also count each predictor's "
    "distance from zero, and may drop far too many. Add a constant, unless none is meant."
)


class Pruning(StepwiseSelection[Fit]):
    """The outcome of `prune`."""

    _needs_full_rank = False
    _holds_constant = False
    _spares_fit = False  # whether prefer="fit", so that the response had a say
    _measure = "R²"
    _threshold: float

    def __init__(
        self,
        space: Space,
        refit: Refit[Fit],
        threshold: float,
        prefer: Names = None,
        reweigh: Reweigh | None = None,
        more_responses: Sequence[Factor] = (),
        is_plain: bool = False,
    ) -> None:
        self._threshold = check_number("vif_threshold", threshold, 1, np.inf)
        prefer = as_preference(prefer)
        pruner = Pruner(space, self._threshold, prefer, reweigh, more_responses, is_plain)
        self._spares_fit = pruner.by_fit
        notes = []
        if pruner.stuck:
            notes.append(f"Kept, and still above the threshold: {join_names(pruner.stuck)}.")
        if not space.design.has_constant:
            notes.append(UNCENTRED)
        title = f"Pruning to VIF {self._threshold:g}"
        options = {"threshold": self._threshold, "prefer": prefer, "is_plain": is_plain}
        super().__init__(
            space, pruner.selected, refit, title, notes, options, pruner.steps, "max_vif"
        )

    def _search(self, space: Space, **options: Any) -> Terms:
        return Pruner(space, **options).selected

    def _detections_in_use(self) -> str | None:
        return describe_detections(term_detections(self._space.regression.design))

    def _describe_inflated(self) -> str | None:
        """Why some of the remaining terms have VIFs above the threshold, if any have by design."""
        space = self._space
        if (self._options or {}).get("is_plain"):
            return None
        has_products = any(lower_order_terms(space.terms))
        if not has_products and all(term.dummy_set is None for term in space.terms):
            return None
        vifs = space.fit(self._terms).term_vifs
        explained = {*space.keep} if self.path["max_vif"].iloc[-1] > self._threshold else set()
        inflated = {
            t: vif for t, vif in vifs.items() if vif > self._threshold and t not in explained
        }
        if not inflated:
            return None
        verb = "keeps a VIF of" if len(inflated) == 1 else "keep VIFs of up to"
        return (
            f"Taken singly, {join_names(space.names(inflated), 6)} {verb} "
            f"{number(max(inflated.values()), 3)}. Pruning judges a product or a power by what it "
            "adds to its parts, and a factor's dummies together, since the rest depends on their "
            "coding. With detect=False it prunes each by its own VIF."
        )

    def _carried(self) -> str | None:
        """A sentence on which remaining coefficients now include the dropped terms' effects."""
        space = self._space
        model = Submodel(space, self._terms)
        owners = np.array([term for term, span in model.spans.items() for _ in span], dtype=int)
        if not owners.size:
            return None
        root = model.basis.inverse_root
        carriers: dict[tuple[int, ...], list[int]] = {}
        for dropped in sorted(space.everything - self._terms):
            # Omitted-variable bias goes by the dropped term's slopes on the remaining ones.
            slopes = root @ model.basis.q.T @ space.matrix[:, space.columns([dropped])]
            # How much of the dropped term each remaining one alone accounts for
            parts = np.bincount(owners, sum_of_squares(slopes) / nonzero(sum_of_squares(root)))
            if parts.any():
                terms = tuple(np.flatnonzero(parts > CARRIER_SHARE * parts.max()).tolist())
                carriers.setdefault(terms, []).append(dropped)
        clauses = [
            f"the {'coefficient' if len(terms) == 1 else 'coefficients'} of "
            f"{join_names(space.names(terms), 4)} now also "
            f"{'includes' if len(terms) == 1 else 'include'} the effect of "
            f"{join_names(space.names(dropped), 4)}"
            for terms, dropped in carriers.items()
        ]
        if len(clauses) > SHOWN_CARRIERS:
            clauses[SHOWN_CARRIERS:] = ["and so on"]
        return f"In the smaller model, {'; '.join(clauses)}." if clauses else None

    @property
    def _explained(self) -> tuple[float, float]:
        """R² at the start and at the end."""
        before, after = 1 - self.path["ssr"].iloc[[0, -1]] / (self._space.design.tss or np.nan)
        return before, after

    @property
    def _pruned_model(self) -> PrunedModel:
        return PrunedModel(self._space, self._terms, self._explained[1])

    @property
    def _loses_much(self) -> bool:
        before, after = self._explained
        return bool(before - after > min(HEAVY_LOSS, HEAVY_SHARE * before))

    @property
    def _is_costly(self) -> bool:
        """Whether pruning lost much of the fit, and more than columns of noise would explain."""
        design = self._space.design
        last = Submodel(self._space, self._terms)
        if last.rss - design.rss <= design.rss_noise or design.df_resid == 0:
            return False
        scale = last.rss / (design.df_total - last.rank)
        return scale > design.scale * (1 if self._loses_much else HEAVY_GROWTH)

    def _summary(self) -> Summary:
        """The path, with what it cost the fit. A heavy loss comes first, as a warning."""
        before, after = self._explained
        warning = cost = None
        if len(self.path) > 1 and not np.isnan(before):
            cost = f"{self._measure} goes from {before:.4f} to {after:.4f}."
        if cost and self._is_costly:
            other = "ridge() keeps every term." if self._spares_fit else 'Try prune(prefer="fit").'
            warning = f"Pruning loses much of the fit: {cost} {other}"
            cost = None
        remarks = cost, self._carried(), self._describe_inflated()
        return self._summarize(
            self._path_table(), warning, *remarks, uses_response=self._spares_fit
        )


class PrunedModel(NamedTuple):
    """Where a pruning ended: the `terms` that remain of a `space`, and their R²."""

    space: Space
    terms: Terms
    rsquared: float  # for a GLM, the explained share of the deviance


def pruned_model_of(pruning: Pruning[Any]) -> PrunedModel:
    return pruning._pruned_model


class NoRefit(Stored):
    """Stands in for a refit, or for `stability`, where there is no model to fit."""

    def __call__(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("Only the predictors were pruned. Fit your model to .selected yourself.")


class PredictorPruning(Pruning[None], stored_as="RegressorPruning"):
    """The pruning of predictors whose model cannot be fitted again. It has no `results`."""

    stability = NoRefit()

    def __init__(
        self,
        regression: Regression,
        threshold: float,
        keep: Names,
        prefer: Names,
        responses: Sequence[Factor] = (),
        is_plain: bool = False,
    ) -> None:
        if isinstance(prefer, str) and prefer == "fit" and not responses:
            raise ValueError('prefer="fit" needs a response. Fit a model, and call its prune().')
        space = Space(regression, keep)
        super().__init__(space, NoRefit(), threshold, prefer, None, responses[1:], is_plain)
        if not responses:
            self.path = self.path.drop(columns=["rss", "ssr"])

    def _summary(self) -> Summary:
        """Which terms stay, and the path to them."""
        design = self._space.regression.design
        dropped = self.path["term"].iloc[1:]
        verdict = (
            f"Kept {len(self.selected)} of {pluralize(len(self.selected) + len(dropped), 'term')}"
        )
        return Summary(
            f"{self._title} ({describe_model(design)})",
            f"{verdict}: {join_names(self.selected, SHOWN_NAMES)}. "
            f"Dropped: {join_names(dropped, SHOWN_NAMES) or 'none'}.",
            self._describe_inflated(),
            self._detections_in_use(),
            *self.notes,
            *design.notes,
            self._path_table(),
        )


def _reweigher(model: GLMProblem) -> Reweigh:
    """A function that fits the GLM to some columns, each time starting from the last fit."""
    linear = model.linear

    def reweigh(columns: list[int]) -> tuple[Factor, float]:
        nonlocal linear
        linear = model.refit(columns, linear)[0].linear
        return model.weighted_at(linear, columns).factor, model.likelihood.deviance(linear)

    return reweigh


class GLMPruning(Pruning[Fit]):
    """The outcome of `prune` for a GLM, whose weights change with every term that goes.

    Its `path` has the `deviance` in place of `ssr`.
    """

    _measure = "The explained share of the deviance"

    def __init__(
        self,
        model: GLMProblem,
        refit: Refit[Fit],
        threshold: float,
        keep: Names,
        prefer: Names,
        is_plain: bool = False,
    ) -> None:
        space = GLMSpace(model, keep)
        super().__init__(space, refit, threshold, prefer, _reweigher(model), is_plain=is_plain)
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
        # A column of noise lowers the deviance by about the dispersion.
        return self._loses_much and after - before > self._model.dispersion * len(dropped)
