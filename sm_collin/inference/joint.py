"""The effect of a variable when its entangled partners move with it."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from ..arguments import check_number, join_names
from ..design.linalg import Array, sum_of_squares
from ..design.regression import Regression
from ..design.terms.hierarchy import lower_order_terms, product_groups
from ..design.terms.names import Grouping, find_groups
from ..display.canvas import Axes, Figure
from ..display.inference_plots import plot_joint
from ..display.summary import Paragraph, Report, Summary
from ..display.tables import Table
from ..display.text import number, plus_minus
from ..errors import ignore_float_errors
from .contrasts.choice import inference_for
from .contrasts.estimates import Estimates, Inference, Test, describe_test

SENTENCES = 4  # for each group
NAMED_PARTNERS = 4
MOST_PARTNERS = 12  # a change of more variables at once is none that a reader can picture
STILL = 1e-9  # a partner that moves this little, in standard deviations, does so by rounding


class JointEffects(Report):
    """Each entangled group's test, and its members' joint effects. Made by `joint_effects`.

    Column j's joint effect is βⱼ + Σ wₖβₖ, where wₖ is the slope of partner k on j, given the
    columns outside the group. One interval holds for these rows' weights. The population's is
    wider, as it allows for other rows having other weights.

    Attributes
    ----------
    alpha : float

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
    >>> res.joint_effects().table.joint_coef.round(4).tolist()
    [0.8572, 0.8565, 0.1994]
    """

    def __init__(self, regression: Regression, groups: Grouping, alpha: float) -> None:
        regression.require_covariance("joint_effects()")
        self.alpha = check_number("alpha", alpha, 0, 1, strict=True)
        self._regression, self._design = regression, regression.design
        terms = self._design.slope_terms
        found = find_groups(self._design, groups).values()
        self._terms = [tuple(terms[term].name for term in group) for group in found]
        self._columns = [[j for term in group for j in terms[term].columns] for group in found]

    @cached_property
    def _inference(self) -> Inference:
        return inference_for(self._regression, self.alpha)

    def _outside(self, columns: list[int]) -> Array:
        return np.setdiff1d([j for term in self._design.slope_terms for j in term.columns], columns)

    @cached_property
    def _freed(self) -> list[Array]:
        """Each group's columns, freed of all columns outside it; zero if nothing is left."""
        design, freed = self._design, []
        for columns in self._columns:
            outside = self._outside(columns)
            q, own = design.basis_of(outside).q, design.basis.coordinates[:, columns]
            left = own - q @ (q.T @ own)
            for place in np.flatnonzero(design.is_inestimable[columns]):
                both = design.basis_of([*outside, columns[place]])
                left[:, place] *= both.rank > q.shape[1]
            freed.append(left)
        return freed

    @cached_property
    def _spans(self) -> list[Array]:
        """For each group, orthonormal contrasts for all that it adds to the other columns."""
        spans = []
        for columns in self._columns:
            outside = self._outside(columns)
            basis = self._design.basis_of([*outside, *columns])
            spans.append(self._design.pad_for_constant(basis.q[:, basis.kept >= len(outside)].T))
        return spans

    @cached_property
    def groups(self) -> pd.DataFrame:
        """A row per group: its `terms`, and their F test (`statistic`, `df`, `pvalue`, `df_denom`).

        Where `df_denom` is infinite, `df` times the statistic is a χ².
        """
        tests = map(self._inference.test, self._spans)
        rows = [(terms, *test) for terms, test in zip(self._terms, tests, strict=True)]
        index = pd.RangeIndex(1, len(rows) + 1, name="group")
        return pd.DataFrame(rows, index, ["terms", "statistic", "df", "pvalue", "df_denom"])

    @property
    def _members(self) -> list[int]:
        return [column for columns in self._columns for column in columns]

    @cached_property
    @ignore_float_errors
    def weights(self) -> pd.DataFrame:
        """How far each column (across) moves with one more unit of each (down)."""
        labels = self._design.labels(self._members)
        weights, start = np.zeros((len(labels), len(labels))), 0
        for freed in self._freed:
            own = slice(start, start := start + freed.shape[1])
            weights[own, own] = freed.T @ freed / sum_of_squares(freed.T)[:, None]
        return pd.DataFrame(weights, labels, labels)

    @ignore_float_errors
    def _contrasts(self, freed: list[Array]) -> Array:
        """The joint effects of these groups' members."""
        columns = np.hstack([np.empty((self._design.basis.rank, 0)), *freed]).T
        return self._design.pad_for_constant(columns / sum_of_squares(columns)[:, None])

    @cached_property
    def _alone(self) -> pd.DataFrame:
        """The members' own coefficients, which the explicit design has in a basis of its own."""
        design, members = self._design.explicit, self._members
        contrasts = design.basis.inverse_root[members] @ (design.basis.q.T @ self._design.basis.q)
        contrasts[design.is_inestimable[members]] = np.nan
        return self._inference.table(
            self._design.pad_for_constant(contrasts), design.labels(members)
        )

    @cached_property
    def _joint(self) -> Estimates:
        return self._inference.estimates(self._contrasts(self._freed))

    @cached_property
    def _in_population(self) -> pd.DataFrame:
        sample, extra = self._inference.sample, np.full(len(self._members), np.nan)
        if sample is not None and self._members:
            extra = np.concatenate(
                [
                    sample.population_variance(self._contrasts([freed]), span, self._design.qty)
                    for freed, span in zip(self._freed, self._spans, strict=True)
                ]
            )
        return self._joint.plus_variance(extra).table(self.alpha, self._alone.index)

    @cached_property
    def table(self) -> pd.DataFrame:
        """By column: its own `coef` and `bse`, and its joint effect.

        `joint_coef` has `joint_bse`, `pvalue`, `lower` and `upper` for these rows' weights, and
        `population_bse`, `population_lower` and `population_upper` for the population's; both
        on `df` degrees of freedom.
        """
        joint = self._joint.table(self.alpha, self._alone.index)
        parts = [
            self._alone[["coef", "bse"]],
            joint[["coef", "bse"]].add_prefix("joint_"),
            joint[["pvalue", "lower", "upper"]],
            self._in_population[["bse", "lower", "upper"]].add_prefix("population_"),
            joint[["df"]],
        ]
        return pd.concat(parts, axis=1)

    @cached_property
    def _quoted(self) -> pd.DataFrame:
        """The joint effects as sentences and the plot give them: the population's, if known."""
        if self._inference.sample is None:
            return self._joint.table(self.alpha, self._alone.index)
        return self._in_population

    def _sentence(self, place: int) -> str:
        design, row = self._design, self._quoted.iloc[place]
        weights = self.weights.iloc[place].to_numpy()
        sizes = np.abs(weights) * design.spreads[self._members]
        partners = [k for k in np.flatnonzero(sizes > STILL * sizes[place]) if k != place]
        named = sorted(sorted(partners, key=lambda k: -sizes[k])[:NAMED_PARTNERS])
        moves = [
            f"{name} {'up' if weight > 0 else 'down'} {number(abs(weight), 2)}"
            for name, weight in zip(self.table.index[named], weights[named], strict=True)
        ]
        if len(partners) > len(named):
            moves.append(f"{len(partners) - len(named)} more moving")
        company = f", with {join_names(moves)} as in the data," if moves else ""
        margin = max(row["upper"] - row["coef"], row["coef"] - row["lower"])
        size = plus_minus(abs(row["coef"]), margin)
        direction = "more" if row["coef"] >= 0 else "less"
        return (
            f"One more unit of {row.name}{company} goes with {size} {direction} "
            f"{self._regression.linear_response}."
        )

    def _paragraphs(self, group: int, terms: tuple[Hashable, ...]) -> list[Paragraph]:
        verdict = describe_test(Test(*self.groups.loc[group].iloc[1:]))
        opening = f"{join_names(terms)} together: {verdict}."
        members = [term for term in self._design.slope_terms if term.name in terms]
        # One more unit of a square, or with its own square moving along, is no one's question.
        in_products = {
            place for family in product_groups(lower_order_terms(members)) for place in family
        }
        numbers = {
            term.columns[0]
            for place, term in enumerate(members)
            if len(term.columns) == 1 and not term.categorical and place not in in_products
        }
        if len(self._columns[group - 1]) > 1 + MOST_PARTNERS:
            opening += " Each has too many partners for a sentence; the table has its joint effect."
            numbers = set()
        if in_products:
            opening += " For a variable with powers or products, ask res.effect(name)."
        has_interval = self._quoted["bse"].notna().to_numpy()
        places = [p for p, j in enumerate(self._members) if j in numbers and has_interval[p]]
        sentences = [
            Paragraph(
                f"- {self._sentence(place)}",
                follows=True,
                is_detail=count >= SENTENCES,
                expendable=1 + count,
            )
            for count, place in enumerate(places)
        ]
        return [Paragraph(opening, expendable=int(group > 1)), *sentences]

    def _summary(self) -> Summary:
        design, table = self._design, self.table
        title = f"Joint effects on {design.response}, from {design.describe_rows()}"
        if not self._terms:
            return Summary(title, "No terms are entangled, so each coefficient speaks for itself.")
        paragraphs = [p for pair in enumerate(self._terms, 1) for p in self._paragraphs(*pair)]
        strength = (table["joint_coef"] / table["joint_bse"]).abs().fillna(0)
        own = table.drop(columns=table.filter(like="population"))
        tables = [Table("Effects (alone, and joint)", own, {"pvalue": ".3f"}, priority=strength)]
        whose = "Without single rows, the intervals hold for these rows' weights alone."
        if self._inference.sample is not None:
            caption = "In the population, where the partners move a little differently"
            columns = ["joint_coef", *table.filter(like="population")]
            tables.append(Table(caption, table[columns], priority=strength))
            whose = "The sentences give the population's intervals."
        return Summary(title, *paragraphs, *tables).with_notes(
            f"A joint effect does not say which member is the cause. {whose}",
            "A coefficient is NaN where exact dependence leaves it inestimable."
            if table[["coef", "joint_coef"]].isna().any(axis=None)
            else None,
            *self._inference.remarks(
                self._contrasts(self._freed), self._joint.table(self.alpha, table.index)
            ),
        )

    def plot(self, ax: Axes | None = None) -> Figure:
        """Each member's own coefficient and its joint effect, with their intervals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        scale = self._design.deviations[self._members]
        alone, joint = (table.mul(scale, axis=0) for table in (self._alone, self._quoted))
        return plot_joint(alone, joint, 1 - self.alpha, ax)
