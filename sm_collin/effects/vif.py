"""The variance inflation of a contrast, and the variables that cause it.

A coefficient's VIF compares its variance with that in a simple regression. A contrast's compares
its variance with that in a *baseline* model:

- for a variable or a factor, the terms that are made of it alone. So its own square is not
  collinearity, and an interaction with a collinear neighbour does not hide any;
- for a coefficient, its term and the lower-order terms;
- for a sum, the same, or its parts taken as uncorrelated, whichever gives the smaller variance.

All variances are classical and in units of σ², and so depend on the design alone.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import compress

import numpy as np

from ..design import Array, Design, Term
from ..design.linalg import log_gram_determinant, residualize, sum_of_squares
from ..design.terms.centring import with_common_slopes
from ..design.terms.hierarchy import is_built_on, lower_order_terms
from ..design.terms.names import position, unknown_name_error
from ..design.terms.terms import variables_read
from ..design.terms.views import group_dummies
from ..errors import ignore_float_errors
from ..inference.counterfactual import source_tracer
from .estimability import Estimability
from .question.target import Target

# A variable is a partner if dropping it from the full model divides the variance by the first
# factor, or adding it to the baseline multiplies the variance by the second. The latter finds
# variables that stand in for one another, so that dropping just one changes little.
FALL_IF_DROPPED = 1.2
RISE_IF_ADDED = 2.0


class ContrastVIF:
    """The variance inflation of a target's contrasts.

    The work is done on the columns XM of `with_common_slopes`, so that g + g:x has the baseline
    that g * x has. Column numbers refer to those; contrasts to the fit's own Q'y.

    Attributes
    ----------
    is_identified : ndarray of bool
    """

    def __init__(self, design: Design, target: Target) -> None:
        self.target = target
        self._written = design
        is_variable = target.kind in ("slope", "levels")
        self._design, self._mixing = with_common_slopes(design, target.terms if is_variable else [])
        self._weights = self._mixed(target.contrasts)
        self._grouped = group_dummies(self._design)  # ready-made dummies count as one variable
        self._sources = source_tracer(self._design, target.variables)
        self._full = Estimability(self._design)
        self._slopes = self._full.on_slope_qty(self._weights)
        self.is_identified = sum_of_squares(self._slopes) > 0  # NaN compares as False
        lowest = min(target.terms, key=lambda term: term.degree)
        self._asked = set(target.variables or source_tracer(design)(lowest))
        self.baseline_columns = _columns(self._baseline_terms)
        self._baseline = Estimability(self._design, self.baseline_columns)
        # The target's contrasts in the baseline model, in that model's basis
        self._in_baseline = self._baseline.on_slope_qty(self._weights[:, self.baseline_columns])

    @cached_property
    def of_average(self) -> ContrastVIF:
        """The inflation of the effect without `at=`.

        An effect at some values rests on fewer rows than the average, or extrapolates. What that
        costs is not collinearity.
        """
        design, average = self._written, self.target.average or self.target
        if design.has_random_effects and average.is_average and average.kind in ("slope", "levels"):
            average = _where_information_lies(design, average)
        return self if average is self.target else ContrastVIF(design, average)

    def identifies(self, weights: Array) -> Array:
        """Whether each row of weights on the coefficients is estimable, and not zero."""
        return sum_of_squares(self._full.on_slope_qty(self._mixed(weights))) > 0

    def _mixed(self, weights: Array) -> Array:
        return weights if self._design is self._written else weights @ self._mixing

    def _on_qty(self, on_slope_qty: Array) -> Array:
        """Contrasts in the basis of XM, as weights on the fit's own Q'y."""
        written = self._written
        if self._design is not written:
            rotation = written.basis.coordinates @ self._mixing @ self._design.basis.inverse_root
            on_slope_qty = on_slope_qty @ rotation.T
        return written.pad_for_constant(on_slope_qty)

    @property
    def contrasts(self) -> Array:
        """The target as weights on Q'y; NaN where it is not identified."""
        return np.where(self.is_identified[:, None], self._on_qty(self._slopes), np.nan)

    def joint_weights(self) -> Array:
        """Estimable combinations that are all zero if the variable has no effect in any row."""
        terms = self._overlapping([*self.target.terms, *self.target.jumps], self._design)
        columns = _columns(t for t in terms if not self._asked.isdisjoint(self._sources(t)))
        within = self._full.weights_within(columns)
        weights = np.zeros((len(within), self._design.n_columns))
        weights[:, columns] = within
        return weights if self._design is self._written else weights @ np.linalg.inv(self._mixing)

    # The baseline

    def _overlapping(self, terms: Iterable[Term], design: Design) -> list[Term]:
        """The terms of a view of the design that have columns of these."""
        columns = set(_columns(terms))
        return [term for term in design.own_terms if not columns.isdisjoint(term.columns)]

    @cached_property
    def _baseline_terms(self) -> list[Term]:
        target = self.target
        involved = self._overlapping([*target.terms, *target.jumps], self._design)
        alone = [term for term in involved if self._asked.issuperset(self._sources(term))]
        # Without a main effect, as in z + x:z, the variable has no terms of its own.
        if target.kind in ("slope", "levels") and alone:
            return self._overlapping(alone, self._grouped)

        terms = self._grouped.own_terms
        own = self._overlapping(involved, self._grouped)
        if target.kind == "coefficients" and target.terms[0].degree == 1:
            # Its interactions make it the effect where the other variables are zero, and what
            # that extrapolation costs is not collinearity.
            own += [high for high in terms if is_built_on(high, own[0])]
        return own + [low for low in terms if any(is_built_on(high, low) for high in own)]

    @cached_property
    def baseline_variances(self) -> Array:
        """Each contrast's variance without collinearity."""
        variances = sum_of_squares(self._in_baseline)
        if not self.target.parts:
            return variances
        uncorrelated = sum(
            weight**2 * ContrastVIF(self._written, part).baseline_variances
            for weight, part in self.target.parts
        )
        return np.fmin(variances, uncorrelated)

    @ignore_float_errors
    def _inflation_of(self, contrasts: Array) -> Array:
        variances = sum_of_squares(contrasts)
        return np.where(variances > 0, np.fmax(variances / self.baseline_variances, 1), np.inf)

    @cached_property
    def vifs(self) -> Array:
        """Each contrast's own VIF; `inf` where it is not identified."""
        return self._inflation_of(self._slopes)

    @property
    def row_vifs(self) -> Array:
        """The VIFs that are reported: at every setting, those of the average effect."""
        return np.resize(self.of_average.vifs, len(self._weights))

    def vifs_without(self, columns: list[int], contrasts: Array) -> Array:
        """The `row_vifs` in the linear model without some columns, where it has these contrasts."""
        average = self.of_average
        contrasts = contrasts if average is self else average.omitting(columns)[0]
        return np.resize(average._inflation_of(contrasts), len(self._weights))

    @cached_property
    def most_inflated(self) -> int:
        """The position of the identified contrast with the largest VIF."""
        return int(np.argmax(np.where(self.is_identified, self.vifs, 0)))

    @cached_property
    def vif(self) -> float:
        """The generalised VIF of the identified contrasts, to the power 1/df.

        That is the ratio of the determinants of their covariances in the full model and the
        baseline (Fox and Monette 1992).
        """
        if self.is_identified.sum() <= 1:
            return float(self.vifs[self.most_inflated])
        full = self._slopes[self.is_identified]
        baseline = self._in_baseline[self.is_identified]
        log_ratio = log_gram_determinant(full.T) - log_gram_determinant(baseline.T)
        return float(np.exp(max(log_ratio, 0) / len(full)))

    # The other variables

    @cached_property
    def other_variables(self) -> dict[Hashable, list[int]]:
        """By variable outside the baseline, the columns of all terms that involve it."""
        design = self._grouped
        sources = source_tracer(design, self.target.variables)
        baseline = set(self._baseline_terms)
        own = {name for term in baseline for name in sources(term)}
        other_terms = [term for term in design.own_terms if term not in baseline]
        columns_of: dict[Hashable, list[int]] = {}
        for term in other_terms:
            names = [name for name in sources(term) if name not in own]
            for name in names or [term.name]:
                columns_of.setdefault(name, []).extend(term.columns)

        # Variables that occur only together, as in I(a / b), go by the name of their term.
        term_names = {term.columns: term.name for term in other_terms}
        n_variables = Counter(tuple(columns) for columns in columns_of.values())
        named = {}
        for name, columns in columns_of.items():
            key = tuple(columns)
            label = name if n_variables[key] == 1 else term_names.get(key, name)
            named[label] = columns
        return named

    @property
    def adjusted_for(self) -> list[Hashable]:
        """All that the model has beside the target: in the baseline, outside it, and absorbed."""
        own = self._overlapping([*self.target.terms, *self.target.jumps], self._grouped)
        related = [term.name for term in self._baseline_terms if term not in own]
        absorbed = self._written.absorption.names if self._written.absorption else []
        return list(dict.fromkeys([*related, *self.other_variables, *absorbed]))

    def columns_of(self, names: Iterable[Hashable]) -> list[int]:
        """The columns that go if these variables or terms are omitted."""
        terms = self._design.own_terms
        term_names = [term.name for term in terms]
        found: set[int] = set()
        for name in names:
            own = [term for term in terms if name in (*self._sources(term), *term.variables)]
            if not own and (place := position(name, term_names)) is not None:
                own = [terms[place], *(high for high in terms if is_built_on(high, terms[place]))]
            if not own and name not in self.other_variables:
                known = variables_read(terms) + term_names
                raise unknown_name_error("without", name, "variable or term", known)
            found.update(_columns(own) or self.other_variables[name])
        return sorted(found)

    @cached_property
    def _simple(self) -> dict[int, int]:
        """By its place in `other_variables`, each that is one estimable column of weight zero.

        A model may have thousands of those, which are all treated at once.
        """
        is_simple = ~(self._design.basis.is_inestimable | self._weights.any(axis=0))
        others = enumerate(self.other_variables.values())
        return {place: own[0] for place, own in others if len(own) == 1 and is_simple[own[0]]}

    @cached_property
    def without_each(self) -> Array:
        """The most inflated contrast, in the linear model without each of `other_variables`."""
        row = self.most_inflated
        slopes = self._slopes[row]
        directions = self._design.basis.inverse_root[list(self._simple.values())]
        overlaps = directions @ slopes / sum_of_squares(directions)
        contrasts = np.empty((len(self.other_variables), len(self.contrasts[row])))
        contrasts[list(self._simple)] = self._on_qty(slopes - overlaps[:, None] * directions)
        for place, columns in enumerate(self.other_variables.values()):
            if place not in self._simple:
                contrasts[place] = self.omitting(columns)[0][row]
        return contrasts

    @ignore_float_errors
    def _variances_with_each(self) -> Array:
        """Its variance in the baseline model with each of `other_variables` added."""
        row, q = self.most_inflated, self._baseline.basis.q
        contrast = self._in_baseline[row]
        added = self._design.basis.coordinates[:, list(self._simple.values())]
        rises = (q @ contrast @ added) ** 2 / sum_of_squares(residualize(added, q).T)
        variances = np.empty(len(self.other_variables))
        variances[list(self._simple)] = sum_of_squares(contrast) + rises
        for place, own in enumerate(self.other_variables.values()):
            if place not in self._simple:
                columns = [*self.baseline_columns, *own]
                larger = Estimability(self._design, columns)
                contrasts = larger.on_slope_qty(self._weights[:, columns])
                variances[place] = sum_of_squares(contrasts[row])
        return variances

    @cached_property
    def partners(self) -> dict[Hashable, list[int]]:
        """The `other_variables` that inflate that contrast's variance, or leave it unidentified."""
        row = self.most_inflated
        variance = sum_of_squares(self._slopes[row]) if self.is_identified[row] else np.inf
        without = sum_of_squares(self.without_each)  # NaN if the smaller model cannot estimate it
        rises = self._variances_with_each() > RISE_IF_ADDED * sum_of_squares(self._in_baseline[row])
        is_partner = (without > 0) & ((FALL_IF_DROPPED * without < variance) | rises)
        return dict(compress(self.other_variables.items(), is_partner))

    def omitting(self, columns: list[int]) -> tuple[Array, Array]:
        """The contrasts in the linear model without some columns, and the directions that it lacks.

        That model is the full one with the estimable contrasts of these columns set to zero, and
        restricted least squares projects those directions out. Both are weights on the fit's Q'y.
        """
        dropped = self._full.span_within(columns)
        # The columns' coefficients are zero in the smaller model, so any weights on them will do.
        slopes = self._full.on_slope_qty(self._full.completed(self._weights, columns))
        return self._on_qty(residualize(slopes.T, dropped.T).T), self._on_qty(dropped)

    def submodel(self, columns: list[int]) -> tuple[Array, Design]:
        """For the model without some columns: what X is multiplied by to give it, and its terms."""
        kept = np.delete(np.arange(self._design.n_columns), columns)
        mixing, design = self._mixing[:, kept], self._design.select(kept)
        if set(columns).isdisjoint(self._written.constant_columns):
            return mixing, design
        # As in 0 + g + x, without g
        return np.column_stack([self._written.constant, mixing]), design.with_intercept()


def _where_information_lies(design: Design, target: Target) -> Target:
    """The effect with its interactions averaged by the fit's information, and not over the rows.

    Under a random slope the two averages lie far apart, and what that costs is not collinearity.
    """
    terms, weights = design.slope_terms, target.contrasts.copy()
    lowers = lower_order_terms(terms)
    for term, lower in sorted(zip(terms, lowers, strict=True), key=lambda pair: pair[0].degree):
        if lower and term in target.terms and not set(term.variables) <= set(target.variables):
            columns = _columns(terms[low] for low in lower)
            weights[:, term.columns] = weights[:, columns] @ design.regress(term.columns, columns)
    return replace(target, contrasts=weights, is_average=False)


def _columns(terms: Iterable[Term]) -> list[int]:
    return sorted({column for term in terms for column in term.columns})
