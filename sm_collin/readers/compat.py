"""How statsmodels' versions differ, and how its models are copied and fitted again."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula
from statsmodels.base.data import ModelData, PandasData
from statsmodels.base.model import Model, Results

from ..design import Array
from ..storage import storable
from .formulas.specs import Spec, pack_spec, unpack_spec
from .private import SPEC_ATTRIBUTE, shallow_copy

_FROM_0_15 = SPEC_ATTRIBUTE == "model_spec"  # statsmodels' version
# With pandas 3, statsmodels 0.15 hands the engines every string column as objects.
STRINGS_AS_OBJECTS = _FROM_0_15 and int(pd.__version__.partition(".")[0]) >= 3
_NO_OPTIONS = ("use_t", "adjust_df", "description")  # what else statsmodels notes in `cov_kwds`


def uses_formulaic() -> bool:
    """Whether that is the engine in force. Before statsmodels 0.15 there is only patsy."""
    options = getattr(statsmodels.formula, "options", None)
    return getattr(options, "formula_engine", None) == "formulaic"


def model_spec(model: Model) -> Spec:
    """The formula engine's description of the columns; None for an array model."""
    return getattr(model.data, SPEC_ATTRIBUTE, None)


def data_columns(data: ModelData) -> Collection[Hashable]:
    """The names in the data that a formula was evaluated on."""
    frame = getattr(data, "frame", None)
    if isinstance(frame, np.ndarray):
        return frame.dtype.names or ()
    return () if frame is None else getattr(frame, "columns", frame)


@storable
class FormulaData(PandasData):
    """Model data that pickle what the formula learnt.

    statsmodels evaluates the formula again on loading, which fails for local names.
    """

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self).copy()
        state["packed_spec"] = pack_spec(state.pop(SPEC_ATTRIBUTE), data_columns(self))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state[SPEC_ATTRIBUTE] = unpack_spec(state.pop("packed_spec"))
        self.__dict__.update(state)


def detached(model: Model) -> Model:
    """A model on the same arrays that `remove_data` and refits of the original do not reach."""
    duplicate = shallow_copy(model)
    has_formula = model_spec(model) is not None and isinstance(model.data, PandasData)
    duplicate.data = shallow_copy(model.data, FormulaData if has_formula else None)
    return duplicate


def given_arguments(holder: Model | Results, *names: str) -> dict[str, Any]:
    """Those of these arguments that a model, or its `fit`, was given."""
    given: dict[str, Any] = {name: getattr(holder, name, None) for name in names}
    if given.get("exposure") is not None:  # statsmodels stores its logarithm
        given["exposure"] = np.exp(given["exposure"])
    return {name: value for name, value in given.items() if value is not None}


def fit_options(results: Results) -> dict[str, Any]:
    """The arguments of `fit` that give another model these results' kind of covariance."""
    options = {"cov_type": getattr(results, "cov_type", "nonrobust"), "use_t": results.use_t}
    if options["cov_type"] == "nonrobust":
        return options
    noted = results.cov_kwds.items()
    given = {key: value for key, value in noted if key not in _NO_OPTIONS and value is not None}
    if "maxlags" in results.cov_kwds:  # required even as None, which asks for the default
        given["maxlags"] = results.cov_kwds["maxlags"]
    # statsmodels notes this option under another name than the one that it takes.
    if "groups" in given or "time" in given:
        given["df_correction"] = results.cov_kwds["adjust_df"]
    # A discrete model's optimiser complains of cov_kwds that are empty.
    return options | {"cov_kwds": given} if given else options


def clusters(results: Results) -> Array | None:
    """Each row's cluster, under a clustered covariance; of two ways, the one with fewer.

    A row whose ID is missing, in either way, has the code −1.
    """
    groups = (getattr(results, "cov_kwds", None) or {}).get("groups")
    if groups is None:
        return None
    ways = np.asarray(groups).reshape(len(groups), -1).T
    codes = [pd.factorize(way)[0] for way in ways]
    return np.where(np.min(codes, axis=0) < 0, -1, min(codes, key=np.max))


def is_one_way(results: Results) -> bool:
    """Whether the covariance is clustered, by one variable."""
    if getattr(results, "cov_type", "").lower().partition("-")[0] != "cluster":
        return False
    groups = results.cov_kwds["groups"]
    return np.size(groups) == len(groups)
