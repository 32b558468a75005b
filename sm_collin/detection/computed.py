"""Notices a variable that is apparently computed from another, by a function that we do not follow.

`effect` cannot hold such a variable fixed, so it warns. A variable z is apparently computed from x
if one of the regressions in `FORMS` leaves under a thousandth of its variance, and under a tenth
of what the plain linear regression on the same variables leaves.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..design import Array, Detection
from ..design.linalg import column_norms, nonzero, residualize
from ..design.terms.names import as_code
from ..errors import ignore_float_errors
from .sampling import MAX_PAIRED, decimals, screening_rows, significant_digits, take_rows

UNEXPLAINED = 0.001
OF_LINEAR = 0.1
FEWEST_VALUES = 20  # a spline passes through fewer points, whatever they are
EXACT = 1e-9
FEWEST_EXACT_VALUES = 6  # enough for an exact fit by a form with at most three terms
N_KNOTS = 7
SCREENED_ROWS = 200
SCREENING_MARGIN = 5.0  # for the sampling error of both shares
ROUNDING = 1e-12  # a linear fit that leaves less is an exact dependency, which the report shows


class Form(NamedTuple):
    """A kind of function of x, and perhaps of a third variable w, that is linear in known terms."""

    terms: Callable[[Array, Array], list[Array]]
    formula: str  # how a user would write it
    needs_w: bool = True
    logs_z: bool = False
    needs_many_x: bool = True


def _curve(x: Array, w: Array) -> list[Array]:
    """A natural cubic spline in x (Hastie, Tibshirani and Friedman 2009, 5.2.1), x² and log x."""
    spread = np.ptp(x)
    u = (x - x.min()) / spread
    knots = np.quantile(np.unique(u), np.linspace(0, 1, N_KNOTS))
    cubes = np.maximum(u - knots[:, None], 0) ** 3
    steps = (cubes[:-1] - cubes[-1]) / (knots[-1] - knots[:-1, None])
    shift = 0 if x.min() > 0 else min(1, spread) - x.min()  # as log1p does for counts
    return [u, u**2, np.log(x + shift), *(steps[:-1] - steps[-1])]


FORMS = (
    Form(_curve, "", needs_w=False),
    Form(lambda x, w: [x, (x - x.mean()) ** 2], "", needs_w=False),  # for an x with few values
    Form(lambda x, w: [np.log(x), np.log(w)], "", logs_z=True),  # ratios, rates and BMI
    Form(lambda x, w: [x / (x + w)], "I({x} / ({x} + {w}))"),
    Form(lambda x, w: [x, w, (x - x.mean()) * (w - w.mean())], "{x}:{w}", needs_many_x=False),
)
# Common curves. One that fits as well as the spline is named in the advice.
CURVES: dict[str, Callable[[Array], list[Array]]] = {
    "np.sqrt({x})": lambda x: [np.sqrt(x)],
    "np.log({x})": lambda x: [np.log(x)],
    "np.log1p({x})": lambda x: [np.log1p(x)],
    "I(1 / {x})": lambda x: [1 / x],
    "I({x}**2)": lambda x: [x, (x - x.mean()) ** 2],
}


@ignore_float_errors
def find_computed(
    variable: Hashable, x: Array, others: Mapping[Hashable, Array]
) -> list[Detection]:
    """The other columns that are apparently computed from one.

    The columns of each record are z, then the variable, then any third one. Its claim is the
    term of a formula that z seems to be, or empty for a curve that has no name here.
    """
    names = [variable, *others]
    columns = [x, *others.values()]
    if len(names) < 2 or len(columns[0]) < FEWEST_VALUES:
        return []
    sample = take_rows(columns, screening_rows(columns, SCREENED_ROWS))
    found: dict[int, Detection] = {}
    explained: list[set[int]] = []
    for form in FORMS:
        # A ratio holds between three columns, and so is found for either of the other two.
        candidates = sorted(_screen(form, sample), key=lambda pair: -pair[0])
        for z, w in candidates:
            if z in found or w in found or {z, w} in explained:
                continue
            values = take_rows([columns[0], columns[w], columns[z]], slice(None))
            if (unexplained := _confirm(form, *values.T)) is None:
                continue
            if form.logs_z and _is_better_reversed(*values.T):
                z, w, values = w, z, values[:, [0, 2, 1]]
            sources = tuple(dict.fromkeys([variable, names[w]]))
            claim = _term(form, *values.T).format(x=as_code(variable), w=as_code(names[w]))
            evidence = (
                f"a function of {' and '.join(map(str, sources))} explains all but "
                f"{max(unexplained, ROUNDING):.1g} of the variance of {names[z]}"
            )
            found[z] = Detection("apparently computed", (names[z], *sources), claim, evidence)
            explained.append({z, w})
    return [found[z] for z in sorted(found)]


def _screen(form: Form, sample: Array) -> Iterator[tuple[int, int]]:
    """The positions of z and w that nearly pass on the sampled rows. x is the first column."""
    x, width = sample[:, 0], sample.shape[1]
    if form.needs_w and width > MAX_PAIRED:
        return
    responses = np.log(sample) if form.logs_z else sample
    for w in range(1, width) if form.needs_w else [0]:
        unexplained = _unexplained(form.terms(x, sample[:, w]), responses)
        is_close = unexplained < SCREENING_MARGIN * UNEXPLAINED
        is_close[[0, w]] = False
        if is_close.any():
            linear = _unexplained([x, sample[:, w]], sample)
            is_close &= (unexplained < SCREENING_MARGIN * OF_LINEAR * linear) & (linear > ROUNDING)
            yield from ((z, w) for z in np.flatnonzero(is_close).tolist())


def _confirm(form: Form, x: Array, w: Array, z: Array) -> float | None:
    """The share of z's variance that the form leaves on all rows, if that is little enough."""
    response = (np.log(z) if form.logs_z else z)[:, None]
    (unexplained,) = _unexplained(form.terms(x, w), response)
    (linear,) = _unexplained([x, w], z[:, None])
    if not unexplained < UNEXPLAINED:
        return None
    # Any curve passes through one wild value, so the form must fit the other rows too.
    rest = np.arange(len(z)) != np.argmax(np.abs(response - response.mean()))
    if not _unexplained(form.terms(x[rest], w[rest]), response[rest])[0] < UNEXPLAINED:
        return None
    if not unexplained < OF_LINEAR * linear or linear < ROUNDING:
        return None
    # A function of w alone is no obstacle to changing x, and one of x alone says nothing of w.
    for alone in (x, w) if form.logs_z else ():
        if not unexplained < OF_LINEAR * _unexplained([np.log(alone)], response)[0]:
            return None
    counted = [z, x] if form.needs_many_x else [z]
    is_exact = unexplained < EXACT and form.terms is not _curve
    fewest = FEWEST_EXACT_VALUES if is_exact else FEWEST_VALUES
    has_many_values = all(len(np.unique(column)) >= fewest for column in counted)
    return float(unexplained) if has_many_values else None


