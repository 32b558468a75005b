"""The matrix MSE criterion: Alheety and Kibria's Theorems 3 to 6, decided by eigenvalues."""

from __future__ import annotations

import numpy as np

from ..design.linalg import Array, nonzero
from .canonical import Canonical


def _excess_mse(canonical: Canonical, loss: Array) -> tuple[Array, Array]:
    """The MSE matrix less that of least squares, and the size of its diagonal's terms."""
    bias, saved = loss @ canonical.effects, loss @ canonical.effects_cov
    added = saved @ loss.T + np.outer(bias, bias)
    return added - saved - saved.T, np.diag(added) + 2 * np.abs(np.diag(saved))


def dominates(first: Canonical, first_lost: Array, second: Canonical, second_lost: Array) -> bool:
    """Whether the second's MSE matrix exceeds the first's by a non-negative definite one.

    Definiteness is the same in any coordinates. In the first's, units do not matter, and
    directions that are barely shrunk keep their digits.
    """
    first.regression.need_covariance("Dominance")
    second_loss, rounding = np.diag(second_lost), 0.0
    if second.scaling != first.scaling or second.penalties is not first.penalties:
        turn = first.spectrum.rotation.T @ second.spectrum.rotation
        second_loss, rounding = turn @ second_loss @ turn.T, 1e-5
    ours, our_size = _excess_mse(first, np.diag(first_lost))
    theirs, their_size = _excess_mse(first, second_loss)
    size = our_size + their_size
    scale = nonzero(np.sqrt(size + rounding * size.max()))
    eigenvalues = np.linalg.eigvalsh((theirs - ours) / np.outer(scale, scale))
    return bool(eigenvalues[0] >= -1e-10 and eigenvalues[-1] > 1e-10)
