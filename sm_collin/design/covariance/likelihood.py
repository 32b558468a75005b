"""The estimate of the parameter of AR(1) or MA(1) errors, by REML or ML.

The coefficients and σ² are profiled out. What is left depends on the data only through the Gram
matrix of the whitened [X y] and ln det V, and is minimised over the one parameter.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import BoundaryWarning, DataError, warn
from ..design import Design
from ..linalg import Array
from ..rows import Rows
from ..solving import minimise_within
from .serial import AR1, MA1, Autoregressive, MovingAverage, Panel, Serial, as_series
from .whitening import Whitener

LIMIT = 1 - 1e-6  # V is singular at ±1
GRID_POINTS = 21  # closer together near ±1, where the likelihood changes fastest
DEVIANCE_TIE = 1e-7  # the optimiser never quite reaches a bound
# The whitened Gram matrix of some columns and ln det V, at a value of the parameter
Profile = Callable[[float], tuple[Array, float]]


def serial_whitener(
    structure: AR1 | MA1, order: Array | None, steps: Array, rows: Rows, read: Callable[[], Design]
) -> Serial | Panel:
    """The whitener that an error structure gives to particular rows.

    `order` sorts the rows by unit and time, or is None if they are in order. `steps` are the times
    between the sorted rows, with 0 at a new unit. `read` returns the design of the unwhitened rows,
    and is called only if the parameter must be estimated.
    """
    serial = _fit_serial(structure, slice(None) if order is None else order, steps, rows, read)
    if order is None:
        return serial
    used = replace(serial.structure, groups=structure.groups, time=structure.time)
    return Panel(serial.n_rows, serial, order, used, serial.is_estimated)


def estimated_again(whitener: Serial | Panel, rows: Rows, design: Design) -> Serial | Panel:
    """The whitener with the estimate that another model of the same rows gives its parameter."""
    serial = whitener.sorted if isinstance(whitener, Panel) else whitener
    structure = replace(whitener.structure, **{serial.parameter: None})  # type: ignore[arg-type]
    order = whitener.order if isinstance(whitener, Panel) else None
    return serial_whitener(structure, order, serial.steps, rows, lambda: design)


def _fit_serial(
    structure: AR1 | MA1, order: Array | slice, steps: Array, rows: Rows, read: Callable[[], Design]
) -> Serial:
    """The whitener of the sorted rows, at the given value of the parameter or at its estimate."""
    is_ar = isinstance(structure, AR1)
    kind = Autoregressive if is_ar else MovingAverage
    name = kind.parameter
    given = getattr(structure, name)
    whitener = kind(len(steps) + 1, steps, float(given or 0), structure.method)
    if given is not None:
        return whitener

    design = read()
    if design.df_resid < 2 or design.rss == 0:
        raise DataError(
            f"{name} cannot be estimated from a perfect fit or from fewer than 2 residual degrees "
            f"of freedom. Give its value, as in {type(structure).__name__}({name}=0.5)."
        )
    # AR(1) errors are correlated across any gap, and MA(1) errors only one step apart.
    is_correlated = steps > 0 if is_ar else steps == 1
    if not is_correlated.any():
        raise DataError(f"{name} cannot be estimated: no two rows are neighbours in time.")
    profile = profile_of(whitener, order, rows, design)
    value = _minimize(lambda value: deviance_of(*profile(value), design.nobs, structure.method))
    if abs(value) == LIMIT:
        warn(
            f"The estimate of {name} is on the boundary, at {np.sign(value):+.0f}. The errors may "
            f"not be {'stationary' if is_ar else 'MA(1)'}; {value:g} is used.",
            BoundaryWarning,
        )
    return replace(whitener, value=value, is_estimated=True)


def profile_of(whitener: Serial, order: Array | slice, rows: Rows, design: Design) -> Profile:
    """The function from the parameter to the whitened Gram matrix and ln det V.

    Any basis of [X y] gives the same likelihood. The design's orthonormal basis, with its residuals
    at unit length, is so well conditioned that Gram matrices are safe.
    """
    basis, residuals = rows.in_basis(design)
    columns = np.vstack([basis.T, residuals / np.sqrt(design.rss)])[:, order].T
    if isinstance(whitener, Autoregressive):
        return _autoregressive_profile(whitener, columns)
    return _direct_profile(whitener, columns)


def deviance_of(gram: Array, log_det: float, nobs: int, method: str) -> float:
    """−2 ln of the profile likelihood, but for a constant, from the whitened [X y]'s Gram matrix.

    Under ML it is n·ln RSS + ln det V. Under REML, with p columns in X, it is
    (n − p)·ln RSS + ln det V + ln det X'V⁻¹X.
    """
    log_det_information = np.linalg.slogdet(gram[:-1, :-1])[1]
    log_rss = np.linalg.slogdet(gram)[1] - log_det_information  # RSS is the Schur complement
    if method == "ml":
        return nobs * log_rss + log_det
    df_resid = nobs - (len(gram) - 1)
    return df_resid * log_rss + log_det + log_det_information


def _minimize(deviance: Callable[[float], float]) -> float:
    """The parameter of least deviance. A grid comes first, as there may be several minima."""
    grid = LIMIT * np.sin(np.linspace(-np.pi / 2, np.pi / 2, GRID_POINTS))
    values = np.array([deviance(point) for point in grid])
    best = int(np.argmin(values))
    value, least = minimise_within(deviance, grid[max(best - 1, 0) : best + 2], 1e-9)
    on_boundary = best in (0, len(grid) - 1) and values[best] <= least + DEVIANCE_TIE
    return float(grid[best] if on_boundary else value)


def _direct_profile(whitener: Serial, columns: Array) -> Profile:
    """A profile that whitens all rows again for each value."""

    def profile(value: float) -> tuple[Array, float]:
        trial = replace(whitener, value=value)
        whitened = trial.whiten(columns)
        return whitened.T @ whitened, trial.log_det

    return profile


def _autoregressive_profile(whitener: Serial, columns: Array) -> Profile:
    """A profile that reads the rows once for all values.

    A whitened row is a·(xₜ − xₜ₋₁) + b·xₜ₋₁, where a and b depend only on rho and the step in time.
    So it is enough to keep, for each distinct step, the Gram matrix of those two parts.
    """
    width = columns.shape[1]
    # Differences in place of the later rows keep the digits when rho is near 1.
    pairs = np.vstack([np.diff(columns.T), columns.T[:, :-1]])
    steps, counts = np.unique(whitener.steps, return_counts=True)
    groups = (pairs if len(steps) == 1 else pairs[:, whitener.steps == step] for step in steps)
    grams = [group @ group.T for group in groups]

    def profile(value: float) -> tuple[Array, float]:
        total = np.outer(columns[0], columns[0])  # the first row is its own whitened row
        log_det = 0.0
        for step, count, gram in zip(steps, counts, grams, strict=True):
            pair = Autoregressive(2, np.array([step]), value)
            # Whitening the series (0, 1) gives a, and the series (1, 1) gives b.
            a_and_b = pair.whiten(np.array([[0.0, 1.0], [1.0, 1.0]]))[1]
            mixing = np.kron(a_and_b, np.eye(width))
            total = total + mixing @ gram @ mixing.T
            log_det += count * pair.log_det
        return total, log_det

    return profile


def is_on_boundary(whitener: Whitener) -> bool:
    """Whether an estimated ρ or θ is ±1, where whitened errors are on no meaningful scale."""
    series = as_series(whitener) if whitener.is_estimated else None
    return series is not None and abs(series[0].value) >= LIMIT
