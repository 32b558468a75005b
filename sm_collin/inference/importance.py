"""Each term's share of R², or of the deviance that a GLM removes.

This module decides who the players are, and reports their shares. `shares` has the algorithms.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..arguments import as_list, check_choice, check_count, join_names, read_seed
from ..design import Array, Design, FitData, GLMProblem, Hierarchy
from ..design.glm.problem import working_regression
from ..design.terms.hierarchy import lower_order_terms
from ..design.terms.names import Grouping, find_groups, find_term
from ..detection.model import product_detections
from ..display import Axes, Figure, Paragraph, Summary, Table
from ..display.descriptions import describe_detections
from ..display.inference_plots import plot_importance
from ..errors import DataError
from ..storage import Stored
from . import shares
from .shares import Gains, gains_of
from .stability import Procedure, Repeatable, Replicate

METHODS = {"shapley": "the Shapley value", "johnson": "Johnson's weights"}
# Exact shares whose sum misses R² by more than this have lost their digits to ill-conditioning.
SUM_TOLERANCE = 1e-7


class Importance(Repeatable):
    """Each term's share of R², or of the deviance that a GLM removes. Made by `importance`.

    Attributes
    ----------
    method : {"shapley", "johnson"}
    replications, seed : int
        Of the sampled orders, where there are too many terms to take all.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("bodyfat ~ triceps + thigh + midarm", smc.datasets.bodyfat()).fit()
    >>> res.importance().shares.round(3).to_dict()
    {'triceps': 0.374, 'thigh': 0.399, 'midarm': 0.028}
    """

    # Defaults for older pickles
    _hierarchy: Hierarchy = "formula"
    _model: GLMProblem | None = None

    def __init__(
        self,
        data: FitData,
        method: str,
        groups: Grouping | None,
        keep: Hashable | Iterable[Hashable],
        replications: int,
        seed: int | np.random.Generator | None,
        hierarchy: Hierarchy,
    ) -> None:
        self._model = data if isinstance(data, GLMProblem) else None
        regression = working_regression(data)
        check_choice("method", method, ["shapley"] if self._model else METHODS)
        check_choice("hierarchy", hierarchy, Hierarchy)
        self._hierarchy = hierarchy
        self.method = method
        self._regression = regression
        self.replications = check_count("replications", replications, 2)
        self.seed = read_seed(seed)
        design = regression.design
        if not design.slope_terms:
            raise DataError("The model has no predictors beside the intercept.")
        if self._gains.total <= self._gains.design.rss_noise:
            raise DataError(f"The response {design.response} is constant: there is no R² to share.")
        if design.df_resid <= 0:
            raise ValueError("With no residual degrees of freedom, R² is 1 for any response.")
        kept_names = as_list(() if keep is None else keep)
        self._players = Players.read(design, groups, kept_names, hierarchy)
        self._shares, self._errors = self._divide(self._gains)

    @cached_property
    def _gains(self) -> Gains:
        return gains_of(self._model or self._regression)

    def _divide(self, gains: Gains) -> tuple[Array, Array]:
        """All players' shares, the kept ones first, and their Monte Carlo errors.

        The kept players divide what they explain alone, and the others what they add to that.
        """
        given: list[int] = []
        parts = []
        for stage in (self._players.kept, self._players.free):
            if stage:
                players = list(stage.values())
                parts.append(self._divide_among(gains, players, given))
                given = gains.design.term_columns(term for player in players for term in player)
        estimates, errors = np.hstack(parts) / gains.total
        return estimates, errors

    def _divide_among(
        self, gains: Gains, players: list[list[int]], given: list[int]
    ) -> tuple[Array, Array]:
        """Some players' gains beyond the `given` columns, and their Monte Carlo errors."""
        design = gains.design
        no_errors = np.zeros(len(players))
        if self.method == "johnson":  # a group gets the sum of its terms' weights
            terms = [design.term_columns([term]) for player in players for term in player]
            owners = np.repeat(np.arange(len(players)), [len(player) for player in players])
            return np.bincount(owners, shares.johnson(design, terms, given)), no_errors

        columns = [design.term_columns(player) for player in players]
        lower_terms = lower_order_terms(design.slope_terms, self._hierarchy)
        predecessors = _predecessors(lower_terms, players)
        if gains.is_exact(len(players), self.replications):
            exact = shares.shapley(gains, columns, predecessors, given)
            total = gains.sequential([given, *columns])[1:].sum()
            # Least squares' subsets come from Gram matrices, but its sampled orders from QR, which
            # keeps more digits. A GLM would gain nothing by sampling.
            is_accurate = abs(exact.sum() - total) <= SUM_TOLERANCE * gains.total
            if is_accurate or self._model:
                return exact, no_errors
        rng = np.random.default_rng(self.seed)
        orders = shares.random_orders(predecessors, self.replications, rng)
        draws = shares.sampled_gains(gains, columns, given, orders)
        return draws.mean(axis=0), draws.std(axis=0, ddof=1) / np.sqrt(len(draws))

    def _labelled(self, values: Array) -> pd.Series:
        """Label a value for each player, and sort them into the model's order."""
        players = self._players.kept | self._players.free
        series = pd.Series(values, pd.Index(list(players), tupleize_cols=False), name="share")
        return series.iloc[np.argsort([members[0] for members in players.values()])]

    @property
    def shares(self) -> pd.Series:
        """By term or group. They add up to R²."""
        return self._labelled(self._shares)

    @cached_property
    def table(self) -> pd.DataFrame:
        """`share`, its `percent` of R², its Monte Carlo error `mc_error`, and two gains.

        Those are the gains in R² of a term that enters `first`, after the kept ones, or `last`.
        """
        design, players = self._gains.design, self._players
        everything = set(range(len(design.slope_terms)))
        kept = {term for members in players.kept.values() for term in members}

        def gain(members: list[int], after: set[int]) -> float:
            before = design.term_columns(sorted(after - set(members)))
            gains = self._gains.sequential([before, design.term_columns(members)])
            return gains[1] / self._gains.total

        all_players = (players.kept | players.free).values()
        columns = {
            "share": self._shares,
            "percent": 100 * self._shares / (self._shares.sum() or np.nan),
            "mc_error": self._errors,
            "first": np.array([gain(members, kept) for members in all_players]),
            "last": np.array([gain(members, everything) for members in all_players]),
        }
        return pd.DataFrame({name: self._labelled(values) for name, values in columns.items()})

    def _repeat(self, data: FitData) -> Replicate:
        estimates, _ = self._divide(gains_of(data))
        return Replicate(self._labelled(estimates).to_numpy())

    def _procedure(self) -> Procedure:
        name = f"the shares by {METHODS[self.method]}"
        return Procedure(name, self._model or self._regression, self.shares)

    def _hierarchy_warning(self) -> Paragraph | None:
        """Warn if a power or product may enter before its lower-order terms."""
        terms = self._regression.design.slope_terms
        enforced: list[list[int]] = [[] for _ in terms]  # Johnson's weights know no order
        if self.method == "shapley":
            enforced = lower_order_terms(terms, self._hierarchy)
        cases = zip(terms, lower_order_terms(terms), enforced, strict=True)
        names = [term.name for term, lower, earlier in cases if lower != earlier]
        if not names:
            return None
        return Paragraph(
            f"The shares depend on where zero lies, as {join_names(names, 4)} may enter before the "
            "lower terms.",
            hint='hierarchy="full" puts those first.',
        )

    def _summary(self) -> Summary:
        """The largest shares in a sentence, and all of them in a table."""
        design = self._regression.design
        products = product_detections(design)
        measure = self._gains.measure
        kept = self._players.kept
        table = self.table.sort_values("share", ascending=False)
        percents = table["percent"].iloc[:4]
        leaders = [f"{name} ({percent:.0f}%)" for name, percent in percents.items()]
        is_sampled = bool(self._errors.any())
        table = table if is_sampled else table.drop(columns="mc_error")
        formats = dict.fromkeys(table, ".4f") | {"percent": ".1f"}
        key = "shares_of_the_explained_deviance" if self._model else "shares_of_rsquared"
        summary = Summary(
            f"Relative importance for {design.response}",
            f"By {METHODS[self.method]}, the largest shares of {measure} = "
            f"{self._shares.sum():.4f} go to {join_names(leaders)}.",
            self._model.fit_warning if self._model else None,
            len(kept) and f"Always entered first: {join_names(kept)}.",
            self._hierarchy_warning(),
            describe_detections(products if self._hierarchy == "full" else [], is_optional=False),
            Table(f"Shares of {measure}", table, formats, key=key),
        )
        orders = f"These are means over {self.replications:,} random orders (seed {self.seed})"
        return summary.with_notes(
            is_sampled and f"{orders}; mc_error is their Monte Carlo standard error.",
            "first, last: what a term adds if it enters the model first or last.",
        )

    def plot(self, ax: Axes | None = None) -> Figure:
        """The shares, largest first, with each term's gains as the first and the last.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_importance(self.table, METHODS[self.method], self._gains.measure, ax)


@dataclass
class Players(Stored):
    """The terms, or groups of terms, among which R² is divided.

    Attributes
    ----------
    kept, free : dict
        By label, each player's positions in `slope_terms`. The kept ones always enter first.
    """

    kept: dict[Hashable, list[int]]
    free: dict[Hashable, list[int]]

    @classmethod
    def read(
        cls, design: Design, groups: Grouping | None, keep: Iterable[Hashable], hierarchy: Hierarchy
    ) -> Players:
        """Make the players from `importance`'s arguments. A term in no group plays alone."""
        terms = design.slope_terms
        names = [term.name for term in terms]
        # To keep an interaction is to keep its lower-order terms too.
        lower_terms = lower_order_terms(terms, hierarchy)
        kept_terms = {find_term(names, name, "keep") for name in keep}
        kept_terms |= {lower for term in kept_terms for lower in lower_terms[term]}

        players = {} if groups is None else find_groups(design, groups)
        grouped = {term for members in players.values() for term in members}
        alone = {names[term]: [term] for term in range(len(terms)) if term not in grouped}
        if clash := alone.keys() & players.keys():
            raise ValueError(f"groups: the label {clash.pop()!r} is the name of another term.")
        kept, free = {}, {}
        for label, members in sorted((players | alone).items(), key=lambda player: player[1]):
            if kept_terms.issuperset(members):
                kept[label] = members
            elif kept_terms.isdisjoint(members):
                free[label] = members
            else:
                raise ValueError(f"groups overlap with keep: only a part of {label!r} is kept.")
        return cls(kept, free)


def _predecessors(lower_terms: list[list[int]], players: list[list[int]]) -> list[set[int]]:
    """For each player, all those that must enter before it, given each term's lower-order terms."""
    needed = [{lower for term in player for lower in lower_terms[term]} for player in players]
    follows = np.array([[not terms.isdisjoint(other) for other in players] for terms in needed])
    np.fill_diagonal(follows, False)
    # The transitive closure, in which a cycle shows as a player that follows itself
    while not np.array_equal(closure := follows | (follows @ follows), follows):
        follows = closure
    if follows.diagonal().any():
        raise ValueError(
            "groups: two groups each hold a main effect of an interaction in the other."
        )
    return [set(np.flatnonzero(row).tolist()) for row in follows]