def _unexplained(terms: list[Array], responses: Array) -> Array:
    """1 − R² of each response on the terms and a constant; NaN where a value is undefined."""
    predictors = np.array(terms).T
    predictors = predictors - predictors.mean(axis=0)
    if not np.isfinite(predictors).all():
        return np.full(responses.shape[1], np.nan)
    basis, sizes, _ = np.linalg.svd(predictors / nonzero(column_norms(predictors)), False)
    basis = basis[:, sizes > ROUNDING]
    centred = responses - responses.mean(axis=0)
    return (column_norms(residualize(centred, basis)) / column_norms(centred)) ** 2


def _exponents(x: Array, w: Array, z: Array) -> Array:
    """a and b in z ∝ xᵃ·wᵇ."""
    predictors = np.column_stack([np.ones(len(x)), np.log(x), np.log(w)])
    return np.linalg.lstsq(predictors, np.log(z), rcond=None)[0][1:].round(2)


def _is_better_reversed(x: Array, w: Array, z: Array) -> bool:
    """Whether w looks more like the computed one: by whole exponents, and then by more digits."""

    def likeness(given: Array, computed: Array) -> tuple[bool, float, float]:
        is_whole = not (_exponents(x, given, computed) % 1).any()
        column = computed[:, None]
        return is_whole, significant_digits(column)[0], decimals(column)[0]

    return likeness(z, w) > likeness(w, z)


def _term(form: Form, x: Array, w: Array, z: Array) -> str:
    """The term of a formula that z seems to be, with {x} and {w} for the names."""
    if form.logs_z:
        text = "1"
        powers = zip(_exponents(x, w, z), ("{x}", "{w}"), strict=True)
        for exponent, name in sorted(powers, key=lambda power: power[0] < 0):
            text += f" {'/' if exponent < 0 else '*'} {name}"
            text += "" if abs(exponent) == 1 else f"**{abs(exponent):g}"
        return f"I({text.removeprefix('1 * ')})"
    if form.needs_w:
        return form.formula
    fits = {code: _unexplained(terms(x), z[:, None])[0] for code, terms in CURVES.items()}
    best = min(fits, key=lambda code: np.nan_to_num(fits[code], nan=1.0))
    (by_spline,) = _unexplained(form.terms(x, w), z[:, None])
    return best if fits[best] < 2 * by_spline + ROUNDING else ""
