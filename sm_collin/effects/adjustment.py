"""An effect with less adjustment: exactly what it is in the model without some predictors."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arguments import join_names
from ..design import Array, Design, Term
from ..design.terms.terms import columns_of
from ..display.text import LABEL_WIDTH
from ..progress import tracked
from .fitted import Fitted
from .question.target import Target
from .vif import ContrastVIF

SHOWN_PARTNERS = 4
Omissions = Mapping[Hashable, list[int]]  # by its label, the columns that each model lacks


def most_moving(fit: Fitted, inflation: ContrastVIF) -> dict[Hashable, list[int]]:
    """The correlated predictors whose omission moves the estimate most, and then all of them.

    They are ranked by the quadratic approximation of the likelihood, which for least squares is
    exact, so that only the models that are shown need be fitted. The last is there because to omit
    one at a time shows nothing where three measure the same thing.
    """
    partners = inflation.partners
    estimate = inflation.contrasts[inflation.most_inflated] @ fit.qty
    estimates = inflation.without_each @ fit.qty
    moves = dict(zip(inflation.other_variables, np.abs(estimates - estimate), strict=True))
    ranked = sorted(partners, key=moves.__getitem__, reverse=True)
    chosen = {name: partners[name] for name in ranked[:SHOWN_PARTNERS]}
    if len(partners) > 1:
        label = join_names(ranked)
        if len(f"without {label}") > LABEL_WIDTH:
            label = f"all {len(partners)} correlated predictors"
        chosen[label] = sorted({column for own in partners.values() for column in own})
    return chosen


def less_adjusted(
    fit: Fitted, inflation: ContrastVIF, omissions: Omissions, rows: list[int]
) -> pd.DataFrame:
    """Some `rows` of the target in each smaller model, with its `without`, `vif` and `warning`."""
    tables = []
    for label, columns in tracked(omissions.items(), "Smaller models", "fits"):
        table = _without(fit, inflation, columns, rows)
        tables.append(table.assign(without=pd.Series([label] * len(rows), dtype=object)))
    return pd.concat(tables, ignore_index=True)


def _without(
    fit: Fitted, inflation: ContrastVIF, columns: list[int], rows: list[int]
) -> pd.DataFrame:
    """The estimates in one smaller model; NaN if it has no maximum of its likelihood."""
    contrasts, span = inflation.omitting(columns)
    if (table := fit.restricted(contrasts[rows], span)) is not None:
        return table.assign(vif=inflation.vifs_without(columns, contrasts)[rows], warning="")
    mixing, like = inflation.submodel(columns)
    if (smaller := fit.refitted(mixing, like)) is None:
        undefined = fit.estimates(np.full((len(rows), len(mixing)), np.nan))
        return undefined.assign(vif=np.nan, warning="has no maximum of its likelihood")
    target = _in_submodel(inflation.target, smaller.design, mixing)
    vifs = ContrastVIF(smaller.design, target).row_vifs
    warning = "" if smaller.is_converged else "did not converge"
    return smaller.estimates(target.contrasts[rows]).assign(vif=vifs[rows], warning=warning)


def _in_submodel(target: Target, design: Design, mixing: Array) -> Target:
    """The same target, in the model of the columns X·`mixing`, which has this `design`."""

    def remaining(terms: list[Term] | tuple[Term, ...]) -> list[Term]:
        involved = mixing[columns_of(terms)]
        return [term for term in design.own_terms if involved[:, term.columns].any()]

    return replace(
        target,
        contrasts=target.contrasts @ mixing,
        terms=remaining(target.terms),
        jumps=tuple(remaining(target.jumps)),
        parts=tuple((weight, _in_submodel(part, design, mixing)) for weight, part in target.parts),
        average=target.average and _in_submodel(target.average, design, mixing),
    )
