"""The result of pruning: which terms went and why, what that cost, and which now stand for them.

`backward` and `forward` choose the terms.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, Literal, NoReturn, cast

import numpy as np
import pandas as pd

from ..arguments import check_choice, check_flag, check_number, join_names
from ..design import Factor, GLMProblem, Regression, Terms
from ..design.linalg import nonzero, sum_of_squares
from ..design.terms.hierarchy import lower_order_terms
from ..detection.model import term_detections
from ..display import Block, Paragraph, Summary, Table
from ..display.descriptions import describe_detections
from ..display.text import number
from ..storage import Stored
from .backward import BackwardPruner
from .forward import ForwardPruner
from .glm_space import GLMSpace
from .pruner import Pruner, as_preference
from .result import Fit, Options, Refit
from .space import Names, Space, Submodel
from .stepwise import StepwiseSelection

# Pruning is costly if R² falls by this much, or by this share of itself, or if σ² grows so much.
HEAVY_LOSS = 0.05
HEAVY_SHARE = 0.2
HEAVY_GROWTH = 2.0
# A remaining term is named if it explains this share of what the best explains of a dropped one.
CARRIER_SHARE = 0.1
MAX_STAND_INS = 3
SHOWN_DROPS = 30
PruningDirection = Literal["backward", "forward"]
UNCENTRED = "There is no intercept, so the VIFs are uncentred, and may drop far too many terms."


def pruning_options(
    vif_threshold: float,
    prefer: Names,
    detect: bool,
    max_correlation: float | None,
    direction: PruningDirection,
) -> Options:
    """The user's arguments, checked, as `_prune` takes them."""
    if isinstance(vif_threshold, float) and 0 < vif_threshold < 1:
        raise ValueError(
            f"vif_threshold must be at least 1, as every VIF is; got {vif_threshold:g}. To limit "
            f"correlations, write max_correlation={vif_threshold:g}."
        )
    check_choice("direction", direction, PruningDirection)
    if max_correlation is not None:
        max_correlation = check_number("max_correlation", max_correlation, 0, 1)
        if max_correlation == 0:
            raise ValueError("max_correlation must be above 0, and at most 1.")
    return {
        "threshold": check_number("vif_threshold", vif_threshold, 1, np.inf),
        "prefer": as_preference(prefer),
        "is_plain": not check_flag("detect", detect),
        "max_correlation": max_correlation,
        "direction": direction,
    }


def _prune(space: Space, direction: PruningDirection = "backward", **options: Any) -> Pruner:
    kind = ForwardPruner if direction == "forward" else BackwardPruner
    return kind(space, **options)


