"""Each term's share of R², or of the deviance that a GLM removes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..arguments import as_list, check_choice, check_count, join_names, read_seed
from ..design.design import Design
from ..design.glm.problem import GLMProblem
from ..design.linalg import Array
from ..design.terms.hierarchy import Hierarchy, lower_order_terms
from ..design.terms.names import Grouping, find_groups, find_term
from ..display.canvas import Axes, Figure
from ..display.inference_plots import plot_importance
from ..display.summary import Summary
from ..display.tables import Table
from ..errors import DataError
from ..storage import Stored
from . import shares
from .shares import Gains, gains_of
from .stability import Data, Repeatable, Replicate

METHODS = {"shapley": "Shapley's rule", "johnson": "Johnson's weights"}
# Shares that miss R² by more than this have lost their digits to the design's condition.
MISSED = 1e-7


@dataclass
class Players(Stored):
    """Those who share R²: terms or groups of them, as positions in `slope_terms`, by label."""

    kept: dict[Hashable, list[int]]
    free: dict[Hashable, list[int]]

    @classmethod
    def read(
        cls, design: Design, groups: Grouping | None, keep: Iterable[Hashable], hierarchy: Hierarchy
    ) -> Players:
        terms = design.slope_terms
        names, lowers = [term.name for term in terms], lower_order_terms(terms, hierarchy)
        held = {find_term(names, name, "keep") for name in keep}
        held = held.union(*(lowers[term] for term in held))
        players = {} if groups is None else find_groups(design, groups)
        grouped = {term for members in players.values() for term in members}
        alone = {names[term]: [term] for term in range(len(terms)) if term not in grouped}
        if clash := alone.keys() & players.keys():
            raise ValueError(f"groups: the label {clash.pop()!r} is the name of another term.")
        players = dict(sorted((players | alone).items(), key=lambda player: player[1]))
        for label, members in players.items():
            if not (held.isdisjoint(members) or held.issuperset(members)):
                raise ValueError(f"groups overlap with keep: only a part of {label!r} is kept.")
        kept = {label: members for label, members in players.items() if members[0] in held}
        return cls(
            kept, {label: members for label, members in players.items() if label not in kept}
        )


def _forerunners(lowers: list[list[int]], players: list[list[int]]) -> list[set[int]]:
    """For each player, all those that must enter before it, given each term's `lower_order_terms`."""
    wanted = [{low for term in members for low in lowers[term]} for members in players]
    needs = np.array([[not own.isdisjoint(other) for other in players] for own in wanted])
    np.fill_diagonal(needs, False)
    while not np.array_equal(wider := needs | (needs @ needs), needs):
        needs = wider
    if needs.diagonal().any():
        raise ValueError(
            "groups: two groups each hold a main effect of an interaction in the other."
        )
    return [set(np.flatnonzero(row).tolist()) for row in needs]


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

    _hierarchy: Hierarchy = "formula"
    _model: GLMProblem | None = None

    def __init__(
        self,
        data: Data,
        method: str,
        groups: Grouping | None,
        keep: Hashable | Iterable[Hashable],
        replications: int,
        seed: int | np.random.Generator | None,
        hierarchy: Hierarchy,
    ) -> None:
        self._model = data if isinstance(data, GLMProblem) else None
        regression = data.working if isinstance(data, GLMProblem) else data
        check_choice("method", method, ["shapley"] if self._model else METHODS)
        check_choice("hierarchy", hierarchy, Hierarchy)
        self._hierarchy = hierarchy
        self.method, self._regression = method, regression
        self.replications = check_count("replications", replications, 2)
        self.seed = read_seed(seed)
        design = regression.design
        if not design.slope_terms:
            raise DataError("The model has no regressors beside the intercept.")
        if self._gains.total <= self._gains.design.rss_noise:
            raise DataError(f"The response {design.response} is constant: there is no R² to share.")
        if design.df_resid <= 0:
            raise ValueError(
                "No residual degrees of freedom are left, so R² is 1 for any response."
            )
        self._players = Players.read(
            design, groups, as_list(() if keep is None else keep), hierarchy
        )
        self._shares, self._errors = self._divide(self._gains)

    @property
    def _data(self) -> Data:
        return self._model or self._regression

    @cached_property
    def _gains(self) -> Gains:
        return gains_of(self._data)

    def _divide(self, gains: Gains) -> tuple[Array, Array]:
        """The kept players share what they explain alone, and the others what they add."""
        design, parts = gains.design, []
        given: list[int] = []
        for stage in filter(None, [self._players.kept, self._players.free]):
            parts.append(self._stage(gains, list(stage.values()), given))
            given = self._columns(design, (term for members in stage.values() for term in members))
        found, errors = np.hstack(parts) / gains.total
        return found, errors

    @staticmethod
    def _columns(design: Design, terms: Iterable[int]) -> list[int]:
        return [column for term in terms for column in design.slope_terms[term].columns]

    def _stage(self, gains: Gains, players: list[list[int]], given: list[int]) -> Array:
        """The players' gains, and the Monte Carlo errors of those."""
        design, exact = gains.design, np.zeros(len(players))
        if self.method == "johnson":
            terms = [self._columns(design, [term]) for members in players for term in members]
            owners = np.repeat(np.arange(len(players)), list(map(len, players)))
            return np.array([np.bincount(owners, shares.johnson(design, terms, given)), exact])
        columns = [self._columns(design, player) for player in players]
        needs = _forerunners(lower_order_terms(design.slope_terms, self._hierarchy), players)
        if gains.is_exact(len(players), self.replications):
            found = shares.shapley(partial(gains.losses, given=given), columns, needs)
            total = gains.in_turn([given, *columns])[1:].sum()
            if abs(found.sum() - total) <= MISSED * gains.total or self._model:
                return np.array([found, exact])
        rng = np.random.default_rng(self.seed)
        draws = shares.sampled_gains(gains.in_turn, columns, needs, given, self.replications, rng)
        return np.array([draws.mean(axis=0), draws.std(axis=0, ddof=1) / np.sqrt(len(draws))])

    def _labelled(self, values: Array) -> pd.Series:
        """In the model's order."""
        players = self._players.kept | self._players.free
        series = pd.Series(values, pd.Index(list(players), tupleize_cols=False), name="share")
        return series.iloc[np.argsort([members[0] for members in players.values()])]

    @property
    def shares(self) -> pd.Series:
        """By term or group. They add up to R²."""
        return self._labelled(self._shares)

    @cached_property
    def table(self) -> pd.DataFrame:
        """`share`, its `percent` of R², its Monte Carlo error `mc_error`, and two plain gains.

        Those are the gains in R² of a term that enters `first`, after the kept ones, or `last`.
        """
        design, players = self._gains.design, self._players
        everything = set(range(len(design.slope_terms)))
        kept = {term for members in players.kept.values() for term in members}

        def gain(members: list[int], after: set[int]) -> float:
            groups = [
                self._columns(design, terms) for terms in (sorted(after - set(members)), members)
            ]
            return self._gains.in_turn(groups)[1] / self._gains.total

        gains = [
            (gain(m, kept), gain(m, everything)) for m in (players.kept | players.free).values()
        ]
        first, last = np.transpose(gains)
        columns = {
            "share": self._shares,
            "percent": 100 * self._shares / (self._shares.sum() or np.nan),
            "mc_error": self._errors,
            "first": first,
            "last": last,
        }
        return pd.DataFrame({name: self._labelled(values) for name, values in columns.items()})

    def _repeat(self, data: Data) -> Replicate:
        return Replicate(self._labelled(self._divide(gains_of(data))[0]).to_numpy())

    @property
    def _estimates(self) -> pd.Series:
        return self.shares

    @property
    def _procedure(self) -> str:
        return f"the shares by {METHODS[self.method]}"

    def _parted(self) -> str | None:
        """Says so if a power or product may enter before the terms that it is built on."""
        terms = self._regression.design.slope_terms
        heeded = (
            lower_order_terms(terms, self._hierarchy)
            if self.method == "shapley"
            else [[]] * len(terms)
        )
        pairs = zip(terms, lower_order_terms(terms), heeded, strict=True)
        if not (parted := [term.name for term, lower, own in pairs if lower != own]):
            return None
        return (
            f"The shares depend on where zero lies, as {join_names(parted, 4)} may enter before the "
            'lower terms. Shapley\'s rule with hierarchy="full" puts those first.'
        )

    def _summary(self) -> Summary:
        design, table = self._regression.design, self.table.sort_values("share", ascending=False)
        leaders = [
            f"{name} ({percent:.0f}%)" for name, percent in table["percent"].iloc[:4].items()
        ]
        is_sampled, measure = bool(self._errors.any()), self._gains.measure
        table = table if is_sampled else table.drop(columns="mc_error")
        summary = Summary(
            f"Importance for {design.response}, from {design.describe_rows()}",
            f"By {METHODS[self.method]}, the largest shares of {measure} = "
            f"{self._shares.sum():.4f} go to {join_names(leaders)}.",
            self._model.fit_warning if self._model else None,
            f"Always in first: {join_names(self._players.kept)}." if self._players.kept else None,
            self._parted(),
            Table(f"Shares of {measure}", table, dict.fromkeys(table, ".4f") | {"percent": ".1f"}),
        )
        return summary.with_notes(
            f"These are means over {self.replications:,} random orders (seed {self.seed}); "
            "mc_error is their Monte Carlo standard error."
            if is_sampled
            else None,
            "first and last are a term's gains if it enters first or last. A share is not an "
            "effect, and has sampling error: see stability().",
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
