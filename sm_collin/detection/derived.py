"""Finds the columns that hold a square, a cube, a product or a logarithm of other columns.

A column z is derived if z = c·f in every row, for one number c and one such formula f, to within
the rounding that the stored values show. Names play no part. The search has three steps:

1. `propose` screens every formula on a few rows.
2. `Agreement.of` measures a proposal on all rows, or on one chunk of them at a time.
3. `accept` keeps the simplest confirmed formula for each column.

`mark_terms` then gives a stored product the meaning that it would have if the formula wrote it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..design import Array, Detection, Term
from ..design.detections import Derivation
from ..design.linalg import column_norms, qr_triangle, sum_of_squares
from ..design.terms.expressions import Product, multiply
from ..design.terms.names import as_code, readable_name
from ..errors import ignore_float_errors
from . import sampling

# With fewer rows than these, or fewer in which the column is not zero, a match may be chance.
FEWEST_ROWS = 8
FEWEST_NONZERO_ROWS = 3
# A match within a tolerance of more than this share of the column's standard deviation is no
# evidence: a column of 0 and 1 is within its rounding of almost anything.
MAX_TOLERANCE = 0.1
# What is left of a column after its linear regression on the factors must pass this share of it.
NONLINEAR = 1e-7
# A formula that fits this many times closer than any linear one is no coincidence of rounding.
DECISIVE = 1000
CANCELLED = 1e-9  # of a column's largest value: what subtraction may leave of a zero
# Screening bounds the error to first order, and on other rows than the confirmation does.
SCREENING_MARGIN = 2.0
_POWERS = {1: "", 2: "²", 3: "³"}


class Source(NamedTuple):
    """A column that the search looks at: one of the design's, or a raw variable behind them."""

    name: Hashable
    product: Product  # what it is, as written
    is_stored: bool  # whether it comes from the data, and so may turn out to be derived
    variables: tuple[Hashable, ...] = ()  # those that it is made from, if it is in the design


class Proposal(NamedTuple):
    """A formula for a source. Each factor is a source's position, and whether it is logged."""

    target: int
    factors: tuple[tuple[int, bool], ...]

    @property
    def positions(self) -> list[int]:
        return [self.target, *(position for position, _ in self.factors)]


class Agreement(NamedTuple):
    """How well z = c·f holds on some rows. Those of separate rows merge.

    Each row allows the values of c in an interval, so that all rows together allow their
    intersection. That does not depend on the rows' order, and a single row can refute it.
    """

    exact: Array  # the least and the greatest c that single precision allows
    rounded: Array  # the same, if the stored decimals are allowed for
    tolerances: Array  # for each of these two, the sum of the squared tolerances
    triangle: Array  # R of the QR decomposition of [1, the factors' columns, z]
    of_formula: Array  # the same of [f, z]
    n_rows: int
    n_nonzero: int
    digits: Array  # significant, of z and then of each factor's column
    minima: Array  # of the factors' columns

    @classmethod
    @ignore_float_errors
    def of(cls, proposal: Proposal, values: Array) -> Agreement:
        """`values` has the columns at the proposal's `positions`."""
        values = values[~np.isnan(values).any(axis=1)]
        z, x = values[:, 0], values[:, 1:]
        is_logged = np.array([logged for _, logged in proposal.factors])
        factors = np.where(is_logged, np.log(x), x)
        f = factors.prod(axis=1)
        size = np.nan_to_num(np.abs(z @ f) / sum_of_squares(f))  # about |c|

        intervals, tolerances = [], []
        single = sampling.SINGLE_PRECISION * np.abs(values)
        single[:, 0] += CANCELLED * np.abs(z).max(initial=0)
        for errors in (single, single + _stored_errors(values)):
            of_factors = np.where(is_logged, errors[:, 1:] / x, errors[:, 1:])
            of_f = (np.abs(factors) + of_factors).prod(axis=1) - np.abs(f)
            tolerance = errors[:, 0] + size * of_f
            intervals.append(_allowed_multiples(z, f, tolerance))
            tolerances.append(sum_of_squares(tolerance))
        distinct = np.unique(proposal.positions[1:], return_index=True)[1]
        return cls(
            intervals[0],
            intervals[1],
            np.array(tolerances),
            qr_triangle(np.column_stack([np.ones(len(z)), x[:, distinct], z])),
            qr_triangle(np.column_stack([f, z])),
            len(z),
            int(np.count_nonzero(z)),
            sampling.significant_digits(values),
            x.min(axis=0, initial=np.inf),
        )

    def merge(self, other: Agreement) -> Agreement:
        return Agreement(
            _intersection(self.exact, other.exact),
            _intersection(self.rounded, other.rounded),
            self.tolerances + other.tolerances,
            qr_triangle(np.vstack([self.triangle, other.triangle])),
            qr_triangle(np.vstack([self.of_formula, other.of_formula])),
            self.n_rows + other.n_rows,
            self.n_nonzero + other.n_nonzero,
            np.maximum(self.digits, other.digits),
            np.minimum(self.minima, other.minima),
        )

    def verdict(self) -> tuple[Array, bool] | None:
        """The interval of c and whether it is exact, if the rows are evidence for the formula."""
        if self.n_rows < FEWEST_ROWS or self.n_nonzero < FEWEST_NONZERO_ROWS:
            return None
        spread = np.linalg.norm(self.triangle[1:, -1])
        nonlinear = abs(self.triangle[-1, -1])
        # The square of a dummy, or its product with a column within it, only repeats a column.
        if not nonlinear > NONLINEAR * spread:
            return None
        has_two_columns = self.triangle.shape[1] > 3
        beats_linear = DECISIVE * abs(self.of_formula[-1, -1]) < nonlinear
        for interval, tolerance, is_exact in zip(
            (self.exact, self.rounded), np.sqrt(self.tolerances), (True, False), strict=True
        ):
            # A rounded copy of a column is also its product with any that hardly varies.
            is_copy = has_two_columns and nonlinear <= tolerance and not beats_linear
            if interval[0] <= interval[1] and tolerance <= MAX_TOLERANCE * spread and not is_copy:
                return interval, is_exact
        return None