class Pruning(StepwiseSelection[Fit]):
    """The outcome of `prune`."""

    _needs_full_rank = False
    _holds_constant = False
    _spares_fit = False  # whether prefer="fit", so that the response had a say
    _measure = "R²"
    _threshold: float

    def __init__(
        self, space: Space, refit: Refit[Fit], options: Options, others: Sequence[Factor] = ()
    ) -> None:
        """`others` are the factors of further responses."""
        self._threshold = options["threshold"]
        pruner = _prune(space, **options, more_responses=others)
        self._spares_fit = pruner.by_fit
        super().__init__(space, pruner.selected, refit, _title(options), options)
        self._set_path(pruner.steps, "max_vif")
        stand_ins = _stand_ins(pruner)
        self.path["stand_ins"] = [stand_ins.get(step["term"], ()) for step in pruner.steps]
        if stuck := pruner.stuck:
            self.notes.append(f"Kept, and still above the threshold: {join_names(stuck)}.")
        if options["direction"] == "backward" and (name := _passed_over(pruner, stand_ins)):
            self.notes.append(
                f"{name[0]} was dropped, although you prefer it to {join_names(name[1:])}. "
                'direction="forward" takes the preferred terms first, and keep= holds a term in.'
            )
        if not space.design.has_constant:
            self.notes.append(UNCENTRED)

    @property
    def _uses_response(self) -> bool:  # type: ignore[override]
        return self._spares_fit

    def _search(self, space: Space, **options: Any) -> Terms:
        return _prune(space, **options).selected

    @property
    def _dropped(self) -> pd.DataFrame:
        return self.path[self.path["action"] == "drop"]

    def _tables(self) -> list[Table]:
        """Why each term went, and as a detail the whole path."""
        path = self._path_table()
        if "limit" not in self.path or self._dropped.empty:  # stored before reasons were
            return [path]
        path.is_detail = True
        reasons = [_describe_reason(step) for step in self._dropped.itertuples()]
        stand_ins = [join_names(names) for names in self._dropped["stand_ins"]]
        index = pd.Index(list(self._dropped["term"]), tupleize_cols=False)
        frame = pd.DataFrame({"reason": reasons, "stand_ins": stand_ins}, index)
        header = ["because", "kept stand-ins"]
        return [path, Table("Dropped", frame, key="", header=header).cut_to(SHOWN_DROPS)]

    def _detections_in_use(self) -> Block:
        return describe_detections(term_detections(self._design))

    def _describe_inflated(self) -> Block:
        """Why some of the remaining terms have VIFs above the threshold, if any have by design."""
        space = self._space
        if (self._options or {}).get("is_plain"):
            return None
        has_products = any(lower_order_terms(space.terms))
        if not has_products and all(term.dummy_set is None for term in space.terms):
            return None
        vifs = space.fit(self._terms).term_vifs
        explained = {*space.keep} if self.path["max_vif"].iloc[-1] > self._threshold else set()
        above = {term for term, vif in vifs.items() if vif > self._threshold}
        inflated = {term: vifs[term] for term in above - explained}
        if not inflated:
            return None
        verb = "keeps a VIF of" if len(inflated) == 1 else "keep VIFs of up to"
        fact = f"{join_names(space.names(inflated), 6)} {verb} {number(max(inflated.values()), 3)}"
        reason = "products are judged net of their parts, and dummies together"
        hint = "detect=False prunes each by its own VIF."
        return Paragraph(f"Taken singly, {fact}: {reason}.", hint=hint)

    @property
    def _explained(self) -> tuple[float, float]:
        """R² at the start and at the end."""
        design = self._space.design
        rss = np.array([design.rss, self.path["ssr"].iloc[-1]])
        before, after = 1 - rss / (design.tss or np.nan)
        return before, after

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
        if len(self._dropped) and not np.isnan(before):
            cost = f"{self._measure} goes from {before:.4f} to {after:.4f}."
        if cost and self._is_costly:
            hint = "" if self._spares_fit else 'prefer="fit" takes the response into account.'
            warning = Paragraph(f"Pruning loses much of the fit: {cost}", hint=hint)
            cost = None
        carried = "The stand-ins' coefficients now include the effects of the dropped terms."
        has_stand_ins = "stand_ins" in self.path and any(self.path["stand_ins"])
        effects = " ".join(filter(None, [cost, carried if has_stand_ins else None]))
        remarks = effects, self._describe_inflated()
        return self._summarize(self._tables(), warning, *remarks)


def _title(options: Options) -> str:
    threshold, correlation = options["threshold"], options["max_correlation"]
    limits = [f"VIF {threshold:g}"] if np.isfinite(threshold) or correlation is None else []
    limits += [f"correlation {correlation:g}"] if correlation else []
    kind = "Forward pruning" if options["direction"] == "forward" else "Pruning"
    return f"{kind} to {' and '.join(limits)}"


def _describe_reason(step: Any) -> str:
    if step.limit == "correlation":
        return f"correlation {step.value:.3f} with {step.other}"
    if step.limit == "hierarchy":
        return f"built on {step.other}" if step.other != "" else "built on an inflated term"
    if np.isinf(step.value):
        return "exactly collinear"
    return f"VIF {number(step.value, 3)}" + (f" for {step.other}" if step.other != "" else "")


