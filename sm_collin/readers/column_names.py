"""Terms from the names of columns, for fits that have kept nothing else of their formula."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd

from ..design import Array, Term
from ..design.terms.expressions import names_in

MODULES = ("np", "contr")  # names in a formula that are no variables


def terms_from_names(names: Sequence[Hashable]) -> tuple[Term, ...]:
    """Group columns by their names: `C(g)[T.b]:x` and `C(g)[T.c]:x` are the term `C(g):x`."""
    terms: dict[Hashable, Term] = {}
    for column, name in enumerate(names):
        term = _term_of(name)
        term = terms.get(term.name, term)
        terms[term.name] = replace(term, columns=(*term.columns, column))
    return tuple(terms.values())


def _term_of(name: Hashable) -> Term:
    """The term to which a column of this name belongs, as yet without its columns."""
    parts = split_name(name) if isinstance(name, str) else []
    if not parts or not all(code for code, _ in parts):
        return Term(name, (), (name,))
    factors, categorical = [], []
    for written, level in parts:
        code = f"i({written})" if level.startswith("::") else written
        factors.append(code)
        # A spline's columns have suffixes too, but are merely numbered.
        if level and (code.startswith(("C(", "i(")) or not level[1:-1].isdigit()):
            categorical.append(code)
    read = (name for code in factors for name in names_in(code) or [code])
    variables = dict.fromkeys(name for name in read if name not in MODULES)
    return Term(":".join(factors), (), tuple(variables), tuple(factors), tuple(categorical))


def split_name(name: str) -> list[tuple[str, str]]:
    """Each factor's expression and level: `C(g)` and `[T.b]`, or pyfixest's `g` and `::b`."""
    parts = []
    while name:
        code = _expression(name)
        rest = name[len(code) :]
        level = ""
        if rest.startswith("["):  # a level may hold any brackets, as in [T.(0, 5]]
            level = rest[: rest.find("]:") + 1] or rest
        elif rest.startswith("::"):
            first, *further = rest[2:].split(":")
            # What follows a colon is the next factor, unless it goes on with a time of day.
            n_times = next((i for i, p in enumerate(further) if not p[:1].isdigit()), len(further))
            level = "::" + ":".join([first, *further[:n_times]])
        parts.append((code, level))
        name = rest[len(level) + 1 :]
    return parts


def _expression(name: str) -> str:
    """The start of a name, up to a colon or a bracket outside all parentheses."""
    depth = 0
    for place, character in enumerate(name):
        if character in ":[" and depth == 0:
            return name[:place]
        depth += (character == "(") - (character == ")")
    return name


def name_dropped_columns(x: Array, kept: pd.DataFrame, formula: str | None) -> list[Hashable]:
    """Names for all the columns of a linearmodels panel model, which forgets those that it drops.

    A formula gives the terms in their order, and so a dropped column's place tells its term.
    """
    if x.shape[1] == kept.shape[1]:
        return list(kept)
    names: list[Hashable] = [None] * x.shape[1]
    column = 0
    for name, values in kept.items():
        while not np.array_equal(x[:, column], values):
            column += 1
        names[column] = name
        column += 1

    terms = _formula_terms(formula) if formula else []
    place_of = {frozenset(term.split(":")): place for place, term in enumerate(terms)}
    places = [place_of.get(frozenset(_term_of(name).factors)) for name in names]
    for is_dropped, run in groupby(range(len(names)), lambda column: names[column] is None):
        if is_dropped:
            columns = list(run)
            owners = _owners(x, columns, places, len(terms)) if terms else []
            for position, column in enumerate(columns):
                names[column] = f"column {column + 1}"
                if owners:
                    owner = owners[position]
                    is_whole = owners.count(owner) == 1 and owner not in places
                    names[column] = terms[owner] + ("" if is_whole else f"[column {column + 1}]")
    return names


def _formula_terms(formula: str) -> list[str]:
    """The terms of a panel formula, as formulaic reads it for linearmodels."""
    from formulaic import Formula  # installed with linearmodels

    effects = ("EntityEffects", "FixedEffects", "TimeEffects")
    right_side = Formula(f"0 + {formula.partition('~')[2]}")
    terms = (":".join(factor.expr for factor in term.factors) for term in right_side)
    return ["Intercept" if term == "1" else term for term in terms if term not in effects]


def _owners(x: Array, columns: list[int], places: list[int | None], n_terms: int) -> list[int]:
    """For a run of dropped columns, the place of each one's term; empty if that is in doubt."""
    before = places[columns[0] - 1] if columns[0] else -1
    after = places[columns[-1] + 1] if columns[-1] + 1 < len(places) else n_terms
    if before is None or after is None:
        return []
    missing = list(range(before + 1, after))
    if len(missing) == len(columns):
        return missing

    # Some term has several columns. A factor's dummies are never nonzero in the same row.
    def joins(column: int, others: list[int]) -> bool:
        return bool(others) and not x[x[:, column] != 0][:, others].any()

    groups = [[j for j, place in enumerate(places) if place == before]]
    for column in columns:
        if not joins(column, groups[-1]):
            groups.append([])
        groups[-1].append(column)
    candidates = [before, *missing, after]
    if not len(missing) < len(groups) <= len(candidates) - (after == n_terms):
        return []
    owned = zip(candidates, groups, strict=False)
    return [place for place, own in owned for column in own if column in columns]