def find_derived(sources: list[Source], columns: Sequence[Array]) -> list[Derivation]:
    """The derived ones among columns in memory, each after those that it is computed from."""
    if len(columns) < 2 or len(columns[0]) < FEWEST_ROWS:
        return []

    def measure(proposal: Proposal) -> Agreement:
        own = [columns[position] for position in proposal.positions]
        return Agreement.of(proposal, sampling.take_rows(own, slice(None)))

    @cache
    def is_power_of_dummy(factors: tuple[tuple[int, bool], ...]) -> bool:
        column = columns[factors[0][0]]
        return len(set(factors)) == 1 and len(np.unique(column[np.abs(column) > 0])) <= 1

    # A dummy's square is the dummy, so each copy of one is proposed, only to be turned down.
    proposals = propose(sources, sampling.take_rows(columns, sampling.screening_rows(columns)))
    proposals = [each for each in proposals if not is_power_of_dummy(each.factors)]
    return accept(sources, proposals, measure)


@ignore_float_errors
def propose(sources: Sequence[Source], sample: Array) -> list[Proposal]:
    """The formulas that hold on the sampled rows, simplest first.

    If z = c·f but for errors, the sine of the angle between z and f is at most the sum of their
    relative errors. One matrix product gives the angles between all formulas and all columns.
    """
    width = sample.shape[1]
    is_known = ~np.isnan(sample)
    norms = column_norms(np.nan_to_num(sample))
    unit = np.nan_to_num(sample / norms)
    rounding = sampling.rounding_error(sample)
    # A standard deviation of ten tolerances needs a range of twenty.
    ranges = np.fmax.reduce(sample) - np.fmin.reduce(sample)
    may_be_rounded = MAX_TOLERANCE * ranges >= 2 * rounding.min(axis=0)
    target_errors = column_norms(rounding) / norms
    is_stored = np.array([source.is_stored for source in sources])

    # The factors: each column, and then the logarithm of each that is positive.
    logged = np.flatnonzero(~(sample <= 0).any(axis=0))
    errors = sampling.SINGLE_PRECISION * np.abs(sample) + rounding * (sampling.decimals(sample) > 0)
    factors = np.column_stack([sample, np.log(sample[:, logged])])
    errors = np.column_stack([errors, errors[:, logged] / sample[:, logged]])
    scales = column_norms(np.nan_to_num(factors))
    factors, errors = factors / scales, errors / scales  # so that no cube overflows
    labels = [(position, False) for position in range(width)]
    labels += [(position, True) for position in logged.tolist()]

    proposals: list[Proposal] = []
    derived: set[int] = set()

    def preference(proposal: Proposal) -> tuple[bool, list[str]]:
        """Original columns before derived ones; then by name, and never by the columns' order."""
        builds_on_derived = not derived.isdisjoint(proposal.positions[1:])
        return builds_on_derived, sorted(str(sources[j].name) for j in proposal.positions)

    for parts in _formulas(width, len(labels)):
        f = np.prod([factors[:, part] for part in parts], axis=0)
        bound = np.prod([np.abs(factors[:, part]) + errors[:, part] for part in parts], axis=0)
        is_complete = ~np.isnan(f)
        f, bound = np.nan_to_num(f), np.nan_to_num(bound)
        sizes = column_norms(f)[:, None]
        formula_errors = column_norms(bound - np.abs(f))[:, None] / sizes
        if not is_known.all():  # each angle is over the rows that have both
            sizes = np.sqrt((f.T**2 @ is_known) * (is_complete.T @ unit**2))
        squared_sines = 1 - (f.T @ unit / sizes) ** 2
        allowed = 4 * sampling.SINGLE_PRECISION + may_be_rounded * (target_errors + formula_errors)
        is_close = squared_sines <= (SCREENING_MARGIN * allowed) ** 2
        found = []
        for formula, target in np.argwhere(is_close & is_stored).tolist():
            proposal = Proposal(target, tuple(labels[part[formula]] for part in parts))
            if target not in proposal.positions[1:]:
                found.append(proposal)
        proposals += sorted(found, key=preference)
        derived.update(proposal.target for proposal in found)
    return proposals


