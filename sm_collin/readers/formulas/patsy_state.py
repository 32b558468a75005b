"""Patsy's `DesignInfo`, which does not pickle, as plain state and back."""

from __future__ import annotations

import contextlib
import importlib
import pickle
from collections import OrderedDict
from collections.abc import Collection, Hashable
from types import ModuleType
from typing import Any

import patsy

from .factors import CarefulFactor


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
    """All that patsy has learnt about a design's columns."""
    namespace: dict[str, Any] = {}
    factors = {}
    for factor, about in info.factor_infos.items():
        namespace |= names_used(factor.code, about.state, variables)
        kind = {
            "type": about.type,
            "num_columns": about.num_columns,
            "categories": about.categories,
        }
        factors[factor.code] = kind | describe_state(about.state)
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
    for code, about in plain["factors"].items():
        state = rebuild_state(about, plain["namespace"])
        infos[factors[code]] = patsy.FactorInfo(
            factors[code], about["type"], state, about["num_columns"], about["categories"]
        )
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
            with contextlib.suppress(
                pickle.PicklingError, AttributeError, TypeError, NotImplementedError
            ):
                frozen[name] = pickle.dumps(value)
    return frozen


def thaw(frozen: dict[str, str | bytes]) -> dict[str, Any]:
    """The values that can be had here. If `predict` misses one, patsy names it."""
    namespace = {}
    for name, value in frozen.items():
        with contextlib.suppress(ImportError, AttributeError):
            if isinstance(value, str):
                namespace[name] = importlib.import_module(value)
            else:
                namespace[name] = pickle.loads(value)
    return namespace