def _stand_ins(pruner: Pruner) -> dict[Hashable, tuple[Hashable, ...]]:
    """For each dropped term, the kept ones that account for most of it, the largest first."""
    space, kept = pruner.written, pruner.selected
    dropped = sorted(space.everything - kept)
    model = Submodel(space, kept)
    if not (model.basis.rank and dropped):
        return {}
    # Omitted-variable bias goes by the dropped columns' slopes on the kept ones.
    root, columns = model.basis.inverse_root, space.columns(dropped)
    slopes = root @ (model.basis.q.T @ space.matrix[:, columns])
    # What each kept column alone accounts for, summed within the terms of both sides
    parts = slopes**2 / nonzero(sum_of_squares(root))[:, None]
    parts[parts <= space.design.noise_xy[columns] ** 2] = 0
    for axis, terms in enumerate([sorted(kept), dropped]):
        widths = [len(space.terms[term].columns) for term in terms]
        parts = np.add.reduceat(parts, np.cumsum(widths) - widths, axis)
    names, found = space.names(kept), {}
    for name, own in zip(space.names(dropped), parts.T, strict=True):
        largest = np.argsort(-own, kind="stable")[:MAX_STAND_INS]
        found[name] = tuple(names[j] for j in largest if own[j] > CARRIER_SHARE * own.max())
    # Where a term went for its correlation with one that stayed, that one comes first.
    for step in pruner.steps:
        if step["limit"] == "correlation" and step["other"] in names:
            others = () if model.basis.dependent.size else found[step["term"]]
            found[step["term"]] = tuple(dict.fromkeys([step["other"], *others]))[:MAX_STAND_INS]
    return found


def _passed_over(pruner: Pruner, stand_ins: dict[Hashable, tuple[Hashable, ...]]) -> list[Hashable]:
    """The most preferred dropped term that has less preferred stand-ins, and then those."""
    scores = pruner.scores
    for name in sorted(stand_ins.keys() & scores.keys(), key=lambda name: -scores[name]):
        if lesser := [each for each in stand_ins[name] if scores.get(each, 0) < scores[name]]:
            return [name, *lesser]
    return []


class NoRefit(Stored):
    """Stands in for a refit, or for `stability`, where there is no model to fit."""

    def __call__(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("Only the predictors were pruned. Fit your model to .selected yourself.")


class PredictorPruning(Pruning[None], stored_as="RegressorPruning"):
    """The pruning of predictors whose model cannot be fitted again. It has no `results`."""

    stability = NoRefit()

    def __init__(
        self, data: Regression, keep: Names, options: Options, responses: Sequence[Factor] = ()
    ) -> None:
        if options["prefer"] == "fit" and not responses:
            raise ValueError('prefer="fit" needs a response. Fit a model, and call its prune().')
        super().__init__(Space(data, keep), NoRefit(), options, responses[1:])
        if not responses:
            self.path = self.path.drop(columns=["rss", "ssr"])

    def _summary(self) -> Summary:
        """Which terms stay, and the path to them."""
        return Summary(
            self._title,
            self._verdict("Kept"),
            self._describe_inflated(),
            self._detections_in_use(),
            *self.notes,
            *self._design.notes,
            *self._tables(),
        )


class GLMPruning(Pruning[Fit]):
    """The outcome of `prune` for a GLM, whose weights change with every term that goes.

    Its `path` has the `deviance` in place of `ssr`.
    """

    _measure = "The explained share of the deviance"

    def _migrate(self) -> None:
        super()._migrate()
        self._space = GLMSpace(vars(self).pop("_model"), self._space.asked_to_keep)

    @property
    def _model(self) -> GLMProblem:
        return cast(GLMSpace, self._space).model

    @property
    def _deviances(self) -> tuple[float, float]:
        """Of the full model and of the pruned one."""
        return self._model.likelihood.deviance(self._model.linear), self.path["deviance"].iloc[-1]

    @property
    def _explained(self) -> tuple[float, float]:
        before, after = map(self._model.explained, self._deviances)
        return before, after

    @property
    def _is_costly(self) -> bool:
        before, after = self._deviances
        dropped = self._space.columns(self._space.everything - self._terms)
        # A column of noise lowers the deviance by about the dispersion.
        return self._loses_much and after - before > self._model.dispersion * len(dropped)
