"""Names: from those that users type to terms, columns and variables, and back to readable text."""

from __future__ import annotations

import ast
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from ...arguments import as_list, did_you_mean, join_names
from ..design import Design
from .expressions import parse, variables_in
from .terms import Term

Grouping: TypeAlias = Mapping[Hashable, Iterable[Hashable]] | Iterable[Any]

_QUOTED = re.compile(r"""\bQ\((['"])(.*?)\1\)""")
_FACTOR = re.compile(r"\bC\(")


def readable_name(text: str) -> str:
    """`Q('mean radius')` becomes mean radius, and `C(g, Treatment('b'))` g, anywhere in a text."""
    # From the right, so that a replacement does not move the calls that are still to come.
    for start in reversed([match.start() for match in _FACTOR.finditer(text)]):
        # The call ends at the first bracket at which it parses; a level's name may hold brackets.
        ends = (end + 1 for end in range(start, len(text)) if text[end] == ")")
        end = next((end for end in ends if parse(text[start:end])), start)
        text = text[:start] + _factor_name(text[start:end]) + text[end:]
    return _QUOTED.sub(r"\2", text)


def _factor_name(code: str) -> str:
    """The variable in a call of `C`. A bare `C(g)` stays, as it may stand beside a numeric g."""
    match parse(code):
        case ast.Call(args=[first, *contrast], keywords=keywords):
            variable, retyped, _ = ast.unparse(first).partition(".astype(object)")
            if contrast or keywords or retyped:
                return variable
    return code


def _spelling(name: Hashable) -> list[str]:
    """A name in a form in which its spellings are equal.

    Formula engines respace `I(x**2)`, `b:a` is `a:b`, and a readable name stands for the full one.
    """
    return sorted("".join(readable_name(str(name)).split()).split(":"))


def position(name: Hashable, known: Sequence[Hashable]) -> int | None:
    """Where a name is among the `known` ones, however it is spelt."""
    if name in known:
        return known.index(name)
    spelling = _spelling(name)
    alike = [i for i, other in enumerate(known) if _spelling(other) == spelling]
    return alike[0] if len(alike) == 1 else None


def unknown_name_error(
    argument: str, name: Hashable, kind: str, known: Sequence[Hashable]
) -> ValueError:
    """The error for a name that the model does not have."""
    return ValueError(
        f"{argument}: {name!r} is not a {kind} of the model.{did_you_mean(name, known)} "
        f"It has {join_names(dict.fromkeys(known), 12)}."
    )


def find_term(known: Sequence[Hashable], name: Hashable, argument: str) -> int:
    """The position of a term's name among the `known` ones."""
    if (place := position(name, known)) is None:
        raise unknown_name_error(argument, name, "term", known)
    return place


def find_columns(design: Design, name: Hashable, argument: str) -> tuple[int, ...]:
    """The column with this name, or the columns of the term with it."""
    terms = [term.name for term in design.terms]
    if (column := position(name, design.names)) is not None:
        return (column,)
    if (term := position(name, terms)) is not None:
        return design.terms[term].columns
    raise unknown_name_error(argument, name, "column or term", [*terms, *design.names])


def find_groups(design: Design, groups: Grouping) -> dict[Hashable, list[int]]:
    """Disjoint groups of `slope_terms` by label, from a mapping, a list of lists, or one list."""
    known = [term.name for term in design.slope_terms]
    labelled: list[tuple[Hashable, list[Hashable]]]
    if isinstance(groups, Mapping):
        labelled = [(label, as_list(names)) for label, names in groups.items()]
    else:
        listed = as_list(groups)
        is_flat = all(isinstance(name, str) or not isinstance(name, Iterable) for name in listed)
        members = [listed] if is_flat and listed else [as_list(names) for names in listed]
        labelled = [(" + ".join(map(str, names)), names) for names in members]
    found: dict[Hashable, list[int]] = {}
    seen: set[int] = set()
    for label, names in labelled:
        if not names:
            raise ValueError(f"groups: the group {label!r} is empty.")
        found[label] = sorted({find_term(known, name, "groups") for name in names})
        if twice := seen.intersection(found[label]):
            raise ValueError(f"groups overlap: {known[twice.pop()]!r} is in more than one.")
        seen.update(found[label])
    return found


def variables_of(design: Design, term: Term, base: Hashable = None) -> list[Hashable]:
    """The raw variables behind a term, or behind one `base` of its product.

    A stored square of x comes down to x, and not to the name of its own column.
    """
    if not term.recognised and base is None:
        return list(term.variables)
    known = {name for other in design.terms for name in other.variables}
    known.update(term.categorical if term.members else ())  # a set of dummies is one variable
    found: list[Hashable] = []
    for part in term.monomial if base is None else [base]:
        found += [part] if part in known else variables_in(str(part), known)
    return list(dict.fromkeys(found))


def as_code(name: Hashable) -> str:
    """A variable as a formula names it."""
    return str(name) if str(name).isidentifier() else f"Q({str(name)!r})"


def set_label(names: Sequence[Hashable]) -> str:
    """A set of dummies as summaries name it: '{a, b and c}'."""
    return "{" + join_names(names, 4) + "}"
