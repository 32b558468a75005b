"""The submodels of a regression, each evaluated on the full model's factor.

Every submodel's columns lie in the span of the full model's. In an orthonormal basis of that span,
with one more coordinate for y's residual, a submodel is a least-squares problem of p + 1 rows with
the same coefficients and RSS as on the data. Only PRESS needs the rows.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Literal, NamedTuple, get_args

import numpy as np

from ..arguments import as_list, check_choice
from ..design import Array, Basis, Design, Hierarchy, Regression, Term, Terms
from ..design.criteria import criterion
from ..design.deletion import Deletion, anchor_rows
from ..design.linalg import column_norms, sum_of_squares
from ..design.rows import require_rows
from ..design.terms.hierarchy import lower_order_terms, power_families
from ..design.terms.names import find_term
from ..design.updates import rss_increase
from ..errors import ignore_float_errors
from ..storage import Stored, storable

Criterion = Literal["rsquared_adj", "press", "gcv", "aic", "aicc", "bic", "cp"]
CRITERIA = get_args(Criterion)
Names = Hashable | Iterable[Hashable]

# Where the full model is saturated, a submodel that leaves less of the TSS counts as saturated too.
LEAST_RSS_SHARE = 1e-8
VIF_ROUNDING = 1e-12  # may leave an orthogonal column's VIF just above a limit of 1


@storable
class Candidate(NamedTuple):
    """A set of terms, by position in the space, and how well it fits."""

    terms: Terms
    rss: float
    rank: int


def rss_and_rank(candidates: list[Candidate]) -> tuple[Array, Array]:
    rss = np.array([candidate.rss for candidate in candidates], dtype=float)
    rank = np.array([candidate.rank for candidate in candidates], dtype=float)
    return rss, rank


class Space(Stored):
    """All models between the kept terms and the full model. The constant is in every one."""

    hierarchy: Hierarchy = "formula"
    loss = "rss"  # the name of the column that holds `Candidate.rss` in a path
    criteria: tuple[str, ...] = (*CRITERIA, "f")
    fit_warning: str | None = None
    is_quadratic = True  # so that updates of one factor give every submodel

    def __init__(
        self, regression: Regression, keep: Names = (), hierarchy: Hierarchy = "formula"
    ) -> None:
        check_choice("hierarchy", hierarchy, Hierarchy)
        self.regression = regression
        self.hierarchy = hierarchy
        self.asked_to_keep = self.find_names(() if keep is None else keep, "keep")

    def _migrate(self) -> None:
        """Before format 3, the constant's terms were stored after those that the user kept."""
        names = vars(self).pop("keep_names")
        self.asked_to_keep = names[: len(names) - len(self.constant_names)]

    @property
    def constant_names(self) -> list[Hashable]:
        """The terms that make the constant."""
        design = self.regression.design
        return [term.name for term in design.terms if design.constant[list(term.columns)].any()]

    def find_names(self, names: Names, argument: str) -> list[Hashable]:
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

    def with_lower_order_terms(self, terms: Iterable[int]) -> Terms:
        return frozenset(terms).union(*(self.lower_order_terms[term] for term in terms))

    def named(self, names: Iterable[Hashable]) -> Terms:
        """The terms with these exact names, and their lower-order terms."""
        own = [position for position, term in enumerate(self.terms) if term.name in names]
        return self.with_lower_order_terms(own)

    @cached_property
    def keep(self) -> Terms:
        """The terms that are in every model."""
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
        """Fit a submodel. A GLM's space overrides this, and starts its iterations from `near`."""
        return Submodel(self, terms)

    def solved_design(self, columns: list[int]) -> Design | None:
        """The design in which least squares gives these columns' coefficients, if they exist."""
        return self.regression.design

    def basis(self, columns: list[int]) -> Basis:
        return Basis(self.matrix[:, columns], self.design.noise_xy[columns], self.design.basis.rank)

    def denoised(self, rss: Array) -> Array:
        """Zero in place of an RSS that is only rounding."""
        return np.where(rss > self.design.rss_noise, rss, 0.0)

    def leaves_residuals(self, candidate: Candidate) -> bool:
        """False for a perfect fit that is only due to having as many columns as rows."""
        design = self.design
        is_short = candidate.rank < design.nobs and candidate.rss > LEAST_RSS_SHARE * design.tss
        return design.df_resid > 0 or is_short

    @cached_property
    def _whitened_rows(self) -> tuple[Array, Array]:
        return require_rows(self.regression.rows, "PRESS").whitened(self.design)

    @cached_property
    def _anchors(self) -> Array:
        """Those of the full model, so that every submodel is judged on the same rows."""
        whitener = require_rows(self.regression.rows, "PRESS").whitener
        return anchor_rows(self._whitened_rows[0], whitener)

    def deletion(self, terms: Terms) -> Deletion:
        """A submodel's leave-one-out statistics, from the full model's basis on the rows."""
        basis, full_residuals = self._whitened_rows
        model = Submodel(self, terms)
        constant, slopes = np.hsplit(basis, [int(self.design.has_constant)])
        # The submodel's last coordinate is the full model's residual, which is no part of `basis`.
        q = np.hstack([constant, slopes @ model.basis.q[:-1]])
        return Deletion(q, full_residuals + slopes @ model.residual[:-1], self.design)

    def values(self, name: str, candidates: list[Candidate]) -> Array:
        """A criterion of each candidate."""
        if name == "press":
            residuals = (self.deletion(each.terms).deleted_residuals for each in candidates)
            return np.array([sum_of_squares(np.delete(each, self._anchors)) for each in residuals])
        rss, rank = rss_and_rank(candidates)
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
        self.space = space
        self.terms = terms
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
            end = start + len(self.space.terms[term].columns)
            spans[term] = range(start, end)
            start = end
        return spans

    @cached_property
    @ignore_float_errors
    def vifs(self) -> dict[int, float]:
        """Each term's VIF; for several columns or powers, the square of the adjusted GVIF."""
        vifs = {}
        for term in self.spans:
            family = [member for member in self.space.families[term] if member in self.terms]
            vifs[term] = self.basis.adjusted_vif([j for t in family for j in self.spans[t]])
        return vifs

    @property
    def max_vif(self) -> float:
        return max(self.vifs.values(), default=np.nan)

    @property
    def term_vifs(self) -> dict[int, float]:
        """Each term's VIF as `collinearity()` reports it, with each power judged by itself."""
        return {term: self.basis.adjusted_vif(span) for term, span in self.spans.items()}

    @property
    def removable(self) -> list[int]:
        """The terms that are neither kept nor lower-order terms of others in the model."""
        needed = self.space.keep.union(*(self.space.lower_order_terms[term] for term in self.terms))
        return sorted(self.terms - needed)

    @property
    def addable(self) -> list[int]:
        """The absent terms whose lower-order terms are all in the model."""
        absent = sorted(self.space.everything - self.terms)
        return [term for term in absent if self.space.lower_order_terms[term] <= self.terms]

    @ignore_float_errors
    def removals(self) -> list[Candidate]:
        """The models with one term less. Without column j, the RSS rises by bⱼ²/(X'X)⁻¹ⱼⱼ."""
        root = self.basis.inverse_root
        params = root @ self.qty
        rises = (params**2 / sum_of_squares(root)).tolist()
        candidates = []
        for term in self.removable:
            span = self.spans[term]
            smaller = self.terms - {term}
            if self.basis.dependent.size and self.basis.is_inestimable[span].any():
                # Other columns may take this term's place, which the update cannot know.
                candidates.append(Submodel(self.space, smaller).candidate)
                continue
            rise = rises[span[0]] if len(span) == 1 else rss_increase(root[span], params[span])
            rss = self.rss + rise
            rss = rss if rss > self.space.design.rss_noise else 0.0
            candidates.append(Candidate(smaller, rss, self.rank - len(span)))
        return candidates

    @ignore_float_errors
    def additions(self) -> list[Candidate]:
        """The models with one term more.

        All single columns are tried at once: each is residualised on the model, and the model's
        residual is regressed on what is left of it.
        """
        space, basis = self.space, self.basis
        along = basis.q.T @ space.matrix
        residualised = space.matrix - basis.q @ along
        distances = column_norms(residualised)
        # A column adds to the rank if it lies further from the model than rounding can explain:
        # its own, and that of the columns which would make it up.
        inherited_noise = basis.noise[basis.kept] @ np.abs(basis.inverse @ along)
        is_new = distances > space.design.noise_xy[:-1] + inherited_noise
        slopes = np.where(is_new, self.residual @ residualised / distances**2, 0)
        rss = space.denoised(sum_of_squares((self.residual[:, None] - residualised * slopes).T))

        candidates = []
        for term in self.addable:
            larger = self.terms | {term}
            column, *others = space.terms[term].columns
            if others:
                candidates.append(Submodel(space, larger).candidate)
            else:
                rank = self.rank + int(is_new[column])
                candidates.append(Candidate(larger, float(rss[column]), rank))
        return [candidate for candidate in candidates if space.leaves_residuals(candidate)]
