"""What every search returns: the selected terms, and their model fitted on first use."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from ..arguments import join_names, pluralize
from ..design import Array, Design, FitData, Terms
from ..design.exact import rank_of
from ..design.linalg import qr_triangle
from ..design.terms.hierarchy import lower_order_terms
from ..detection.model import product_detections
from ..display import Block, Paragraph, Summary, Table
from ..display.descriptions import describe_detections, describe_perfect_fit
from ..inference.stability import Procedure, Repeatable, Replicate
from .glm_space import GLMSpace, space_of
from .space import Space

SHOWN_NAMES = 20
SHOWN_LONE_POWERS = 3
SELECTION_NOTE = "p-values and CIs after selection are optimistic: they ignore the search."
GVIF_NOTE = "A factor, or a variable with its powers, has one VIF: its adjusted GVIF squared."
# The kind of results that a search began from, and gives back
Fit = TypeVar("Fit", covariant=True)
# What users ask of a selection, taking it for the selected model
OF_A_FIT = {"params", "bse", "pvalues", "conf_int", "predict", "rsquared", "fittedvalues", "resid"}
OF_A_FIT |= {"model", "aic", "bic", "collinearity", "effect", "remedies"}


Options = dict[str, Any]  # a search's arguments, kept so that it can be run again


class Refit(Protocol[Fit]):
    """Fits the model that a search began from on some of its columns."""

    def __call__(self, columns: list[int], constant: Array | None = None) -> Fit:
        """Fit some columns; with the coefficients of an implicit `constant`, an intercept too."""


def _columns_of(space: Space, terms: Terms) -> tuple[list[int], bool]:
    """The columns to fit for these terms, and whether an intercept must be added to them.

    It must where the constant was implicit, as in `0 + C(g)`, and its term was not selected.
    """
    design = space.regression.design
    names = space.names(terms)
    columns = {j for term in design.terms if term.name in names for j in term.columns}
    if design.has_implicit_constant and columns.isdisjoint(design.constant_columns):
        return sorted(columns), True
    return sorted(columns.union(design.constant_columns.tolist())), False


class Selection(Repeatable, Generic[Fit]):
    """The part that the results of `best_subsets`, `stepwise` and `prune` share."""

    _options: Options | None = None  # format 1 lacks them
    _holds_constant = True  # whether the terms that add up to the constant are always kept
    _uses_response = True  # whether the response had a say in the choice

    def __init__(
        self, space: Space, terms: Terms, refit: Refit[Fit], title: str, options: Options
    ) -> None:
        self._space = space
        self._terms = terms
        self._refit = refit
        self._title = title
        self.notes = [f"Of the full model: {space.fit_warning}"] if space.fit_warning else []
        self._options = options

    if not TYPE_CHECKING:  # or mypy would let any name pass

        def __getattr__(self, name):
            if name in OF_A_FIT:
                raise AttributeError(
                    f"A selection has no {name}. Its fitted model is .results, so write "
                    f".results.{name}."
                )
            return object.__getattribute__(self, name)

    @property
    def selected(self) -> list[Hashable]:
        """Names of the selected terms, in the model's order, without the intercept."""
        design = self._space.regression.design
        names = self._space.names(self._terms)
        _, needs_intercept = _columns_of(self._space, self._terms)
        if design.has_implicit_constant and not needs_intercept:
            names += self._space.constant_names
        return [term.name for term in design.terms if term.name in names]

    @cached_property
    def results(self) -> Fit:
        """The selected model, fitted to the full model's rows with its weights or V."""
        design, rows = self._space.regression.design, self._space.regression.rows
        if rows is not None:
            rows.check(design)
        columns, needs_intercept = _columns_of(self._space, self._terms)
        if needs_intercept:
            return self._refit(columns, design.constant)
        if not columns:
            raise ValueError("No term was selected and there is no intercept: nothing to fit.")
        return self._refit(columns)

    def _search(self, space: Space, **options: Any) -> Terms:
        """The terms that the same search selects in another space."""
        raise NotImplementedError

    @property
    def _design(self) -> Design:
        return self._space.regression.design

    def _procedure(self) -> Procedure:
        if self._options is None:
            raise ValueError("This selection was stored without its options. Run the search again.")
        space = self._space
        data = space.model if isinstance(space, GLMSpace) else space.regression
        params, names = self._as_replicate(space, self._terms)
        title = self._title[0].lower() + self._title[1:]
        return Procedure(title, data, pd.Series(params, self._design.labels()), names)

    def _as_replicate(self, space: Space, terms: Terms) -> Replicate:
        """The terms' names, and their model's coefficients with 0 for the other columns."""
        names = tuple(space.names(terms))
        columns, needs_intercept = _columns_of(space, terms)
        design = space.solved_design(columns)
        if design is None:
            return Replicate(np.full(space.design.n_columns, np.nan), names)
        constant = design.constant
        if needs_intercept:
            design = design.explicit
            columns = [*design.constant_columns, *columns]
        params = np.zeros(design.n_columns)
        if columns and design.aliased.size:
            params[columns] = design.select(columns).estimable_params
        elif columns:
            # At full rank one small QR will do, which is faster than making a design.
            upper = qr_triangle(np.column_stack([design.coordinates[:, columns], design.qty]))
            size = len(columns)
            params[columns] = np.linalg.solve(upper[:size, :size], upper[:size, -1])
        if needs_intercept:  # every level has the same coefficient
            params = np.where(constant, params[columns[0]] * constant, params)
        return Replicate(params, names)

    def _repeat(self, data: FitData) -> Replicate:
        space = space_of(data, self._space.asked_to_keep, self._space.hierarchy)
        return self._as_replicate(space, self._search(space, **(self._options or {})))

    def _lone_powers(self) -> Block:
        """A remark if a term was selected without a lower-order term that the full model has."""
        space = self._space
        lone = []
        for term, lower in enumerate(lower_order_terms(space.terms)):
            absent = set(lower) - self._terms
            if term not in self._terms or not absent:
                continue
            # Other terms may span them, as fixed effects do in a difference-in-differences.
            if rank_of(space.design, self._terms | absent) > rank_of(space.design, self._terms):
                lone.append(f"{space.terms[term].name} without {join_names(space.names(absent))}")
        if not lone:
            return None
        cases = "; ".join(lone[:SHOWN_LONE_POWERS])
        text = f"The selection has {cases}, so it depends on where zero lies."
        return Paragraph(text, hint='hierarchy="full" holds the lower terms in.')

    def _detections_in_use(self) -> Block:
        """A search heeds stored products under the full hierarchy, and in its terms' VIFs."""
        return describe_detections(product_detections(self._space.design), is_optional=False)

    def _verdict(self, verb: str) -> str:
        """Which terms stay and which go, as in 'Kept 2 of 3 terms: a and b. Dropped: c.'"""
        selected = self.selected
        dropped = self._space.names(self._space.everything - self._terms)
        verdict = f"{verb} {len(selected)} of {pluralize(len(selected) + len(dropped), 'term')}"
        verdict += f": {join_names(selected, SHOWN_NAMES)}." if selected else "."
        return f"{verdict} Dropped: {join_names(dropped, SHOWN_NAMES)}." if dropped else verdict

    def _summarize(self, tables: list[Table], warning: Block = None, *remarks: Block) -> Summary:
        """The summary that all searches share, around the `tables` of this one.

        `uses_response` is False for a search that looked at the predictors alone, which does not
        bias later tests.
        """
        space, design = self._space, self._space.regression.design
        # Where the verdict may cut its lists short, a table has every term.
        names = pd.Index(space.names(space.everything), tupleize_cols=False)
        is_selected = names.isin(space.names(self._terms))
        terms = Table("Terms", pd.DataFrame({"selected": is_selected}, names), key="terms")
        terms.is_detail = True
        cov_type = space.regression.cov_type
        ignores_robust = self._uses_response and cov_type != "nonrobust"
        summary = Summary(
            f"{self._title} for {design.response}",
            warning,
            self._verdict("Selected"),
            *remarks,
            describe_perfect_fit(design),
            self._lone_powers(),
            self._detections_in_use(),
            ignores_robust and f"The search ignored the fit's robust {cov_type} covariance.",
            *self.notes,
            *tables,
            terms if len(names) > SHOWN_NAMES else None,
        )
        has_gvifs = any(len(space.columns(family)) > 1 for family in space.families.values())
        holds_sum = design.has_implicit_constant and self._holds_constant
        return summary.with_notes(
            self._uses_response and SELECTION_NOTE,
            has_gvifs and GVIF_NOTE,
            holds_sum and "The terms that add up to the constant are always kept.",
        )
