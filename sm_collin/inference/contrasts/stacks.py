"""The clusters of a sample, stacked so that CR2 needs no loop over them. See `robust`.

A cluster's rows matter only through G = Q_g'Q_g and Q_g'e_g, because Q_g'A_g = (I − G)^(−1/2)Q_g'.
So one pass over the rows serves the fit, and every smaller model too.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...design.deletion import LEVERAGE_TOLERANCE, members_by_size
from ...design.linalg import Array, row_blocks, sum_of_squares
from .estimates import Sample

# Makes a cluster's Gram matrix positive definite, and is too small to be taken for 1 − h > 0.
JITTER = LEVERAGE_TOLERANCE / 100
# Up to this norm of a block H of the hat matrix, the Taylor series of (I − H)^(−1/2) gains two
# digits a term, and is ten times as fast as an eigendecomposition.
SMALL_LEVERAGE = 0.01
TAYLOR_COEFFICIENTS = (1, 1 / 2, 3 / 8, 5 / 16, 35 / 128)


class ClusterStack:
    """Clusters with equally many rows, stacked along the first axis.

    Attributes
    ----------
    q, residuals : ndarray
        Each cluster's rows of Q, and its residuals.
    counts : ndarray
        How often each cluster occurs. Without clusters, a row of frequency f is f equal ones.
    adjustment : ndarray
        A, the pseudo-inverse square root of I − QQ'.
    adjusted_residuals : ndarray
        Ae.
    inflation : ndarray
        An upper bound on the largest eigenvalue of A².
    saturated : ndarray
        A contrast for each direction in which a cluster has leverage 1, and so no residual.
    """

    def __init__(self, q: Array, residuals: Array, counts: Array) -> None:
        self.q = q
        self.residuals = residuals
        self.counts = counts
        hat = _matmul(q, q.swapaxes(1, 2))
        # Frobenius' norm is a cheap bound on the largest eigenvalue.
        norms = np.sqrt(sum_of_squares(hat).sum(axis=1))
        is_large = norms > SMALL_LEVERAGE
        self.adjustment = _taylor_adjustment(hat)
        self.inflation = 1 / (1 - np.where(is_large, 0, norms))

        # Few clusters can have a large leverage, as all leverages add up to the rank.
        leverages, vectors = np.linalg.eigh(hat[is_large])
        one_minus_h = 1 - leverages
        has_residual = one_minus_h > LEVERAGE_TOLERANCE
        lowers = has_residual / np.sqrt(np.maximum(one_minus_h, LEVERAGE_TOLERANCE))
        self.adjustment[is_large] = vectors * lowers[:, None] @ vectors.swapaxes(1, 2)
        self.inflation[is_large] = lowers.max(axis=1) ** 2
        self.saturated = (vectors.swapaxes(1, 2) @ q[is_large])[~has_residual]
        self.adjusted_residuals = _matmul(self.adjustment, residuals[..., None])

    @property
    def scores(self) -> Array:
        """Q'Ae, a row for each cluster."""
        return _matmul(self.adjusted_residuals.swapaxes(1, 2), self.q)[:, 0]

    def _row_weights(self, contrasts: Array) -> Array:
        """a = Qc, by cluster, row and contrast."""
        n_clusters, size, rank = self.q.shape
        return (self.q.reshape(-1, rank) @ contrasts.T).reshape(n_clusters, size, len(contrasts))

    def squared_weights(self, contrasts: Array) -> Array:
        """a'a, by cluster and contrast."""
        return sum_of_squares(self._row_weights(contrasts).swapaxes(1, 2))

    def trace_moments(self, contrasts: Array) -> Array:
        """(tr P)² + tr P² for each cluster's P = a'a."""
        return trace_moments(self._row_weights(contrasts))

    def without(self, span: Array, shift: Array) -> ClusterStack:
        """In the model that lacks the directions `span`, whose residuals gain Q·`shift`."""
        q = self.q - self.q @ span.T @ span
        return ClusterStack(q, self.residuals + self.q @ shift, self.counts)

    def projections(self, contrasts: Array) -> Array:
        """Q'Aa, by cluster, contrast and column of Q."""
        adjusted_weights = _matmul(self.adjustment, self._row_weights(contrasts))
        return _matmul(adjusted_weights.swapaxes(1, 2), self.q)