def accept(
    sources: list[Source], proposals: list[Proposal], measure: Callable[[Proposal], Agreement]
) -> list[Derivation]:
    """For each column, the first proposal that all rows confirm and that is not circular."""
    accepted: dict[int, tuple[Proposal, Derivation]] = {}

    position_of = {source.name: position for position, source in enumerate(sources)}

    @cache
    def ancestors(position: int) -> set[int]:
        """A source, and all that it is computed from: x is no square of np.sqrt(x)."""
        parents = {position_of.get(name, position) for name in sources[position].variables}
        parents.update(accepted[position][0].positions if position in accepted else [])
        parents.discard(position)
        return {position}.union(*map(ancestors, parents))

    for proposal in proposals:
        target, *parents = proposal.positions
        if target in accepted or any(target in ancestors(parent) for parent in parents):
            continue
        if derivation := _derivation(sources, proposal, measure(proposal)):
            accepted[target] = proposal, derivation
            ancestors.cache_clear()
    # A column has more ancestors than any that it is computed from.
    order = sorted(accepted, key=lambda position: (len(ancestors(position)), position))
    return [accepted[position][1] for position in order]


def mark_terms(
    terms: Sequence[Term], sources: Sequence[Source], derivations: Sequence[Derivation]
) -> tuple[Term, ...]:
    """The terms, with stored products replaced by what they are: `g:agesq` is g·age².

    A logarithm stays a variable of its own, as `np.log(x)` is in a formula.
    """
    by_name = {source.name: source for source in sources}
    meanings: dict[Hashable, Product] = {}

    def expanded(product: Product) -> Product:
        powers = product.monomial.items()
        parts = (meanings.get(base, Product({base: 1})).raised(power) for base, power in powers)
        return multiply([Product({}, product.units), *parts])

    products = [derivation for derivation in derivations if not derivation.has_logarithm]
    derived = {derivation.name for derivation in products}
    own = [s.product.monomial for s in sources if s.variables and s.name not in derived]
    plain = {base for monomial in own for base in monomial if monomial == {base: 1}}
    for derivation in products:
        written = by_name[derivation.name].product
        factors = (expanded(by_name[name].product) for name, _ in derivation.factors)
        monomial, units = multiply(factors)
        # A product can be judged beside its lower-order terms only if the model has them.
        if plain.issuperset(monomial):
            (base,) = written.monomial
            meanings[base] = Product(monomial, derivation.multiple * units / written.units)

    marked = []
    for term in terms:
        if not meanings.keys().isdisjoint(term.monomial):
            monomial, units = expanded(term.product)
            term = replace(term, recognised=tuple(monomial.items()), recognised_units=units)
        marked.append(term)
    return tuple(marked)


