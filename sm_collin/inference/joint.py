"""Joint effects: the effect of a predictor when the others of its collinear group move with it.

Let xⱼ be column j, residualised on all columns outside its group. Its joint effect is xⱼ'y/xⱼ'xⱼ,
which is its coefficient in the model without the rest of the group. The variance is estimated
from the full model.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..arguments import check_number, join_names
from ..design import Array, Regression
from ..design.linalg import residualize, sum_of_squares
from ..design.terms.hierarchy import lower_order_terms, product_groups
from ..design.terms.names import Grouping, find_groups
from ..design.terms.terms import columns_of
from ..detection.model import term_detections
from ..display import Axes, Figure, Paragraph, Report, Summary, Table
from ..display.descriptions import describe_detections
from ..display.inference_plots import plot_joint
from ..display.measures import describe_size, format_limits
from ..display.text import P_VALUE, confidence_level, number
from ..errors import ignore_float_errors
from .contrasts.choice import inference_for
from .contrasts.estimates import Estimates, Inference, Test, describe_test

SENTENCES = 4  # for each group, in a summary that is not full
IN_POPULATION = "In the population, allowing for sampling error in the predictors' correlations"
NAMED_PARTNERS = 4  # in one sentence
MOST_PARTNERS = 12  # a change of more variables at once is none that a reader can picture
NEGLIGIBLE_MOVE = 1e-9  # in standard deviations; a smaller one is rounding


class JointEffects(Report):
    """Each collinear group's test, and its members' joint effects. Made by `joint_effects`.

    Column j's joint effect is βⱼ + Σ wₖβₖ, where wₖ is the slope of the group's column k on j,
    given the columns outside the group. One interval holds for these rows' weights. The
    population's is wider, as it allows for other rows having other weights.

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
        self._regression = regression
        self._design = regression.design
        terms = self._design.slope_terms
        found = find_groups(self._design, groups).values()
        self._terms = [tuple(terms[term].name for term in group) for group in found]
        self._columns = [[j for term in group for j in terms[term].columns] for group in found]

    @cached_property
    def _inference(self) -> Inference:
        return inference_for(self._regression, self.alpha)

    @property
    def _members(self) -> list[int]:
        """The columns of all groups, in the order of the tables' rows."""
        return [column for columns in self._columns for column in columns]

    def _outside(self, columns: list[int]) -> Array:
        return np.setdiff1d(columns_of(self._design.slope_terms), columns)

    @cached_property
    def _residualised(self) -> list[Array]:
        """Each group's columns, residualised on all columns outside the group."""
        design = self._design
        blocks = []
        for columns in self._columns:
            outside = self._outside(columns)
            basis = design.basis_of(outside)
            block = residualize(design.basis.coordinates[:, columns], basis.q)
            # Of a column that those outside span, only rounding is left. Zero makes its effect NaN.
            for place in np.flatnonzero(design.is_inestimable[columns]):
                if design.basis_of([*outside, columns[place]]).rank <= basis.rank:
                    block[:, place] = 0
            blocks.append(block)
        return blocks

    @cached_property
    def _spans(self) -> list[Array]:
        """For each group, orthonormal contrasts for all that it adds to the other columns."""
        spans = []
        for columns in self._columns:
            outside = self._outside(columns)
            basis = self._design.basis_of([*outside, *columns])
            added = basis.q[:, basis.kept >= len(outside)]
            spans.append(self._design.pad_for_constant(added.T))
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

    @cached_property
    @ignore_float_errors
    def weights(self) -> pd.DataFrame:
        """How far each column (across) moves with one more unit of each (down)."""
        labels = self._design.labels(self._members)
        slopes = (x.T @ x / sum_of_squares(x.T)[:, None] for x in self._residualised)
        weights = block_diag(np.empty((0, 0)), *slopes)  # there may be no groups
        return pd.DataFrame(weights, labels, labels)

    @ignore_float_errors
    def _contrasts(self, blocks: list[Array]) -> Array:
        """The joint effects of some groups' members, given their residualised columns."""
        no_columns = np.empty((self._design.basis.rank, 0))  # there may be no groups
        columns = np.hstack([no_columns, *blocks]).T
        return self._design.pad_for_constant(columns / sum_of_squares(columns)[:, None])

    @cached_property
    def _coefficients(self) -> pd.DataFrame:
        """The members' own coefficients with their intervals, as under an explicit intercept."""
        explicit, members = self._design.explicit, self._members
        # The explicit design spans the same space with another basis.
        change_of_basis = explicit.basis.q.T @ self._design.basis.q
        contrasts = explicit.basis.inverse_root[members] @ change_of_basis
        contrasts[explicit.is_inestimable[members]] = np.nan
        contrasts = self._design.pad_for_constant(contrasts)
        return self._inference.table(contrasts, explicit.labels(members))

    @cached_property
    def _joint(self) -> Estimates:
        return self._inference.estimates(self._contrasts(self._residualised))

    @cached_property
    def _in_sample(self) -> pd.DataFrame:
        """The joint effects, with intervals for these rows' weights."""
        return self._joint.table(self.alpha, self._coefficients.index)

    @cached_property
    def _in_population(self) -> pd.DataFrame:
        """The joint effects, with intervals that allow for sampling error in the weights."""
        sample = self._inference.sample
        added = np.full(len(self._members), np.nan)
        if sample is not None and self._members:
            by_group = [
                sample.population_variance(self._contrasts([block]), span, self._design.qty)
                for block, span in zip(self._residualised, self._spans, strict=True)
            ]
            added = np.concatenate(by_group)
        return self._joint.plus_variance(added).table(self.alpha, self._coefficients.index)

    @cached_property
    def table(self) -> pd.DataFrame:
        """By column: its own `coef` and `bse`, and its joint effect.

        `joint_coef` has `joint_bse`, `pvalue`, `lower` and `upper` for these rows' weights, and
        `population_bse`, `population_lower` and `population_upper` for the population's; both
        on `df` degrees of freedom.
        """
        joint = self._in_sample
        parts = [
            self._coefficients[["coef", "bse"]],
            joint[["coef", "bse"]].add_prefix("joint_"),
            joint[["pvalue", "lower", "upper"]],
            self._in_population[["bse", "lower", "upper"]].add_prefix("population_"),
            joint[["df"]],
        ]
        return pd.concat(parts, axis=1)

    @property
    def _quoted(self) -> pd.DataFrame:
        """The joint effects as sentences and the plot give them: the population's, if known."""
        return self._in_sample if self._inference.sample is None else self._in_population

    def _sentence(self, place: int) -> str:
        """One member's joint effect in words, with the columns that move most with it."""
        row = self._quoted.iloc[place]
        weights = self.weights.iloc[place].to_numpy()
        sizes = np.abs(weights) * self._design.spreads[self._members]
        partners = [k for k in np.flatnonzero(sizes > NEGLIGIBLE_MOVE * sizes[place]) if k != place]
        largest_first = sorted(partners, key=lambda k: -sizes[k])
        named = sorted(largest_first[:NAMED_PARTNERS])
        moves = [
            f"{name} {'rises' if weight > 0 else 'falls'} by {number(abs(weight), 2)}"
            for name, weight in zip(self.table.index[named], weights[named], strict=True)
        ]
        if len(partners) > len(named):
            moves.append(f"{len(partners) - len(named)} more change")
        company = f", while {join_names(moves)} as in the data," if moves else ""
        link = self._regression.effect_link
        limits = link.convert(row[["coef", "lower", "upper"]].to_numpy(dtype=float))
        value, lower, upper = format_limits(link.measure, *limits)
        return (
            f"A 1-unit increase in {row.name}{company} is associated with "
            f"{describe_size(link.measure, value, link.outcome)} "
            f"({confidence_level(self.alpha)} CI {lower} to {upper})."
        )

    def _paragraphs(self, group: int, terms: tuple[Hashable, ...]) -> list[Paragraph]:
        """A group's test, and a sentence for each member that is a plain number."""
        test = Test(*self.groups.loc[group].drop("terms"))
        opening = f"{join_names(terms)} together: {describe_test(test)}."
        members = [term for term in self._design.slope_terms if term.name in terms]
        # One more unit of a square, or with its own square moving along, is no one's question.
        families = product_groups(lower_order_terms(members))
        in_products = {place for family in families for place in family}
        plain_columns = {
            term.columns[0]
            for place, term in enumerate(members)
            if len(term.columns) == 1 and not term.categorical and place not in in_products
        }
        if len(self._columns[group - 1]) > 1 + MOST_PARTNERS:
            plain_columns = set()
        hint = "For a variable with powers or products, ask res.effect(name)."
        has_interval = self._quoted["bse"].notna().to_numpy()
        places = np.flatnonzero(np.isin(self._members, [*plain_columns]) & has_interval).tolist()
        first = Paragraph(opening, expendable=int(group > 1), hint=hint if in_products else "")
        paragraphs = [first]
        for count, place in enumerate(places):
            text = f"- {self._sentence(place)}"
            is_detail = count >= SENTENCES
            paragraphs.append(
                Paragraph(text, follows=True, is_detail=is_detail, expendable=1 + count)
            )
        return paragraphs

    def _summary(self) -> Summary:
        """Each group in words, then the tables for these rows and for the population."""
        design, table = self._design, self.table
        title = f"Joint effects on {design.response}"
        if not self._terms:
            verdict = "No terms are collinear, so there is no group to estimate jointly."
            return Summary(title, verdict)
        paragraphs = []
        for group, terms in enumerate(self._terms, 1):
            paragraphs += self._paragraphs(group, terms)
        detected = describe_detections(term_detections(design), is_optional=False)
        strength = (table["joint_coef"] / table["joint_bse"]).abs().fillna(0)
        own = table.drop(columns=table.filter(like="population"))
        caption = "Effects (alone, and joint)"
        effects = Table(caption, own, {"pvalue": P_VALUE}, key="effects").cut_to(priority=strength)
        effects.note = (
            "coef and its standard error, bse, hold the other predictors fixed. joint_coef lets "
            "the rest of the group change along with the predictor; pvalue and the CI are for it."
        )
        if (link := self._regression.effect_link).measure != "difference":
            effects.note += f" These tables are on the scale of {link.scale}."
        tables = [effects]
        whose = "The CIs take the correlations within each group as known."
        if self._inference.sample is not None:
            frame = table[["joint_coef", *table.filter(like="population")]]
            tables.append(
                Table(IN_POPULATION, frame, key="in_the_population").cut_to(priority=strength)
            )
            whose = "The sentences give the CIs for the population."
        has_gaps = bool(table[["coef", "joint_coef"]].isna().any(axis=None))
        return Summary(title, *paragraphs, detected, *tables).with_notes(
            whose,
            has_gaps and "A coefficient is NaN where exact collinearity leaves it inestimable.",
            *self._inference.notes(self._contrasts(self._residualised)),
        )

    def plot(self, ax: Axes | None = None) -> Figure:
        """Each member's own coefficient and its joint effect, with their CIs.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        scale = self._design.weighted_sds[self._members]
        alone = self._coefficients.mul(scale, axis=0)
        joint = self._quoted.mul(scale, axis=0)
        linear, level = self._regression.effect_link.scale, confidence_level(self.alpha)
        unit = f"Change in {linear} per standard deviation, with {level} CI"
        return plot_joint(alone, joint, unit, ax)