@dataclass(eq=False)
class GramStack:
    """Large clusters of small leverage, each as its G and Q'e. It has a `ClusterStack`'s methods.

    (I − G)^(−1/2) is applied to vectors by its Taylor series, and never formed. `norms` are upper
    bounds on the eigenvalues of G. A smaller model lacks the orthonormal directions `span`.
    """

    grams: Array
    totals: Array
    norms: Array
    span: Array

    def __post_init__(self) -> None:
        self.counts = np.ones(len(self.grams))
        self.inflation = 1 / (1 - self.norms)
        self.saturated = self.span[:0]

    def _in_model(self, rows: Array) -> Array:
        """Rows of weights on Q, without their part along the `span`."""
        if not len(self.span):
            return rows
        flat = rows.reshape(-1, rows.shape[-1])
        return (flat - flat @ self.span.T @ self.span).reshape(rows.shape)

    def _times_gram(self, rows: Array) -> Array:
        return self._in_model(rows @ self.grams)

    def _adjusted(self, rows: Array) -> Array:
        """rows·(I − G)^(−1/2), by Horner's rule."""
        total = TAYLOR_COEFFICIENTS[-1] * rows
        for coefficient in reversed(TAYLOR_COEFFICIENTS[:-1]):
            total = self._times_gram(total) + coefficient * rows
        return total

    @cached_property
    def scores(self) -> Array:
        return self._adjusted(self.totals[:, None])[:, 0]

    def squared_weights(self, contrasts: Array) -> Array:
        return np.einsum("gkp,kp->gk", contrasts @ self.grams, contrasts)

    def trace_moments(self, contrasts: Array) -> Array:
        return _moments(contrasts @ self.grams @ contrasts.T)

    def without(self, span: Array, shift: Array) -> GramStack:
        smaller = replace(self, span=span)
        smaller.totals = smaller._in_model(self.totals + shift @ self.grams)
        return smaller

    def projections(self, contrasts: Array) -> Array:
        return self._adjusted(self._times_gram(contrasts))


Stack: TypeAlias = ClusterStack | GramStack


def stacks_of(sample: Sample) -> Iterator[Stack]:
    """The sample's clusters, in stacks that fit the cache. Without clusters, each row is one."""
    if sample.clusters is None:
        has_frequencies = (sample.freq_weights > 1).any()
        for rows in row_blocks(len(sample.q)):
            q, residuals = sample.q[rows], sample.residuals[rows]
            counts = sample.freq_weights[rows]
            if has_frequencies:  # HC2 needs the leverage of a single observation
                q = q / np.sqrt(counts)[:, None]
                residuals = residuals / np.sqrt(counts)
            yield ClusterStack(q[:, None], residuals[:, None], counts)
        return

    rank = sample.q.shape[1]
    by_size = members_by_size(sample.clusters)
    for members in (members for members in by_size if members.shape[1] <= rank):
        for block in row_blocks(*members.shape):
            q = sample.q.take(members[block], axis=0)
            yield ClusterStack(q, sample.residuals[members[block]], np.ones(len(q)))
    large = [members for members in by_size if members.shape[1] > rank]
    if not large:
        return
    grams, totals = _cross_products(sample, large)
    norms = np.sqrt(sum_of_squares(grams.reshape(len(grams), -1)))  # Frobenius', as above
    is_small = norms <= SMALL_LEVERAGE
    if is_small.any():
        own = slice(None) if is_small.all() else is_small  # a slice makes no copy
        yield GramStack(grams[own], totals[own], norms[own], np.empty((0, rank)))
    if not is_small.all():
        yield _from_cross_products(grams[~is_small], totals[~is_small])


def _cross_products(sample: Sample, by_size: list[Array]) -> tuple[Array, Array]:
    """Q'Q and Q'e of each of these clusters."""
    count, rank = sum(map(len, by_size)), sample.q.shape[1]
    grams, totals = np.empty((count, rank, rank)), np.empty((count, 1, rank))
    start = 0
    for members in by_size:
        for block in row_blocks(*members.shape):
            q = sample.q.take(members[block], axis=0)
            own = slice(start, start + len(q))
            np.matmul(q.swapaxes(1, 2), q, out=grams[own])
            np.matmul(sample.residuals[members[block]][:, None], q, out=totals[own])
            start += len(q)
    return grams, totals[:, 0]


def _from_cross_products(grams: Array, totals: Array) -> ClusterStack:
    """Clusters with these Q'Q and Q'e: the rows of the Cholesky factor of [Q e]'[Q e]."""
    count, rank = totals.shape
    lower = np.linalg.cholesky(grams + JITTER * np.eye(rank))
    residuals = np.linalg.solve(lower, totals[..., None])[..., 0]
    return ClusterStack(lower.swapaxes(1, 2).copy(), residuals, np.ones(count))


def _taylor_adjustment(hat: Array) -> Array:
    """(I − H)^(−1/2) for a stack of small H, from its Taylor series by Horner's rule."""
    identity = np.eye(hat.shape[1])
    total = TAYLOR_COEFFICIENTS[-1] * hat + TAYLOR_COEFFICIENTS[-2] * identity
    for coefficient in reversed(TAYLOR_COEFFICIENTS[:-2]):
        total = _matmul(hat, total)
        total += coefficient * identity
    return total


def trace_moments(blocks: Array) -> Array:
    """(tr P)² + tr P² for the Gram matrix P of each block."""
    return _moments(_matmul(blocks, blocks.swapaxes(1, 2)))


def _moments(grams: Array) -> Array:
    return np.einsum("gii->g", grams) ** 2 + sum_of_squares(grams).sum(axis=1)


def _matmul(left: Array, right: Array) -> Array:
    """Multiply two stacks of matrices. `@` is slow for stacks of single rows."""
    return np.einsum("gij,gjk->gik", left, right) if left.shape[1] == 1 else left @ right
