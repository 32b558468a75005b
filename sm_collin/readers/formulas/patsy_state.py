"""What patsy has learnt about a formula, as plain state, and the columns that this state gives.

patsy's `DesignInfo` does not pickle. `describe` turns it into dicts and lists, which can be stored
or sent to Dask's workers, and `rebuild` turns those back. `assemble` builds the columns from the
same state, without patsy's Python loop over the rows of each factor.

Stored results hold this state, so its keys and its layout must not change.
"""

from __future__ import annotations

import contextlib
import importlib
import pickle
from collections import OrderedDict
from collections.abc import Collection, Hashable
from functools import reduce
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ...design import Array
from ..private import level_codes
from .factors import CarefulFactor, plain_value, unboxed

_NA_ACTION = patsy.NAAction()  # tells patsy that None and NaN are missing values
# What pickling raises for lambdas, local functions, open files and the like
_UNPICKLABLE = (pickle.PicklingError, AttributeError, TypeError, NotImplementedError)


def names_used(code: str, state: dict[str, Any], variables: Collection[Hashable]) -> dict[str, Any]:
    """The caller's values that an expression reads. `variables` come from the data instead."""
    visible = state["eval_env"].namespace
    return {
        name: visible[name]
        for name in patsy.eval.ast_names(code)
        if name not in variables
        and name in visible
        and visible[name] is not getattr(patsy.builtins, name, object())
    }


def describe_state(state: dict[str, Any]) -> dict[str, Any]:
    """What a factor's stateful transforms have learnt."""
    transforms = {name: (type(value), vars(value)) for name, value in state["transforms"].items()}
    return {"code": state["eval_code"], "transforms": transforms}


