"""The submodels of a regression, each evaluated on the full model's factor."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np

from ..arguments import as_list, check_choice
from ..design.basis import Basis
from ..design.criteria import criterion
from ..design.deletion import Deletion
from ..design.design import Design
from ..design.linalg import Array, column_norms, rise_without, sum_of_squares
from ..design.regression import Regression
from ..design.rows import require_rows
from ..design.terms.hierarchy import Hierarchy, lower_order_terms, power_families
from ..design.terms.names import find_term
from ..design.terms.terms import Term
from ..errors import ignore_float_errors
from ..storage import Stored, storable

Criterion = Literal["rsquared_adj", "press", "gcv", "aic", "aicc", "bic", "cp"]
CRITERIA = get_args(Criterion)
Names = Hashable | Iterable[Hashable]
Terms = frozenset[int]


@storable
class Candidate(NamedTuple):
    """A set of terms, by position in the space, and how well it fits."""

    terms: Terms
    rss: float
    rank: int


class Space(Stored):
    """All models between the kept terms and the full model. The constant is in every one."""

    hierarchy: Hierarchy = "formula"
    loss = "rss"
    criteria: tuple[str, ...] = (*CRITERIA, "f")
    is_quadratic = True  # so that updates of one factor give every submodel

    def __init__(
        self, regression: Regression, keep: Names = (), hierarchy: Hierarchy = "formula"
    ) -> None:
        check_choice("hierarchy", hierarchy, Hierarchy)
        self.regression, self.hierarchy = regression, hierarchy
        self.asked_to_keep = self.spell(() if keep is None else keep, "keep")

    def _migrate(self) -> None:
        names = vars(self).pop("keep_names")
        self.asked_to_keep = names[: len(names) - len(self.constant_names)]

    @property
    def fit_warning(self) -> str | None:
        return None

    @property
    def constant_names(self) -> list[Hashable]:
        """The terms that make the constant."""
        design = self.regression.design
        return [term.name for term in design.terms if design.constant[list(term.columns)].any()]

    def spell(self, names: Names, argument: str) -> list[Hashable]:
        """The model's own names for the terms that a user named."""
        known = [term.name for term in self.regression.design.terms]
        return [known[find_term(known, name, argument)] for name in as_list(names)]

    @cached_property
    def design(self) -> Design:
        return self.regression.design.by_term

    @cached_property
    def terms(self) -> list[Term]:
        return self.design.slope_terms

    @cached_property
    def everything(self) -> Terms:
        return frozenset(range(len(self.terms)))

    @cached_property
    def lower_order_terms(self) -> list[Terms]:
        """For each term, those that must be in a model with it."""
        return list(map(frozenset, lower_order_terms(self.terms, self.hierarchy)))

    @cached_property
    def families(self) -> dict[int, list[int]]:
        """For each term, those that share its VIF: a variable and its powers, lowest first."""
        return {term: family for family in power_families(self.terms) for term in family}

    def with_margins(self, terms: Iterable[int]) -> Terms:
        return frozenset(terms).union(*(self.lower_order_terms[term] for term in terms))

    def named(self, names: Iterable[Hashable]) -> Terms:
        """The terms with these exact names, and their margins."""
        return self.with_margins([i for i, term in enumerate(self.terms) if term.name in names])

    @cached_property
    def keep(self) -> Terms:
        return self.named([*self.asked_to_keep, *self.constant_names])

    def names(self, terms: Iterable[int]) -> list[Hashable]:
        return [self.terms[term].name for term in sorted(terms)]

    def columns(self, terms: Iterable[int]) -> list[int]:
        return [column for term in sorted(terms) for column in self.terms[term].columns]

    @cached_property
    def matrix(self) -> Array:
        """The columns, centred if there is a constant, with a last row for y's residual."""
        return np.pad(self.design.basis.coordinates, [(0, 1), (0, 0)])

    @cached_property
    def y(self) -> Array:
        return np.append(self.design.slope_qty, np.sqrt(self.design.rss))

    def fit(self, terms: Terms, near: Submodel | None = None) -> Submodel:
        """The one way to a submodel, for searches that serve GLMs too. They start from `near`."""
        return Submodel(self, terms)

    def solved(self, columns: list[int]) -> Design | None:
        """The design in which least squares gives these columns' coefficients, if they have any."""
        return self.regression.design

    def basis(self, columns: list[int]) -> Basis:
        return Basis(self.matrix[:, columns], self.design.noise_xy[columns], self.design.basis.rank)

    def denoised(self, rss: Array) -> Array:
        return np.where(rss > self.design.rss_noise, rss, 0.0)

    def leaves_residuals(self, candidate: Candidate) -> bool:
        """With as many columns as rows a perfect fit can always be had, and means nothing."""
        if self.design.df_resid > 0:
            return True
        return candidate.rank < self.design.nobs and candidate.rss > 1e-8 * self.design.tss

    @cached_property
    def _whitened_rows(self) -> tuple[Array, Array]:
        rows = require_rows(self.regression.rows, "PRESS")
        basis, residuals = rows.in_basis(self.design)
        return rows.whitener.whiten(basis), rows.whitener.whiten(residuals)

    def deletion(self, terms: Terms) -> Deletion:
        basis, residuals = self._whitened_rows
        model = Submodel(self, terms)
        start = int(self.design.has_constant)
        q = np.hstack([basis[:, :start], basis[:, start:] @ model.basis.q[:-1]])
        return Deletion(q, residuals + basis[:, start:] @ model.residual[:-1], self.design)

    def values(self, name: str, candidates: list[Candidate]) -> Array:
        """A criterion of each candidate."""
        if name == "press":
            return np.array([self.deletion(candidate.terms).press for candidate in candidates])
        rss, rank = np.array([candidate[1:] for candidate in candidates]).reshape(-1, 2).T
        return criterion(name, self.design, rss, rank)

    def check_criterion(self, name: str) -> None:
        """Refuse a criterion that not even the smallest model has."""
        check_choice("criterion", name, CRITERIA)
        if self.values(name, [self.fit(self.keep).candidate])[0] < np.inf:
            return
        causes = {
            "cp": "the full model leaves no residuals to estimate σ² from",
            "press": "a row has leverage 1 in every candidate",
        }
        cause = causes.get(name, "there are too few rows, or the response is constant")
        raise ValueError(f"criterion={name!r} is undefined, as {cause}. Use another.")


