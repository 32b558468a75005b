"""Checks of arguments, and the phrases that their errors share with summaries.

An error names the argument, its value and what is allowed.
"""

from __future__ import annotations

import difflib
import functools
import importlib
import math
import numbers
from collections.abc import Callable, Hashable, Iterable
from types import ModuleType
from typing import Any, ParamSpec, TypeVar, get_args

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")


def join_names(names: Iterable[Hashable], most: int = 8) -> str:
    """Join names as a sentence would: 'a, b and c', or 'a, b and 40 more'."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    all_but_last = ", ".join(words[:-1])
    return " and ".join(filter(None, [all_but_last, *words[-1:]]))


def pluralize(count: int, noun: str) -> str:
    """'1 row', '2 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def did_you_mean(value: object, known: Iterable[Hashable]) -> str:
    """A sentence that suggests the known names most like `value`, if there are any."""
    spellings = {str(name).lower(): name for name in known}
    wanted = str(value).lower()
    # The best match even if it is poor, further ones if they are good, and names that contain it.
    close = difflib.get_close_matches(wanted, spellings, n=1, cutoff=0.5)
    close += difflib.get_close_matches(wanted, spellings, n=3, cutoff=0.7)
    close += [spelling for spelling in spellings if len(wanted) > 2 and wanted in spelling][:3]
    # A name of one or two letters counts only as a whole argument, as g does in C(g).
    close = close or [spelling for spelling in spellings if f"({wanted})" in spelling]
    names = [repr(spellings[spelling]) for spelling in dict.fromkeys(close)][:3]
    return f" Did you mean {' or '.join(names)}?" if names else ""


def check_choice(argument: str, value: object, choices: Any) -> None:
    """Insist on one of a few words: those of a `Literal`, or of a collection."""
    choices = get_args(choices) or choices
    if not (isinstance(value, str) and value in choices):
        allowed = ", ".join(map(repr, choices))
        raise ValueError(
            f"{argument} must be one of {allowed}; got {value!r}.{did_you_mean(value, choices)}"
        )


def check_number(
    argument: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    strict: bool = False,
) -> float:
    """Insist on a number from `low` to `high`; `strict` excludes the two ends."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{argument} must be a number; got {value!r}.")
    number = float(value)
    is_within = low < number < high if strict else low <= number <= high
    if not is_within:  # NaN fails too
        interval = f"({low:g}, {high:g})" if strict else f"[{low:g}, {high:g}]"
        raise ValueError(f"{argument} must be a number in {interval}; got {number:g}.")
    return number


def check_flag(argument: str, value: object) -> bool:
    """Insist on True or False."""
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise TypeError(f"{argument} must be True or False; got {value!r}.")
    return bool(value)


def check_count(argument: str, value: object, low: int, high: float = math.inf) -> int:
    """Insist on a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{argument} must be a whole number; got {value!r}.")
    return int(check_number(argument, value, low, high))


def as_list(value: Any) -> list[Any]:
    """Accept one name or number where several are allowed."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("sklearn", "scikit-learn")  # as pip knows it
        raise ImportError(
            f"This needs {package}, from the extra sm-collin[{extra}]. Install it with "
            f'`pip install ".[{extra}]"` in your clone of sm_collin, or `pip install {package}`.'
        ) from error


def read_seed(seed: int | np.random.Generator | None) -> int:
    """A seed that can be printed and used again, drawn if none is given."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**32))
    check_count("seed", seed, 0)
    return int(seed)  # not what the check returns, which has been through a float


def refuses_keyword(name: str, advice: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Make a function say what to write in place of a keyword that other packages take."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(function)
        def checked(*args: P.args, **kwargs: P.kwargs) -> T:
            if name in kwargs:
                raise TypeError(f"{function.__name__}() takes no {name}. {advice}")
            return function(*args, **kwargs)

        return checked

    return decorate