def rebuild_state(plain: dict[str, Any], namespace: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `describe_state`."""
    transforms = {}
    for name, (cls, learnt) in plain["transforms"].items():
        transforms[name] = object.__new__(cls)
        vars(transforms[name]).update(learnt)
    environment = patsy.EvalEnvironment([namespace, vars(patsy.builtins)])
    return {"eval_code": plain["code"], "transforms": transforms, "eval_env": environment}


def describe(info: patsy.DesignInfo, variables: Collection[Hashable]) -> dict[str, Any]:
    """All that patsy has learnt about one side of a formula.

    names
        The columns' names.
    factors
        By expression: its type, its number of columns or its categories, and its transforms.
    terms
        For each term, its expressions and its subterms. A subterm is a block of columns, given by
        its expressions, the contrast matrices of the categorical ones, and its width.
    namespace
        The caller's values that the expressions read.
    """
    namespace: dict[str, Any] = {}
    factors = {}
    for factor, factor_info in info.factor_infos.items():
        namespace |= names_used(factor.code, factor_info.state, variables)
        kind = {name: getattr(factor_info, name) for name in ("type", "num_columns", "categories")}
        factors[factor.code] = kind | describe_state(factor_info.state)
    terms = [
        ([factor.code for factor in term.factors], [_describe_subterm(sub) for sub in subterms])
        for term, subterms in info.term_codings.items()
    ]
    return {"names": info.column_names, "factors": factors, "terms": terms, "namespace": namespace}


def _describe_subterm(subterm: patsy.SubtermInfo) -> tuple[list[str], dict[str, Any], int]:
    contrasts = {
        factor.code: (contrast.matrix, contrast.column_suffixes)
        for factor, contrast in subterm.contrast_matrices.items()
    }
    return [factor.code for factor in subterm.factors], contrasts, subterm.num_columns


def rebuild(plain: dict[str, Any]) -> patsy.DesignInfo:
    """The inverse of `describe`."""
    factors = {code: CarefulFactor(code) for code in plain["factors"]}
    infos = {}
    for code, learnt in plain["factors"].items():
        state = rebuild_state(learnt, plain["namespace"])
        infos[factors[code]] = patsy.FactorInfo(
            factors[code], learnt["type"], state, learnt["num_columns"], learnt["categories"]
        )
    # patsy refuses a plain dict.
    codings = OrderedDict()
    for term, subterms in plain["terms"]:
        codings[patsy.Term([factors[code] for code in term])] = [
            patsy.SubtermInfo(
                [factors[code] for code in codes],
                {factors[code]: patsy.ContrastMatrix(*parts) for code, parts in contrasts.items()},
                width,
            )
            for codes, contrasts, width in subterms
        ]
    return patsy.DesignInfo(plain["names"], infos, codings)


def freeze(namespace: dict[str, Any]) -> dict[str, str | bytes]:
    """Pickle each value apart, so that a local function cannot keep the results from opening."""
    frozen: dict[str, str | bytes] = {}
    for name, value in namespace.items():
        if isinstance(value, ModuleType):
            frozen[name] = value.__name__
        else:
            with contextlib.suppress(*_UNPICKLABLE):
                frozen[name] = pickle.dumps(value)
    return frozen


def thaw(frozen: dict[str, str | bytes]) -> dict[str, Any]:
    """The frozen values that can be loaded here. If `predict` misses one, patsy names it."""
    namespace = {}
    for name, value in frozen.items():
        with contextlib.suppress(ImportError, AttributeError):
            if isinstance(value, str):
                namespace[name] = importlib.import_module(value)
            else:
                namespace[name] = pickle.loads(value)
    return namespace


def is_column(value: Any, index: pd.Index) -> bool:
    """Whether a value has one entry for each row. Anything else is left to patsy's checks."""
    value = unboxed(value)
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.index.equals(index)
    return isinstance(value, np.ndarray) and value.shape[:1] == index.shape


def _encode_factor(learnt: dict[str, Any], value: Any) -> tuple[Array, Array]:
    """A factor's level codes, or its numeric columns as rows; and which rows lack a value.

    `learnt` is the factor's entry in the "factors" of `describe`.
    """
    if learnt["type"] != "categorical":
        columns = np.asarray(plain_value(value), dtype=float).reshape(len(value), -1).T
        return columns, np.isnan(columns).any(axis=0)
    # patsy looks values up one by one, so it is given only the distinct ones.
    positions, distinct = pd.Series(unboxed(value)).factorize()
    objects = plain_value(pd.Series(distinct)).to_numpy(dtype=object)
    distinct_codes = level_codes(objects, learnt["categories"], _NA_ACTION)
    # Both libraries code a missing value as −1, which picks the appended entry.
    codes = np.append(distinct_codes, -1)[positions]
    return codes, codes < 0


def encode_factors(
    factors: dict[str, dict[str, Any]], values: dict[str, Any], n_rows: int
) -> tuple[dict[str, Array], Array]:
    """`_encode_factor` for each expression, and which rows lack a value in any."""
    encoded = {}
    missing = np.zeros(n_rows, dtype=bool)
    for code, learnt in factors.items():
        try:
            encoded[code], is_missing = _encode_factor(learnt, values[code])
        except patsy.PatsyError as error:  # patsy's message names the level, but not the factor
            raise patsy.PatsyError(f"{code} has an unexpected level. {error}") from None
        missing |= is_missing
    return encoded, missing


def assemble(
    side: dict[str, Any], encoded: dict[str, Array], rows: slice | Array, n_rows: int
) -> Array:
    """The matrix of one `side` of a formula, in some `rows` of its `encoded` factors."""
    # Built transposed, so that each column is contiguous.
    columns = np.empty((len(side["names"]), n_rows))
    start = 0
    for _, subterms in side["terms"]:
        for codes, contrasts, width in subterms:
            parts = []
            for code in codes:
                if code in contrasts:
                    contrast_matrix, _ = contrasts[code]
                    parts.append(np.take(contrast_matrix.T, encoded[code][rows], axis=1))
                else:
                    parts.append(encoded[code][:, rows])
            # The intercept is the term without factors.
            columns[start : start + width] = reduce(_interact, parts) if parts else 1
            start += width
    return columns.T


def _interact(first: Array, second: Array) -> Array:
    """All products of two sets of columns (as rows), the first varying fastest."""
    return (second[:, None] * first).reshape(-1, first.shape[1])
