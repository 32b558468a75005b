"""What goes into a pickle, and how older pickles open.

A pickle names each of this package's classes by a short registered name, through `restore`. That
function's path is the only one that a stored result depends on, so any other file may move.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar, SupportsIndex, TypeVar, cast

FORMAT_VERSION = 5

# Format 1 named classes by their modules. These are the classes that have moved since.
FORMAT_1_PATHS = {
    "design.compat": ["FormulaData"],
    "design.encoder": ["Encoder"],
    "design.serial": ["AR1", "MA1", "Autoregressive", "MovingAverage"],
    "design.terms": ["Term"],
    "design.whitening": ["Whitener", "Weights", "Dense", "Conditional"],
    "diagnostics.collinearity": ["CollinearityReport"],
    "diagnostics.dependencies": ["Dependency"],
    "diagnostics.influence": ["Influence"],
    "estimators.path": ["ShrinkagePath"],
}

# Classes of earlier formats whose work another class, with the same state, has taken over.
MERGED_CLASSES = {"GLMRemedies": "Remedies", "GLMTrials": "Trials"}

Class = TypeVar("Class", bound=type)
_classes: dict[str, type] = {}
_names: dict[type, str] = {}


def storable(cls: Class, name: str | None = None) -> Class:
    """Register a class for pickling. A class that is renamed must keep its old `name` here."""
    name = name or cls.__name__
    if name in _classes and _classes[name].__module__ != cls.__module__:
        raise TypeError(f"Two classes would be stored under the name {name!r}.")
    _classes[name], _names[cls] = cls, name
    setattr(cls, "__reduce_ex__", _reduce)  # noqa: B010
    return cls


def _reduce(instance: object, protocol: SupportsIndex) -> str | tuple[Any, ...]:
    """What Python would store, with the registered name in place of the class."""
    reduced: Any = object.__reduce_ex__(instance, 2)
    if type(instance) not in _names:  # a user's subclass, which stays where its owner put it
        return reduced
    _, (cls, *arguments), *state = reduced
    return restore, (_names[cls], *arguments), *state


def restore(name: str, *arguments: object) -> object:
    """An empty instance for `pickle` to fill. Stored results call this: never move or rename it."""
    name = MERGED_CLASSES.get(name, name)
    if name not in _classes:
        raise ValueError(f"This release of sm_collin has no {name} to open. Upgrade sm_collin.")
    cls: Any = _classes[name]
    return cls.__new__(cls, *arguments)


def serve_format_1() -> None:
    """Let `pickle` find each class where format 1 had it. Needs all classes to be imported."""
    for path, names in FORMAT_1_PATHS.items():
        path = f"{__package__}.{path}"
        module = sys.modules.setdefault(path, ModuleType(path))
        for name in names:
            vars(module).setdefault(name, _classes[name])


class Stored:
    """Pickles as its inputs and a format version; what is cached is computed again on use."""

    # Attributes that an earlier format stored under another name, as pairs of (old, new).
    _renamed: ClassVar[tuple[tuple[str, str], ...]] = ()

    def __init_subclass__(cls, stored_as: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith(f"{__package__}."):
            storable(cls, stored_as)

    def __getstate__(self) -> dict[str, Any]:
        inputs = {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
        return {**inputs, "format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        version = vars(self).pop("format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {version}, and this release "
                f"of sm_collin reads up to format {FORMAT_VERSION}. Upgrade sm_collin."
            )
        for old, new in self._renamed:
            if old in state:
                vars(self)[new] = vars(self).pop(old)
        if version < 3:
            self._migrate()

    def _migrate(self) -> None:
        """Bring state that was stored before format 3 up to date."""


class Deferred:
    """A mixin for a `Stored` object that has some parts, and is built when more is needed."""

    def _complete(self) -> None:
        if build := vars(self).get("_build"):
            vars(self).update(vars(build()))
            del vars(self)["_build"]

    def __getstate__(self) -> dict[str, Any]:
        self._complete()
        return Stored.__getstate__(cast(Stored, self))

    if not TYPE_CHECKING:  # or mypy would let any name pass

        def __getattr__(self, name):
            # Python calls this only for what is missing.
            self._complete()
            return object.__getattribute__(self, name)


Built = TypeVar("Built", bound=Deferred)


def deferred(kind: type[Built], build: Callable[[], Built], **parts: Any) -> Built:
    """An object with these attributes, which takes its others from `build` on first use."""
    instance = kind.__new__(kind)
    vars(instance).update(parts, _build=build)
    return instance
