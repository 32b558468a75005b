"""Where chunks come from: a function that returns an iterator, or a Dask frame.

A *task* is a function of a chunk and its number. Both sources can run one in three ways:

peek
    On the first chunks, for as long as the caller asks for more.
each
    On every chunk in order, handing over each answer.
reduce
    On every chunk, merging the answers into one. Dask does that in parallel.
"""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import chain
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from ...arguments import import_extra
from ...errors import DataError
from ...progress import Progress, tracked
from ..columns import from_polars

# A function that gives pandas or Polars frames, or a Dask frame, whose class is optional
Chunks: TypeAlias = Callable[[], Iterable[Any]] | Any
T = TypeVar("T")
Task = Callable[[pd.DataFrame, int], T]
FAN_IN = 8  # answers merged by one task: few tasks, and each still small


class IteratorSource:
    """Chunks from a function that returns a fresh iterator of data frames for each pass."""

    def __init__(self, function: Callable[[], Any], progress: bool | None) -> None:
        self.function = function
        self.progress = progress
        # The pass that `peek` has begun, and the chunks that it has taken from it
        self._begun: Iterator[tuple[pd.DataFrame, int]] | None = None
        self._peeked: deque[tuple[pd.DataFrame, int]] = deque()
        self._n_rows: int | None = None  # of the last complete pass

    def _open(self) -> Iterator[tuple[pd.DataFrame, int]]:
        """Begin a pass, which yields each chunk with its number."""
        chunks = from_polars(self.function())
        if isinstance(chunks, pd.DataFrame):
            chunks = [chunks]
        n_rows = 0
        for number, given in enumerate(chunks):
            chunk = from_polars(given)
            if not isinstance(chunk, pd.DataFrame):
                raise TypeError(
                    f"source must yield DataFrames; chunk {number} is a {type(chunk).__name__}."
                )
            n_rows += len(chunk)
            yield chunk, number
        if self._n_rows not in (None, n_rows):
            raise DataError(
                f"source gave {self._n_rows:,} rows on one pass and {n_rows:,} on the next. "
                "It must start afresh each time that it is called."
            )
        self._n_rows = n_rows

    def peek(self, task: Task[T]) -> Iterator[T]:
        """Look at the first chunks; the next pass takes them over rather than read them again."""
        self._begun = self._open()
        for chunk, number in self._begun:
            self._peeked.append((chunk, number))
            yield task(chunk, number)
            self._peeked[-1] = chunk.copy(), number  # a generator may refill the same frame

    def each(self, task: Task[T], columns: list[Hashable], title: str) -> Iterator[T]:
        chunks = self._begun or self._open()
        self._begun = None
        with Progress(self.progress, title, None, "rows") as bar:
            peeked = (self._peeked.popleft() for _ in range(len(self._peeked)))
            for chunk, number in chain(peeked, chunks):
                yield task(chunk, number)
                bar.advance(len(chunk))

    def reduce(
        self, task: Task[T], merge: Callable[..., T], columns: list[Hashable], title: str
    ) -> T:
        # As in pairwise summation, only answers for equally many chunks are merged. That keeps
        # rounding from growing with the number of chunks, and holds only log₂ of that many answers.
        pending: list[tuple[int, T]] = []
        for answer in self.each(task, columns, title):
            height = 0
            while pending and pending[-1][0] == height:
                _, earlier = pending.pop()
                answer = merge(earlier, answer)
                height += 1
            pending.append((height, answer))
        return merge(*(answer for _, answer in pending))


class DaskSource:
    """The partitions of a Dask data frame, computed by whichever scheduler is in force."""

    def __init__(self, frame: Any, progress: bool | None) -> None:
        self.frame = frame
        self.progress = progress
        self.dask = import_extra("dask", "dask")

    def _tasks(self, task: Task[T], frame: Any) -> list[Any]:
        # The task is hidden in a function so that Dask does not take it apart in search of graphs.
        run = self.dask.delayed(lambda chunk, number: task(chunk, number), name="smc", pure=False)
        return [run(partition, number) for number, partition in enumerate(frame.to_delayed())]

    def peek(self, task: Task[T]) -> Iterator[T]:
        return (answer.compute() for answer in self._tasks(task, self.frame))

    def each(self, task: Task[T], columns: list[Hashable], title: str) -> Iterator[T]:
        answers = self._tasks(task, self.frame[columns])
        return (answer.compute() for answer in tracked(answers, title, "partitions", self.progress))

    def reduce(
        self, task: Task[T], merge: Callable[..., T], columns: list[Hashable], title: str
    ) -> T:
        try:
            return self._reduce(self._tasks(task, self.frame[columns]), merge, title)
        except KeyError:  # a partition lacks a column; given whole partitions, the task says which
            return self._reduce(self._tasks(task, self.frame), merge, title)

    def _reduce(self, leaves: list[Any], merge: Callable[..., T], title: str) -> T:
        """Merge the tasks' answers in a tree, and show how many of the tasks are done."""
        join = self.dask.delayed(merge, pure=False)
        level = leaves
        while len(level) > 1:
            level = [join(*level[start : start + FAN_IN]) for start in range(0, len(level), FAN_IN)]
        client = getattr(self.dask.base.get_scheduler(collections=level), "__self__", None)
        with Progress(self.progress, title, len(leaves), "partitions") as bar:
            if hasattr(client, "as_current"):  # a distributed scheduler, which runs no callbacks
                return self._on_cluster(client, level[0], leaves, bar)
            keys = {leaf.key for leaf in leaves}
            callback = import_extra("dask.callbacks", "dask").Callback
            with callback(posttask=lambda key, *_: bar.advance(key in keys)):
                return level[0].compute()

    def _on_cluster(self, client: Any, root: Any, leaves: list[Any], bar: Progress) -> Any:
        # Progress is followed through tiny tasks, so that the answers need not be kept for it.
        ticks = [self.dask.delayed(bool, pure=False)(leaf) for leaf in leaves]
        total, *futures = client.compute([root, *ticks])
        for future in import_extra("distributed", "dask").as_completed(futures):
            future.result()
            bar.advance(1)
        return total.result()


Source = IteratorSource | DaskSource


def open_source(source: Chunks, progress: bool | None) -> Source:
    # Whoever holds a Dask frame has imported Dask, so there is no need to.
    frames = sys.modules.get("dask.dataframe")
    if frames is not None and isinstance(source, frames.DataFrame):
        return DaskSource(source, progress)
    if callable(source):
        return IteratorSource(source, progress)
    raise TypeError(
        "source must be a Dask DataFrame, or a function that returns an iterator of DataFrames, "
        f"such as lambda: pd.read_csv(path, chunksize=100_000); got {type(source).__name__}."
    )
