"""Finds the near linear dependencies among blocks of columns.

A block is a whole term for the findings, and a single column for `report.dependencies`.

They come from Belsley's (1991, ch. 5) auxiliary regressions, without his variance proportions,
which blur dependencies of like strength. The most inflated block is regressed on the others and set
aside, then the next, until no VIF passes the threshold. Each regression keeps only the blocks that
it needs.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...design import Array, Design, linalg
from ...design.terms.terms import Blocks
from ...design.updates import drop_column_in_place, rss_increase

# An equation may accept this multiple of its residual variance to become shorter.
SIMPLIFICATION = 4.0
# Even a dependency that only just passes the threshold may accept a quarter more, or no predictor
# could ever leave its equation.
MIN_SIMPLIFICATION = 1.25
# An equation that leaves more than this share unexplained no longer shows a dependency.
MAX_UNEXPLAINED = 0.9
# Predictors are added until this multiple of the least residual variance is reached, so that the
# backward pass has some to choose from.
FORWARD_GOAL = 2.0
# With hardly more rows than columns, the correction for df would excuse any equation.
MAX_DF_CORRECTION = 2.0
# So many inflated blocks, each with half its variance on one component, are one finding.
MIN_COMMON_BLOCKS = 5
MIN_LOADING = np.sqrt(0.5)


@dataclass
class NearDependency:
    """An auxiliary regression of one block on the few that nearly determine it.

    `unexplained` is its 1 − R², and `vif` is the target's VIF among all the candidates.
    `predictors` is empty if no short equation fits.
    """

    target: int
    predictors: list[int]
    unexplained: float
    vif: float


class NearDependencySearch:
    """Auxiliary regressions among blocks, on the columns that exact collinearity leaves.

    Each block gets orthonormal columns, since the overlap within it is a matter of coding. A
    predictor is needed in an equation if its partial R² is more than `proportion`.

    Attributes
    ----------
    unit : ndarray
        The columns at unit length, in the design's orthonormal basis.
    spans : list of list of int
        Each block's columns in `unit`. `block_of` is the reverse.
    has_columns : ndarray of bool
        Whether exact collinearity leaves anything of each block.
    wide : list of int
        The blocks of several columns. The others are handled all at once, as vectors.
    """

    def __init__(
        self, design: Design, blocks: Blocks, threshold: float, proportion: float = 0.5
    ) -> None:
        self.design, self.threshold, self.proportion = design, threshold, proportion
        basis = design.basis
        position_of = {int(column): position for position, column in enumerate(basis.kept)}
        self.spans = [[position_of[j] for j in block if j in position_of] for block in blocks]
        self.has_columns = np.array([bool(span) for span in self.spans], dtype=bool)
        self.wide = [block for block, span in enumerate(self.spans) if len(span) > 1]
        self.block_of = np.empty(basis.rank, dtype=int)
        self.unit = basis.r / design.spreads[basis.kept]
        # The inverse of `unit` is an L such that LL' is the inverse of the correlation matrix.
        self._inverse_root = basis.inverse * design.spreads[basis.kept, None]
        for block, span in enumerate(self.spans):
            self.block_of[span] = block
            if len(span) > 1:
                self.unit[:, span], upper = np.linalg.qr(self.unit[:, span])
                self._inverse_root[span] = upper @ self._inverse_root[span]
        self.vifs = self._vifs(self._inverse_root, self.has_columns)

    def _vifs(self, inverse_root: Array, is_present: Array) -> Array:
        """GVIF^(1/df) of each block that is present, and 0 for the others."""
        vifs = np.zeros(len(is_present))
        vifs[self.block_of] = linalg.sum_of_squares(inverse_root)
        for block in self.wide:
            if is_present[block]:
                # With orthonormal columns, the GVIF is the determinant of the block's part of LL'.
                span = self.spans[block]
                vifs[block] = np.exp(linalg.log_gram_determinant(inverse_root[span].T) / len(span))
        return np.where(is_present, vifs, 0)

    @cached_property
    def common_factors(self) -> list[list[int]]:
        """Groups of many inflated single columns that load on one principal component."""
        inflated = np.flatnonzero(self.vifs > self.threshold).tolist()
        ungrouped = np.array([self.spans[b][0] for b in inflated if b not in self.wide], dtype=int)
        groups = []
        while len(ungrouped) >= MIN_COMMON_BLOCKS:
            correlations = self.unit[:, ungrouped].T @ self.unit[:, ungrouped]
            # The component comes from the best connected column and its neighbours, since the
            # first component of all the columns could be a blend of several groups.
            is_close = np.abs(correlations) > MIN_LOADING
            core = is_close[np.argmax(is_close.sum(axis=0))]
            values, vectors = np.linalg.eigh(correlations[np.ix_(core, core)])
            loadings = correlations[:, core] @ vectors[:, -1] / np.sqrt(values[-1])
            is_member = np.abs(loadings) > MIN_LOADING
            if is_member.sum() < MIN_COMMON_BLOCKS:
                break
            groups.append(self.block_of[ungrouped[is_member]].tolist())
            ungrouped = ungrouped[~is_member]
        return groups

    def eliminate(self, spared: Sequence[int] = ()) -> Iterator[tuple[int, Array, float]]:
        """Set aside the most inflated block, then the next, until no VIF passes the threshold.

        Yields each block, a mask of those that remain, and its VIF among them. `spared` blocks
        are never set aside.
        """
        # Of VIFs that are equal but for rounding, take the later block.
        preference = 1 + linalg.VIF_TOLERANCE * np.arange(len(self.spans))
        preference[list(spared)] = 0
        inverse_root = self._inverse_root.copy(order="C")
        is_present = self.has_columns.copy()
        while is_present.sum() > 1:
            vifs = self._vifs(inverse_root, is_present)
            target = int(np.argmax(vifs * preference))
            if target in spared or not vifs[target] > self.threshold:
                return
            is_present[target] = False
            yield target, is_present.copy(), vifs[target]
            for column in self.spans[target]:
                drop_column_in_place(inverse_root, column)

    def vif_among(self, target: int, candidates: Array) -> float:
        """The target's VIF in a model with only the blocks in the mask `candidates`."""
        _, unexplained = self._regress(target, np.flatnonzero(candidates).tolist())
        return 1 / unexplained

    def explain(
        self, target: int, candidates: Array, vif: float, max_predictors: float = np.inf
    ) -> NearDependency:
        """A short equation for the target; none, if it would take more than `max_predictors`.

        All candidates together leave 1/VIF unexplained, but most of them add next to nothing, and
        an equation with all would name no culprit. So predictors are added greedily until the fit
        is near that floor. Then the weakest leaves, while it is not needed and the rest will do.
        """
        df_total = self.design.nobs - self.design.has_constant
        df_resid = max(df_total - candidates[self.block_of].sum(), 1)

        def allowed(predictors: list[int]) -> float:
            """The largest 1 − R² that an equation with these predictors may have."""
            # Every column explains a little by chance, so fewer must be expected to leave more.
            df_correction = (df_total - len(self._columns(predictors))) / df_resid
            expected = min(df_correction, MAX_DF_CORRECTION) / vif
            # The shorter equation should itself still pass the VIF threshold, where it can.
            passing = max(1 / self.threshold, MIN_SIMPLIFICATION * expected)
            return min(SIMPLIFICATION * expected, passing, MAX_UNEXPLAINED)

        predictors: list[int] = []
        for block, unexplained in self._forward_selection(target, candidates):
            predictors.append(block)
            goal = min(allowed(predictors), FORWARD_GOAL / vif)
            if unexplained <= goal or len(predictors) >= max_predictors:
                break
        if unexplained > allowed(predictors) and len(predictors) >= max_predictors:
            return NearDependency(target, [], 1 / vif, vif)

        upper, unexplained = self._regress(target, predictors)
        while len(predictors) > 1:
            weakest = self._weakest(predictors, upper)
            rest = [block for block in predictors if block != weakest]
            upper_without, unexplained_without = self._regress(target, rest)
            partial_rsquared = 1 - unexplained / unexplained_without
            if partial_rsquared > self.proportion or unexplained_without > allowed(rest):
                break
            predictors, upper, unexplained = rest, upper_without, unexplained_without
        return NearDependency(target, sorted(predictors), unexplained, vif)

    def _columns(self, blocks: Sequence[int]) -> list[int]:
        return [column for block in blocks for column in self.spans[block]]

    def _regress(self, target: int, predictors: Sequence[int]) -> tuple[Array, float]:
        """The triangular factor of [predictors target], and the target's 1 − R².

        For a wide target that is a geometric mean over its dimensions, as 1/GVIF^(1/df) is.
        """
        upper = linalg.qr_triangle(self.unit[:, self._columns([*predictors, target])])
        residual_lengths = np.abs(np.diag(upper)[-len(self.spans[target]) :])
        return upper, float(np.exp(2 * np.log(residual_lengths).mean()))

    def _forward_selection(self, target: int, candidates: Array) -> Iterator[tuple[int, float]]:
        """Add the candidate that explains most of the residual, then the next.

        Yields each block with the 1 − R² once it has entered. With Q a basis of the predictors so
        far, a unit column u explains (e'u)²/(1 − ‖Q'u‖²) of the unit residual e. For several
        columns on either side this becomes Pillai's trace.
        """
        is_open = candidates.copy()
        residual = self.unit[:, self.spans[target]]
        qt = qtu = np.empty((0, len(self.unit)))  # Q', and Q'u for every column u
        while is_open.any():
            etu = np.linalg.qr(residual)[0].T @ self.unit
            tolerances = np.maximum(1 - linalg.sum_of_squares(qtu.T), linalg.EPS)
            gains = np.zeros(len(is_open))
            gains[self.block_of] = linalg.sum_of_squares(etu.T) / tolerances
            for block in self.wide:
                if is_open[block]:
                    span = self.spans[block]
                    gram = np.eye(len(span)) - qtu[:, span].T @ qtu[:, span]
                    trace = np.trace(etu[:, span] @ np.linalg.pinv(gram) @ etu[:, span].T)
                    # Each further column explains about 1/n of each dimension by chance.
                    gains[block] = trace - len(etu) * (len(span) - 1) / self.design.nobs
            best = int(np.argmax(np.where(is_open, gains, -np.inf)))
            is_open[best] = False

            new = self.unit[:, self.spans[best]]
            for _ in range(2):  # the second pass takes out the first one's rounding
                new = linalg.residualize(new, qt.T)
            new = np.linalg.qr(new)[0]
            qt = np.vstack([qt, new.T])
            qtu = np.vstack([qtu, new.T @ self.unit])
            residual = linalg.residualize(residual, new)
            yield best, np.exp(linalg.log_gram_determinant(residual) / residual.shape[1])

    def _weakest(self, predictors: list[int], upper: Array) -> int:
        """The predictor with the least Wald statistic, given the factor from `_regress`."""
        blocks = self.block_of[self._columns(predictors)]
        count = len(blocks)
        # The inverse's top rows hold a root of (X'X)⁻¹, then the slopes over the residuals' length.
        inverse = linalg.invert_triangle(upper)[:count]
        root, slopes = inverse[:, :count], inverse[:, count:]
        by_column = linalg.sum_of_squares(slopes) / linalg.sum_of_squares(root)
        wald = dict(zip(blocks.tolist(), by_column, strict=True))
        for block in set(predictors).intersection(self.wide):
            own = blocks == block
            wald[block] = rss_increase(root[own], slopes[own])
        return min(predictors, key=lambda block: wald[block])
