"""The package's exceptions and warnings, and how warnings are raised and held back."""

from __future__ import annotations

import contextlib
import functools
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")
_muted = ContextVar("muted", default=False)

# The readers and every summary give this warning.
ON_BOUNDARY = (
    "The errors' estimated autocorrelation is on the boundary, so they may not be stationary, and "
    "the estimates and their standard errors cannot be trusted. Fit the model to the differences, "
    "or revise it."
)


class DataError(ValueError):
    """The data cannot be used as they are. The message names the column and the cause."""


class RowsUnavailableError(ValueError):
    """The statistic needs single rows, and the results do not hold any."""


class TooLargeError(ValueError):
    """The job is beyond a stated limit and was refused before it began."""


class CollinWarning(UserWarning):
    """Base class of this package's warnings."""


class DataWarning(CollinWarning):
    """The data or an argument probably do not mean what the user intends."""


class RankWarning(CollinWarning):
    """Exact collinearity, or a misjudged rank, affects the result."""


class BoundaryWarning(CollinWarning):
    """An estimated parameter lies on the boundary of its range."""


class TuningWarning(CollinWarning):
    """A rule has chosen a value that predicts far worse than least squares."""


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Hold back this package's warnings, in this thread alone, without touching the filters."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's line, however deep in the libraries the cause was found."""
    if _muted.get():
        return
    frame, level = inspect.currentframe(), 1
    # The last two have the frames of cached properties and of context managers.
    libraries = ("sm_collin", "statsmodels", "functools", "contextlib")
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in libraries:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def ignore_float_errors(function: Callable[P, T]) -> Callable[P, T]:
    """Silence NumPy in a function for which `inf` and `NaN` are meaningful answers."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper
