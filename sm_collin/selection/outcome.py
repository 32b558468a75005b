"""What every search returns: the selected terms, and their model fitted on first use."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Generic, TypeVar

import pandas as pd

from ..arguments import counted, listing
from ..design.hierarchy import divisors
from ..display.summary import Report, Summary
from ..display.tables import Table
from .space import Space, Terms

SHOWN_NAMES = 20
Fit = TypeVar("Fit")  # the kind of results that a search began from, and gives back
# Fits the model again on some of its columns
Refit = Callable[[list[int]], Fit]


class Selection(Report, Generic[Fit]):
    """The part that the results of `best_subsets`, `stepwise` and `prune` share."""

    def __init__(
        self, space: Space, terms: Terms, refit: Refit[Fit], title: str, notes: list[str]
    ) -> None:
        self._space, self._terms, self._refit = space, terms, refit
        self._title, self.notes = title, notes

    @property
    def selected(self) -> list[Hashable]:
        """Names of the selected terms, in the model's order, without the intercept."""
        design, names = self._space.regression.design, self._space.names(self._terms)
        if design.has_implicit_constant:
            names += self._space.keep_names
        return [term.name for term in design.terms if term.name in names]

    @cached_property
    def results(self) -> Fit:
        """The selected model, fitted to the full model's rows with its weights or V."""
        design, rows = self._space.regression.design, self._space.regression.rows
        if rows is not None:
            rows.check(design)
        names = self._space.names(self._terms)
        columns = {j for term in design.terms if term.name in names for j in term.columns}
        columns.update(design.constant_columns)
        if not columns:
            raise ValueError("No term was selected and there is no intercept: nothing to fit.")
        return self._refit(sorted(map(int, columns)))

    def _lone_powers(self) -> str | None:
        """Says so if a power was selected without a lower one that the full model has."""
        space = self._space
        lone = [
            f"{space.terms[term].name} without {listing(space.names(absent))}"
            for term, lower in enumerate(divisors(space.terms))
            if term in self._terms and (absent := set(lower) - self._terms)
        ]
        if not lone:
            return None
        return (
            f"The selection has {'; '.join(lone[:3])}. Such a model depends on where zero lies; "
            "keep= holds the lower terms in."
        )

    def _summarize(
        self,
        table: Table,
        warning: str | None = None,
        *remarks: str | None,
        uses_response: bool = True,
    ) -> Summary:
        space, design = self._space, self._space.regression.design
        dropped = space.names(space.everything - self._terms)
        verdict = f"Selected {len(self._terms)} of {counted(len(space.terms), 'term')}"
        verdict += f": {listing(self.selected, SHOWN_NAMES)}." if self.selected else "."
        names = pd.Index(space.names(space.everything), tupleize_cols=False)
        terms = Table("Terms", pd.DataFrame({"selected": ~names.isin(dropped)}, names))
        terms.is_detail = True
        cov_type = space.regression.cov_type
        summary = Summary(
            f"{self._title} for {design.response}, from {design.describe_rows()}",
            warning,
            verdict + (f" Left out: {listing(dropped, SHOWN_NAMES)}." if dropped else ""),
            *remarks,
            design.perfect_fit,
            self._lone_powers(),
            f"The search ignored the fit's robust {cov_type} covariance; .results uses it."
            if cov_type != "nonrobust" and uses_response
            else None,
            *self.notes,
            table,
            terms if len(names) > SHOWN_NAMES else None,
        )
        return summary.with_notes(
            "p-values and intervals after selection are optimistic: they ignore the search."
            if uses_response
            else None,
            "A factor, or a variable with its powers, has one VIF: its adjusted GVIF squared."
            if any(len(space.columns(family)) > 1 for family in space.families.values())
            else None,
            "The terms that add up to the constant are always kept."
            if design.has_implicit_constant
            else None,
        )
