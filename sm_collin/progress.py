"""A progress bar that appears only once a job has proved long."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

from .arguments import import_extra

Item = TypeVar("Item")

PATIENCE = 2.0  # the seconds after which a job counts as long


class Progress:
    """A progress bar, for use as a context manager.

    Parameters
    ----------
    wanted : bool or None
        None shows a bar once the job has proved long, if tqdm is installed.
    title : str
    total : float or None
        The amount of work, if it is known.
    unit : str
        What is counted. Without one, the bar shows only the share that is done and the time.
    """

    def __init__(
        self, wanted: bool | None, title: str, total: float | None, unit: str = ""
    ) -> None:
        self._options: dict[str, Any] = {"desc": title, "total": total, "leave": False}
        if unit:
            self._options |= {"unit": f" {unit}", "unit_scale": total is None}
        else:
            self._options |= {"bar_format": "{l_bar}{bar}| {elapsed}"}
        self._done: float = 0  # stays whole while whole amounts are added
        self._due = time.monotonic() + PATIENCE if wanted is None else math.inf
        self._bar = self._open_bar() if wanted else None

    def _open_bar(self) -> Any:
        return import_extra("tqdm", "progress").tqdm(initial=self._done, **self._options)

    def advance(self, amount: float) -> None:
        """Record more work as done, but never more than the total."""
        total = self._options["total"] or math.inf
        amount = min(amount, total - self._done)
        self._done += amount
        if self._bar is not None:
            self._bar.update(amount)
        elif time.monotonic() > self._due:
            self._due = math.inf  # look for tqdm only once
            with contextlib.suppress(ImportError):
                self._bar = self._open_bar()

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()


def tracked(
    items: Collection[Item], title: str, unit: str, wanted: bool | None = None
) -> Iterator[Item]:
    """The items, under a progress bar that counts each as done when the next is asked for."""
    with Progress(wanted, title, len(items), unit) as bar:
        for item in items:
            yield item
            bar.advance(1)
