"""Turns new raw data into the columns of a fitted model."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.data import PandasData
from statsmodels.base.model import Model

from ...arguments import did_you_mean, join_names
from ...design import Array
from ...design.terms.expressions import variables_in
from ...design.terms.names import readable_name
from ...errors import DataError
from ...storage import Stored
from .. import compat
from ..columns import distinct_names, from_polars, numeric_input
from . import specs
from .data import convert_dtypes


def has_own_names(model: Model) -> bool:
    """Whether the user named the columns, as opposed to statsmodels' const, x1, x2."""
    return getattr(model, "has_own_names", isinstance(model.data, PandasData))


def _frame_of(data: Mapping[Hashable, Any]) -> pd.DataFrame:
    """A mapping as a frame; scalars make one row."""
    return pd.DataFrame([data] if all(map(np.isscalar, data.values())) else dict(data))


def order_by_name(data: Any, names: Sequence[Hashable], insist: bool) -> Any:
    """Labelled data in the order of `names`. Data with none of the names go by position.

    With `insist`, data that have only some of the names are refused.
    """
    data = _frame_of(data) if isinstance(data, Mapping) else from_polars(data)
    is_row = isinstance(data, pd.Series) and len(names) > 1
    if not is_row and not isinstance(data, pd.DataFrame):
        return data
    given = distinct_names(list(data.keys()))[0]
    names = distinct_names(names)[0]
    # A formula's constant is called Intercept, and that of `add_constant` const.
    for theirs, ours in permutations(("const", "Intercept")):
        if ours in names and ours not in given and theirs not in names:
            given = [ours if name == theirs else name for name in given]
    absent = [name for name in names if name not in given]
    if not absent:
        return data.take([given.index(name) for name in names], axis=data.ndim - 1)
    if insist and len(absent) < len(names):
        hint = did_you_mean(absent[0], set(given) - set(names))
        raise DataError(
            f"The new data lack {join_names(map(repr, absent))}.{hint} "
            "To match columns by position, pass an array."
        )
    return data


@dataclass(eq=False)
class Encoder(Stored):
    """Builds a model's columns for new data.

    It holds the columns' names and, for a formula, what the engine has learnt and the variables
    that it reads. Without a formula, new data must hold the columns themselves.
    """

    names: list[Hashable]
    spec: specs.Spec = None
    variables: tuple[Hashable, ...] = ()
    has_own_names: bool = True
    # For a recoded array model: the original's encoder, and the matrix that mixes its columns
    source: tuple[Encoder, Array] | None = None

    @classmethod
    def of_model(cls, model: Model, names: Sequence[Hashable]) -> Encoder:
        if hasattr(model, "encoder"):  # a recoded model, or a submodel of one
            return model.encoder
        if (spec := compat.model_spec(model)) is None:
            return cls(list(names), has_own_names=has_own_names(model))
        return cls.of_formula(names, spec, compat.data_columns(model.data))

    @classmethod
    def of_formula(
        cls, names: Sequence[Hashable], spec: specs.Spec, available: Collection[Hashable]
    ) -> Encoder:
        used = [name for code in specs.spec_factors(spec) for name in variables_in(code, available)]
        return cls(list(names), spec, tuple(dict.fromkeys(used)))

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"spec": specs.pack_spec(self.spec, self.variables)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"spec": specs.unpack_spec(state["spec"])})

    def select(self, names: Sequence[Hashable], intercept: bool = False) -> Encoder:
        """The encoder of some of the columns; a formula's can put an `intercept` in front."""
        if self.source is not None:
            original, mixing = self.source
            return original.mixed(mixing[:, [self.names.index(name) for name in names]], names)
        if self.spec is None:
            return Encoder(list(names), has_own_names=self.has_own_names)
        spec = specs.subset_spec(self.spec, names, intercept)[0]
        columns = ["Intercept", *names] if intercept else names
        return Encoder.of_formula(columns, spec, self.variables)

    def mixed(self, mixing: Array, names: Sequence[Hashable]) -> Encoder:
        """The encoder of these columns times a matrix."""
        return Encoder(list(names), source=(self, mixing))

    def has_known_levels(self, data: pd.DataFrame) -> Array:
        """For each row, whether no factor of a raw variable has a level that the fit never saw."""
        is_known = np.ones(len(data), dtype=bool)
        if self.spec is None:
            return is_known
        for code, levels in specs.spec_levels(self.spec).items():
            for name in variables_in(code, data.columns):
                if readable_name(code) in (name, f"C({name})"):
                    is_known &= data[name].isin(list(levels)).to_numpy(dtype=bool)
        return is_known

    def matrix(self, data: Any, transform: bool = True) -> tuple[Array, pd.Index | None]:
        """X for each row of the data, and the rows' labels."""
        if transform and self.source is not None:
            original, mixing = self.source
            x, index = original.matrix(data)
            return x @ mixing, index
        if transform and self.spec is not None:
            return self._by_formula(from_polars(data))
        return self._as_is(from_polars(data))

    def _by_formula(self, data: Any) -> tuple[Array, pd.Index]:
        """X and the rows' labels, from data that hold the formula's variables."""
        if isinstance(data, Mapping):
            data = _frame_of(data)
        elif isinstance(data, np.ndarray) and data.dtype.names:
            data = pd.DataFrame(data)
        elif isinstance(data, pd.Series):
            is_column = self.variables == (data.name,)
            data = data.to_frame() if is_column else data.to_frame().T.infer_objects()
        if not isinstance(data, pd.DataFrame):
            raise TypeError(
                f"exog must be a DataFrame or a mapping with {join_names(self.variables)}; got "
                f"{type(data).__name__}. For a ready design matrix, pass transform=False."
            )
        if absent := [repr(name) for name in self.variables if name not in data.columns]:
            raise DataError(f"The new data lack {join_names(absent)}.")
        x = np.ones((len(data), len(self.names)))  # for a formula with only an intercept
        if factors := specs.spec_factors(self.spec):
            # Dropped rows are put back by their labels, which must therefore be distinct.
            numbered = data.set_axis(pd.RangeIndex(len(data)))
            numbered = convert_dtypes(numbered, factors, (), specs.spec_levels(self.spec))
            matrix = specs.build_matrix(self.spec, numbered)
            x = matrix[self.names].reindex(numbered.index).to_numpy(dtype=float)
        return x, data.index

    def _as_is(self, data: Any) -> tuple[Array, pd.Index | None]:
        """X and the rows' labels, from data that hold the columns themselves."""
        data = order_by_name(data, self.names, self.has_own_names)
        if isinstance(data, pd.Series) and len(self.names) > 1:
            data = data.to_frame().T
        x = np.asarray(numeric_input(data, "exog"), dtype=float)
        # A vector is a column if the model has only one, and otherwise a row.
        x = x.reshape(-1, 1) if x.ndim < 2 and len(self.names) == 1 else np.atleast_2d(x)
        if x.ndim != 2 or x.shape[1] != len(self.names):
            raise ValueError(
                f"exog must have the {len(self.names)} columns {join_names(self.names)}; "
                f"got shape {x.shape}."
            )
        return x, data.index if isinstance(data, pd.DataFrame | pd.Series) else None