def as_loss(name: str, values: Array) -> Array:
    """A criterion such that smaller is better and undefined is worst."""
    return np.where(np.isnan(values), np.inf, -values if name == "rsquared_adj" else values)


class Submodel:
    """Least squares on some terms, and the models one step away."""

    def __init__(self, space: Space, terms: Terms) -> None:
        self.space, self.terms = space, terms
        self.basis = space.basis(space.columns(terms))
        self.qty = space.y @ self.basis.q
        self.residual = space.y - self.basis.q @ self.qty
        self.rank = self.basis.rank + space.design.has_constant
        self.rss = float(space.denoised(sum_of_squares(self.residual)))

    @property
    def candidate(self) -> Candidate:
        return Candidate(self.terms, self.rss, self.rank)

    @cached_property
    def spans(self) -> dict[int, range]:
        """Where each term's columns are among this model's."""
        spans, start = {}, 0
        for term in sorted(self.terms):
            spans[term] = range(start, start := start + len(self.space.terms[term].columns))
        return spans

    def family(self, term: int) -> list[int]:
        return [member for member in self.space.families[term] if member in self.terms]

    @cached_property
    @ignore_float_errors
    def inflation(self) -> dict[int, float]:
        """Each term's VIF; for several columns or powers, the square of the adjusted GVIF."""
        return {
            term: self.basis.adjusted_vif([j for t in self.family(term) for j in self.spans[t]])
            for term in self.spans
        }

    @property
    def max_vif(self) -> float:
        return max(self.inflation.values(), default=np.nan)

    @property
    def max_term_vif(self) -> float:
        """As the report has it, with powers judged apart."""
        return max(map(self.basis.adjusted_vif, self.spans.values()), default=np.nan)

    @property
    def removable(self) -> list[int]:
        needed = self.space.keep.union(*(self.space.lower_order_terms[term] for term in self.terms))
        return sorted(self.terms - needed)

    @property
    def addable(self) -> list[int]:
        absent = sorted(self.space.everything - self.terms)
        return [term for term in absent if self.space.lower_order_terms[term] <= self.terms]

    @ignore_float_errors
    def removals(self) -> list[Candidate]:
        """The models with one term less."""
        root = self.basis.inverse_root
        params = root @ self.qty
        rises, candidates = (params**2 / sum_of_squares(root)).tolist(), []
        for term in self.removable:
            span, smaller = self.spans[term], self.terms - {term}
            if self.basis.dependent.size and self.basis.is_inestimable[span].any():
                candidates.append(Submodel(self.space, smaller).candidate)
                continue
            rss = self.rss + (
                rises[span[0]] if len(span) == 1 else rise_without(root[span], params[span])
            )
            rss = rss if rss > self.space.design.rss_noise else 0.0
            candidates.append(Candidate(smaller, rss, self.rank - len(span)))
        return candidates

    @ignore_float_errors
    def additions(self) -> list[Candidate]:
        """The models with one term more."""
        space, basis, noise = self.space, self.basis, self.space.design.noise_xy[:-1]
        along = basis.q.T @ space.matrix
        across = space.matrix - basis.q @ along
        distances = column_norms(across)
        is_new = distances > noise + basis.noise[basis.kept] @ np.abs(basis.inverse @ along)
        slopes = np.where(is_new, self.residual @ across / distances**2, 0)
        after = space.denoised(sum_of_squares((self.residual[:, None] - across * slopes).T))
        candidates = [
            Candidate(self.terms | {term}, float(after[own[0]]), self.rank + int(is_new[own[0]]))
            if len(own := space.terms[term].columns) == 1
            else Submodel(space, self.terms | {term}).candidate
            for term in self.addable
        ]
        return [candidate for candidate in candidates if space.leaves_residuals(candidate)]
