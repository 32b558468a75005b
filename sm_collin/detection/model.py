"""Makes every inference about a model's columns once, and keeps the records on its design."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from ..arguments import check_flag
from ..design import Array, Design, Detection, GLMProblem, Regression, Term, Variables
from ..design.detections import Derivation
from ..design.linalg import column_norms
from ..design.terms.expressions import Product, bare_variable, variables_in
from ..design.terms.names import set_label
from .derived import Source, find_derived, mark_terms
from .dummies import find_dummy_sets
from .rounding import find_rounded_dependencies
from .time_order import find_time_order

Fit = TypeVar("Fit", Regression, GLMProblem)
UNRECORDED = "found by an earlier release, which kept no evidence"


def detect_all(
    design: Design, x: Array, variables: Variables | None = None, used: Array | None = None
) -> tuple[tuple[Term, ...], tuple[Detection, ...]]:
    """A design's terms, marked with what the data show them to be, and the records of that.

    Parameters
    ----------
    design : Design
        Its whitening must not mix the rows.
    x : ndarray
        Its raw columns. They may have missing values.
    variables : Variables, optional
        The data that the columns were made from.
    used : ndarray of bool, optional
        The rows that have a positive weight, if some have not.
    """
    has_raw_data = variables is not None and len(variables.names) > 0
    found = design_sources(design, has_raw_data)
    sources = list(found.values())
    columns = [x[:, column] for column in found]
    if variables is not None:
        for source, values in _raw_sources(design.terms, variables, sources):
            sources.append(source)
            columns.append(values)
    if used is not None:
        x, columns = x[used], [column[used] for column in columns]
    derivations = find_derived(sources, columns)
    terms, detections = with_dummy_sets(design, sources, derivations, x)
    # Over a short range a stored square is linear to within rounding, and yet no mistake.
    derived = {derivation.name for derivation in derivations}
    stored = {j: design.names[j] for j, s in found.items() if s.is_stored and s.name not in derived}
    detections += tuple(find_rounded_dependencies(design, stored, x))
    time_order = None if variables is None else find_time_order(variables)
    return terms, (*detections, *filter(None, [time_order]))


def design_sources(design: Design, has_raw_data: bool = False) -> dict[int, Source]:
    """By column, the terms of one column that varies: those that a product can be made of."""
    varies = column_norms(design.centered_xy) > design.noise_xy
    sources = {}
    for term in design.terms:
        if len(term.columns) != 1 or not varies[term.columns[0]]:
            continue
        variable = _variable_of(term)
        # Without the raw data, a term such as I(agesq / 100) has to stand for its variable.
        stands_in = term.is_written_plain and not term.categorical and not has_raw_data
        name = term.name if variable is None else variable
        is_stored = variable is not None or stands_in
        sources[term.columns[0]] = Source(name, term.written, is_stored, term.variables)
    return sources


def with_dummy_sets(
    design: Design, sources: list[Source], derivations: list[Derivation], x: Array | None = None
) -> tuple[tuple[Term, ...], tuple[Detection, ...]]:
    """Mark the derived columns, and then the dummies, so that no product passes for a level."""
    marked = mark_terms(design.terms, sources, derivations)
    terms, sets = find_dummy_sets(design, marked, x if design.is_weighted else None)
    return terms, (*derivations, *sets)


def as_written(design: Design) -> Design:
    """The design with nothing inferred, for `detect=False`."""
    if not detections_of(design):
        return design
    terms = tuple(
        replace(term, recognised=(), recognised_units=np.nan, dummy_set=None)
        for term in design.terms
    )
    parts = design.parts and {name: as_written(part) for name, part in design.parts.items()}
    unprojected = design.unprojected and as_written(design.unprojected)
    return replace(design, terms=terms, detections=(), parts=parts, unprojected=unprojected)


def detecting(data: Fit, detect: bool) -> Fit:
    """A linear or generalised linear fit as it is, or `as_written` if it is not to `detect`."""
    if check_flag("detect", detect):
        return data
    if isinstance(data, GLMProblem):
        return replace(data, working=detecting(data.working, False), prior=as_written(data.prior))
    return replace(data, design=as_written(data.design))


def detections_of(design: Design, kinds: Collection[str] | None = None) -> list[Detection]:
    """The inferences, or those of some kinds, that still apply to the terms of a design."""
    present = {name for term in design.terms for name in (term.name, *term.variables)}
    found = []
    for detection in design.detections or _from_marks(design.terms):
        n_present = len(present.intersection(detection.columns))
        lacks_any = n_present < len(detection.columns)
        is_gone = {"derived": lacks_any, "rounding": lacks_any, "dummies": n_present < 2}
        if not is_gone.get(detection.kind) and (kinds is None or detection.kind in kinds):
            found.append(detection)
    return found


def derivations_of(design: Design) -> list[Derivation]:
    """The derived columns, each after those that it is computed from."""
    return [found for found in detections_of(design) if isinstance(found, Derivation)]


def product_detections(design: Design) -> list[Derivation]:
    """The stored powers and products, which have a place in the hierarchy of terms."""
    return [found for found in derivations_of(design) if not found.has_logarithm]


def term_detections(design: Design) -> list[Detection]:
    """The inferences that change how terms are judged: stored products, and sets of dummies."""
    return [*product_detections(design), *detections_of(design, ["dummies"])]


def detection_table(detections: Iterable[Detection]) -> pd.DataFrame:
    """What results give as `detected`."""
    rows = [(found.kind, found.columns, found.evidence) for found in detections]
    return pd.DataFrame(rows, columns=["kind", "columns", "evidence"])


def _variable_of(term: Term) -> Hashable | None:
    """The numeric column of the data that a term merely repeats, if it does."""
    if term.categorical or len(term.factors) > 1:
        return None
    return bare_variable(term.factors[0], term.variables) if term.factors else term.name


def _raw_sources(
    terms: Sequence[Term], variables: Variables, known: Sequence[Source]
) -> Iterable[tuple[Source, Array]]:
    """The numeric variables that are in the model only through expressions, as x in np.log(x)."""
    taken = {source.name for source in known}
    frame = variables.frame
    codes = [str(code) for term in terms for code in term.categorical]
    factors = {name for code in codes for name in variables_in(code, variables.names)}
    bases = {base for term in terms for base in term.monomial}
    for name in variables.names:
        if name in taken or getattr(frame[name], "dtype", np.dtype(object)).kind not in "iuf":
            continue
        values = frame[name].to_numpy(dtype=float, na_value=np.nan)
        base = name if name in bases else f"Q({name!r})"
        source = Source(name, Product({base: 1}), name not in factors)
        yield source, np.delete(values, list(variables.dropped))


def _from_marks(terms: Sequence[Term]) -> list[Detection]:
    """The records of a design from before format 4, which had only the marks on its terms."""
    found: list[Detection] = []
    sets: dict[int, list[Hashable]] = {}
    for term in terms:
        if term.dummy_set is not None:
            sets.setdefault(term.dummy_set, []).append(term.name)
        if term.is_stored_product and not term.members:
            bases = [base for base, power in term.recognised for _ in range(round(power))]
            claim = f"{term.name} = a multiple of {'·'.join(map(str, bases))}"
            columns = tuple(dict.fromkeys([term.name, *bases]))
            factors = tuple((base, False) for base in bases)
            units = term.recognised_units
            found.append(Derivation("derived", columns, claim, UNRECORDED, factors, units))
    for names in sets.values():
        found.append(Detection("dummies", tuple(names), set_label(names), UNRECORDED))
    return found


def with_followed_logarithms(regression: Regression, terms: Sequence[Term]) -> Regression:
    """A regression from before format 4, with records of the stored logarithms among some terms.

    An effect followed such columns then too, but left no mark of it on the design.
    """
    design, rows = regression.design, regression.rows
    if rows is None or len(terms) < 2:
        return regression
    read = {name for term in terms for name in (term.name, *term.variables)}
    _, found = detect_all(design, rows.x, regression.variables)
    derivations = (each for each in found if isinstance(each, Derivation))
    logarithms = [each for each in derivations if each.has_logarithm and each.name in read]
    design = replace(design, detections=(*logarithms, *detections_of(design)))
    return replace(regression, design=design)