def _formulas(width: int, n_factors: int) -> Iterator[tuple[Array, ...]]:
    """Each kind of formula in turn, as the positions of its first, second and third factors."""
    columns, logs = np.arange(width), np.arange(width, n_factors)
    yield columns, columns
    yield columns, columns, columns
    yield (logs,)
    if width <= sampling.MAX_PAIRED:
        yield np.triu_indices(width, 1)
    yield logs, logs
    yield logs, logs, logs
    if 2 * width <= sampling.MAX_PAIRED:
        first, second = np.triu_indices(n_factors, 1)
        yield first[second >= width], second[second >= width]


def _stored_errors(values: Array) -> Array:
    """The rounding of z, and of the factors' columns. A whole number is an exact factor."""
    errors = sampling.rounding_error(values)
    errors[:, 1:] *= sampling.decimals(values[:, 1:]) > 0
    return errors


def _allowed_multiples(z: Array, f: Array, tolerance: Array) -> Array:
    """The least and the greatest c with |z − c·f| ≤ tolerance in every row; crossed if none."""
    is_zero = f == 0
    if not np.isfinite(f).all() or (np.abs(z[is_zero]) > tolerance[is_zero]).any():
        return np.array([np.inf, -np.inf])
    ratios = z[~is_zero] / f[~is_zero]
    margins = tolerance[~is_zero] / np.abs(f[~is_zero])
    lows = ratios - margins
    highs = ratios + margins
    return np.array([lows.max(initial=-np.inf), highs.min(initial=np.inf)])


def _intersection(first: Array, second: Array) -> Array:
    return np.array([max(first[0], second[0]), min(first[1], second[1])])


def _derivation(
    sources: Sequence[Source], proposal: Proposal, agreement: Agreement
) -> Derivation | None:
    """The record of a proposal, if the rows confirm it."""
    if (verdict := agreement.verdict()) is None:
        return None
    (low, high), is_exact = verdict
    multiple = float(low + high) / 2
    name = sources[proposal.target].name
    factors = tuple((sources[position].name, is_logged) for position, is_logged in proposal.factors)

    words = [] if low <= 1 <= high else [f"{multiple:.4g}"]
    for (factor, is_logged), power in Counter(factors).items():
        text = readable_name(str(factor))
        words.append((f"log({text})" if is_logged else text) + _POWERS[power])
    claim = f"{readable_name(str(name))} = {'·'.join(words)}"
    closeness = "" if is_exact else ", to within the rounding of the stored values"
    evidence = f"{claim} in all {agreement.n_rows:,} rows{closeness}"

    columns = tuple(dict.fromkeys([name, *(factor for factor, _ in factors)]))
    derivation = Derivation("derived", columns, claim, evidence, factors, multiple)
    return replace(derivation, inverse=_inverse(derivation, agreement))


def _inverse(derivation: Derivation, agreement: Agreement) -> Detection | None:
    """The reading in which a factor is computed from the product, as √age or a rate is.

    age = sqrt_age² holds just as agesq = age² does. But a product has more digits than its
    factors, so one that has not may well be the original.
    """
    if derivation.has_logarithm:
        return None
    names = [name for name, _ in derivation.factors]
    longest = int(np.argmax(agreement.digits[1:]))
    if agreement.digits[1 + longest] < agreement.digits[0]:
        return None
    product = as_code(derivation.name)
    if len(set(names)) == 1 and agreement.minima[0] >= 0:
        term = f"np.sqrt({product})" if len(names) == 2 else f"np.cbrt({product})"
    elif len(set(names)) == 2 and agreement.minima[1 - longest] > 0:
        term = f"I({product} / {as_code(names[1 - longest])})"
    else:
        return None
    columns = tuple(dict.fromkeys([names[longest], *derivation.columns]))
    return Detection("apparently computed", columns, term, derivation.evidence)
