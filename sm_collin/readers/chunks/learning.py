"""Learns from all the chunks what a formula needs: stateful transforms, then factor levels.

Every chunk must be coded alike, so the coding is settled before any matrix is built:

1. The first rows show which variables the formula reads.
2. Stateful transforms, such as `center` and `bs`, learn from passes over the data.
3. Expressions such as `I(x - x.mean())`, which a chunk cannot evaluate alone, are refused.
4. One more pass collects a few rows that between them show every level of every factor.

patsy then builds its specs from those few rows. A formula of plain numbers needs no pass at all.
"""

from __future__ import annotations

import builtins
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy import EvalEnvironment
from patsy.categorical import guess_categorical

from ...arguments import did_you_mean
from ...design.terms.expressions import names_in, variables_in
from ...detection.columns import suspect_levels
from ...errors import DataError, DataWarning, ignore_float_errors, warn
from ..columns import check_expansion, has_values, is_number, with_numpy_dtype
from ..formulas import patsy_state
from ..formulas.data import convert_dtypes, named_variable, term_widths
from ..formulas.factors import CarefulFactor, unboxed
from ..formulas.parsing import model_description
from .sources import Source

PROBE_ROWS = 20  # from which the variables and their kinds are first read
# Vectorised functions round a row by its place in the array, in the precision of their input.
ROUNDINGS = 100

# For each variable, whether it holds numbers or text, and the chunk where that was seen
Kinds = dict[Hashable, tuple[str, int]]


def learn(
    formula: str, source: Source, weights: Hashable, env: EvalEnvironment
) -> tuple[Expressions, list[patsy.DesignInfo]]:
    """A formula's expressions, and patsy's specs of its two sides."""
    parsed = model_description(formula)
    sides = [parsed.lhs_termlist, parsed.rhs_termlist]
    if not all(sides):
        raise ValueError(f"formula must have a response and a predictor; got {formula!r}.")
    codes = list(dict.fromkeys(f.code for side in sides for term in side for f in term.factors))
    responses = [f.code for term in sides[0] for f in term.factors]
    env = env.with_outer_namespace(vars(patsy.builtins))
    expressions, sample = _probe(source, codes, responses, weights, env)
    states = _learn_transforms(source, expressions, env)
    for code in codes:
        _check_row_by_row(expressions, code, sample)

    # A variable without a value in the first rows may yet turn out to be text.
    knows_all_kinds = len(expressions.kinds) == len(expressions.variables)
    if not knows_all_kinds or any(expressions.evaluate(code, sample, 0)[1] for code in codes):
        surveyor = Surveyor(expressions)
        survey = source.reduce(surveyor, surveyor.merge, expressions.variables, "Learning levels")
        _check_survey(survey, expressions, [[f.code for f in term.factors] for term in sides[1]])
        expressions.kinds = survey.kinds
        sample = survey.sample()
    learnt = {code: _LearntFactor(code, states[code]) for code in codes}
    termlists = [[patsy.Term([learnt[f.code] for f in t.factors]) for t in side] for side in sides]
    with np.errstate(all="ignore"):
        infos = patsy.design_matrix_builders(termlists, lambda: iter([sample]), env)
    if len(infos[0].column_names) != 1:
        raise DataError(f"The response {infos[0].describe()!r} must be one column of numbers.")
    return expressions, infos


@dataclass
class Expressions:
    """A formula's expressions and the variables that they read, in a form that workers can get."""

    codes: list[str]
    variables: list[Hashable]  # the weights among them
    responses: list[str]  # the codes on the left
    kinds: Kinds = field(default_factory=dict)
    states: dict[str, dict[str, Any]] = field(default_factory=dict)  # what transforms have learnt
    namespace: dict[str, Any] = field(default_factory=dict)  # the caller's values that codes read
    # The variables whose list of categories some expression depends on: that code, and the list
    categories: dict[Hashable, tuple[str, list[Any]]] = field(default_factory=dict)

    def clean(self, chunk: pd.DataFrame, number: int) -> pd.DataFrame:
        """The variables of a chunk, tidied and checked against the earlier chunks."""
        if not len(chunk):
            return pd.DataFrame(columns=self.variables)
        for name in self.variables:
            if name not in chunk.columns:
                raise DataError(_absent_message(name, number))
        if len(chunk.columns) > len(self.variables):
            chunk = chunk[self.variables]
        is_plain = all(dtype == np.float64 for dtype in chunk.dtypes) and chunk.columns.is_unique
        if is_plain and all(kind == "numbers" for kind, _ in self.kinds.values()):
            return chunk  # looking at each column would take a third as long as reading it
        # No expression reads the weights, so they are given one in order to be tidied too.
        read = {name for code in self.codes for name in variables_in(code, self.variables)}
        unread = [f"Q({name!r})" for name in self.variables if name not in read]
        chunk = convert_dtypes(chunk, [*self.codes, *unread], self.responses)
        self._check_categories(chunk, number)
        kinds = _kinds_of(chunk, number)
        _merge_kinds(self.kinds, kinds)  # raises if they conflict
        # A column without values takes the kind that it has in other chunks.
        for name in set(self.variables).difference(kinds):
            if chunk[name].dtype not in (np.float64, object):
                continue  # such a dtype was chosen, and not guessed from a stretch without values
            is_text = name in self.kinds and self.kinds[name][0] != "numbers"
            chunk = chunk.copy(deep=False)
            chunk[name] = pd.Series(np.nan, chunk.index, dtype=object if is_text else float)
        return chunk

    def _check_categories(self, chunk: pd.DataFrame, number: int) -> None:
        for name, (code, expected) in self.categories.items():
            if name in chunk and list(getattr(chunk[name].dtype, "categories", ())) != expected:
                raise DataError(
                    f"{code} depends on the list of {name!r}'s categories, and chunk {number} "
                    "(counting from 0) has another. Give all chunks one pd.CategoricalDtype."
                )

    @ignore_float_errors
    def evaluate(self, code: str, chunk: pd.DataFrame, number: int) -> tuple[Any, bool]:
        """An expression's values, and whether they are categories."""
        try:
            if code in self.variables:
                values = with_numpy_dtype(chunk[code])
            else:
                state = patsy_state.rebuild_state(self.states[code], self.namespace)
                values = CarefulFactor(code).eval(state, chunk)
        except patsy.PatsyError as error:
            raise DataError(f"{code} cannot be evaluated on chunk {number}. {error}") from error
        if isinstance(values, pd.Series) and values.dtype == np.float64:
            values = values.to_numpy()  # the checks below are much slower on a Series
        is_categorical = guess_categorical(values)
        values = unboxed(values)
        if np.shape(values)[:1] != (len(chunk),):
            raise DataError(f"{code} does not give one value for each row of chunk {number}.")
        return (pd.Series(values) if is_categorical else np.asarray(values)), is_categorical


def _absent_message(name: Hashable, number: int) -> str:
    return f"{name!r} is absent from chunk {number} (counting from 0)."


def _kinds_of(chunk: pd.DataFrame, number: int) -> Kinds:
    """The kind of each of a chunk's columns that has values."""
    return {
        name: ("numbers" if is_number(column) else "text or categories", number)
        for name, column in chunk.items()
        if has_values(column)
    }


def _merge_kinds(earlier: Kinds, later: Kinds) -> Kinds:
    """The kinds that were seen in either, or an error if a variable has two."""
    for name, (kind, number) in later.items():
        first_kind, first_number = earlier.get(name, (kind, number))
        if first_kind != kind:
            raise DataError(
                f"{name!r} holds {first_kind} in chunk {first_number} but {kind} in chunk "
                f"{number} (counting from 0). Give it one dtype when you read the data."
            )
    return later | earlier


def _probe(
    source: Source, codes: list[str], responses: list[str], weights: Hashable, env: EvalEnvironment
) -> tuple[Expressions, pd.DataFrame]:
    """The expressions with their variables, and the first rows of those variables."""
    expressions = None
    heads = []
    for head, number in source.peek(lambda chunk, number: (chunk.head(PROBE_ROWS).copy(), number)):
        if not len(head):
            continue
        if expressions is None:
            variables = _find_variables(codes, weights, head.columns, number, env)
            expressions = Expressions(codes, variables, responses)
        heads.append(expressions.clean(head, number))
        expressions.kinds = _merge_kinds(expressions.kinds, _kinds_of(heads[-1], number))
        if sum(map(len, heads)) >= PROBE_ROWS:
            break
    if expressions is None:
        raise DataError("source has no rows.")
    return expressions, heads[0] if len(heads) == 1 else _stack(heads)


def _find_variables(
    codes: list[str], weights: Hashable, columns: pd.Index, number: int, env: EvalEnvironment
) -> list[Hashable]:
    """The columns that the formula and the weights read, or an error if this chunk lacks one."""
    visible = env.with_outer_namespace(vars(builtins)).namespace
    weight_names = [] if weights is None else [weights]
    for name in [*(name for code in codes for name in names_in(code)), *weight_names]:
        # An expression may read the caller's names, but a bare name must be a column.
        is_callers = name != weights and name not in codes and name in visible
        if name not in columns and not is_callers:
            raise DataError(_absent_message(name, number) + did_you_mean(name, columns))
    variables = [name for code in codes for name in variables_in(code, columns)]
    return list(dict.fromkeys([*variables, *weight_names]))


def _learn_transforms(
    source: Source, expressions: Expressions, env: EvalEnvironment
) -> dict[str, dict[str, Any]]:
    """Let the stateful transforms learn, and return each expression's state.

    What patsy's transforms learn from separate chunks cannot be merged, so one process does it all.
    A transform inside another, as in `center(bs(x))`, takes a further pass.
    """
    factors = {code: CarefulFactor(code) for code in expressions.codes}
    states: dict[str, dict[str, Any]] = {code: {} for code in factors}
    passes = {code: factors[code].memorize_passes_needed(states[code], env) for code in factors}
    for current in range(max(passes.values())):
        learners = [code for code in factors if passes[code] > current]
        read = (name for code in learners for name in variables_in(code, expressions.variables))
        needed = list(dict.fromkeys(read))
        reader = replace(expressions, variables=needed)
        for chunk in source.each(reader.clean, needed, "Learning transforms"):
            if not len(chunk):
                continue
            for code in learners:
                factors[code].memorize_chunk(states[code], current, chunk)
        for code in learners:
            factors[code].memorize_finish(states[code], current)
    for code, state in states.items():
        expressions.states[code] = patsy_state.describe_state(state)
        expressions.namespace |= patsy_state.names_used(code, state, expressions.variables)
    return states


class _LearntFactor(CarefulFactor):
    """A factor that has seen the data already, so that patsy builds on it from a sample."""

    def __init__(self, code: str, state: dict[str, Any]) -> None:
        super().__init__(code)
        self.learnt = state

    def memorize_passes_needed(self, state: dict[str, Any], eval_env: Any) -> int:
        state.update(self.learnt)
        return 0


def _check_row_by_row(expressions: Expressions, code: str, sample: pd.DataFrame) -> None:
    """Refuse an expression whose value in a row depends on what else the chunk holds.

    The test is by experiment: the sample must get the same values alone as amid other rows.
    """
    if named_variable(code, expressions.variables) is not None:
        return
    expressions.evaluate(code, sample, 0)  # raises if it fails on real rows
    sample = sample[variables_in(code, expressions.variables) or expressions.variables]
    sample_rows = slice(len(sample) + 1, 2 * len(sample) + 1)
    for others in _made_up_rows(sample):
        # The extra row shifts the sample, in case the expression depends on a row's position.
        mixed = pd.concat([others, others[:1], sample, others], ignore_index=True)
        together = _try_evaluate(expressions, code, mixed)
        if together is None:
            continue
        # The sample is taken back out of the mixture, so that both have the same dtypes.
        alone = _try_evaluate(expressions, code, mixed[sample_rows])
        if _differ(together[sample_rows], alone):
            raise DataError(
                f"{code} depends on other rows, and so cannot be applied chunk by chunk. Compute "
                "it beforehand, or use patsy's center(), standardize() or bs(), which are learnt "
                "from all the data."
            )
    for name, column in sample.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            _note_categories(expressions, code, sample, name)


def _made_up_rows(sample: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Rows like the sample's: the same, then larger, then smaller."""
    yield sample
    for multiple, prefix in [(3, "~"), (-3, "!")]:  # these sort after and before letters
        rows = sample.copy()
        for name, column in sample.items():
            if is_number(column):
                rows[name] = column.astype(float) * multiple + multiple
            elif column.dtype.kind == "M":
                rows[name] = column + pd.Timedelta(days=400 * multiple)
            elif pd.api.types.infer_dtype(column) == "string":
                rows[name] = prefix + column
        yield rows


def _note_categories(
    expressions: Expressions, code: str, sample: pd.DataFrame, name: Hashable
) -> None:
    """Record a variable's categories if the expression reads their list, like `g.cat.codes`."""
    categories = list(sample[name].cat.categories)
    original = _try_evaluate(expressions, code, sample)
    for others in (categories[::-1], [object(), *categories]):
        changed = sample.copy()
        changed[name] = sample[name].cat.set_categories(others)
        if _differ(original, _try_evaluate(expressions, code, changed)):
            expressions.categories[name] = code, categories


def _try_evaluate(expressions: Expressions, code: str, rows: pd.DataFrame) -> pd.DataFrame | None:
    try:
        values = expressions.evaluate(code, rows.reset_index(drop=True), 0)[0]
    except DataError:  # made-up rows may be outside the expression's domain
        return None
    return pd.DataFrame(np.asarray(values))


def _differ(first: pd.DataFrame | None, second: pd.DataFrame | None) -> bool:
    """Whether two evaluations differ by more than rounding. One that failed shows nothing."""
    if first is None or second is None:
        return False
    a, b = first.to_numpy(), second.to_numpy()
    if a.shape != b.shape:
        return True
    if a.dtype.kind == b.dtype.kind == "f":
        tolerance = ROUNDINGS * max(np.finfo(a.dtype).eps, np.finfo(b.dtype).eps)
        return not np.allclose(a, b, rtol=tolerance, atol=0, equal_nan=True)
    missing = pd.isna(a)
    return bool((missing != pd.isna(b)).any() or (a[~missing] != b[~missing]).any())


@dataclass
class Survey:
    """A few rows that between them show every variable's kind and every factor's levels."""

    rows: pd.DataFrame
    kinds: Kinds
    categories: dict[Hashable, Any]  # each categorical dtype; None if the chunks disagree on it
    levels: dict[Hashable, list[Any]]
    n_rows: int  # that were surveyed

    def sample(self) -> pd.DataFrame:
        """The rows, with categorical variables categorical again."""
        rows = self.rows.copy()
        for name, dtype in self.categories.items():
            rows[name] = pd.Categorical(rows[name].to_numpy(dtype=object), dtype=dtype)
        return rows


@dataclass
class Surveyor:
    """The task that surveys a chunk, and merges surveys."""

    expressions: Expressions

    def __call__(self, chunk: pd.DataFrame, number: int) -> Survey:
        chunk = self.expressions.clean(chunk, number)
        kinds = _kinds_of(chunk, number)
        categories = {name: chunk[name].dtype for name in kinds if hasattr(chunk[name], "cat")}
        return self._condense(Survey(chunk, kinds, categories, {}, len(chunk)), number)

    def _condense(self, survey: Survey, number: int) -> Survey:
        """Keep only the rows with a variable's first value, or with the first of a level."""
        rows = survey.rows
        if not len(rows):
            return survey
        needed = np.zeros(len(rows), dtype=bool)
        needed[rows.notna().to_numpy().argmax(axis=0)] = True
        for code in self.expressions.codes:
            values, is_categorical = self.expressions.evaluate(code, rows, number)
            if is_categorical:
                is_first = ~values.duplicated().to_numpy()
                needed |= is_first
                survey.levels[code] = values[is_first].dropna().tolist()
        # An ID is refused as soon as it has too many levels, before the survey fills the memory.
        most = max(map(len, survey.levels.values()), default=0)
        undeclared = set(self.expressions.variables).difference(survey.categories)
        check_expansion(most, survey.levels, survey.n_rows, undeclared=undeclared)
        survey.rows = rows[needed]
        return survey

    def merge(self, *surveys: Survey) -> Survey:
        """One survey of all the rows that these have seen."""
        kinds = reduce(_merge_kinds, (survey.kinds for survey in surveys))
        categories = {}
        for name in {name for survey in surveys for name in survey.categories}:
            dtypes = [survey.categories.get(name) for survey in surveys if name in survey.kinds]
            orders = {None if dtype is None else tuple(dtype.categories) for dtype in dtypes}
            categories[name] = dtypes[0] if len(orders) == 1 else None
        rows = _stack([survey.rows for survey in surveys])
        merged = Survey(rows, kinds, categories, {}, sum(survey.n_rows for survey in surveys))
        merged.rows = merged.sample()
        return self._condense(merged, 0)


def _check_survey(survey: Survey, expressions: Expressions, terms: list[list[str]]) -> None:
    """Refuse empty variables and too many columns, and warn of accidental factors."""
    for name in expressions.variables:
        if name not in survey.kinds:
            raise DataError(f"{name!r} has no values: it is missing in every row.")
    width = sum(term_widths(terms, survey.levels))
    undeclared = set(expressions.variables).difference(survey.categories)
    check_expansion(width, survey.levels, survey.n_rows, undeclared=undeclared)
    for code, levels in survey.levels.items():
        declared = code not in undeclared
        if suspicion := suspect_levels(code, levels, survey.n_rows, declared=declared):
            warn(suspicion, DataWarning)


def _stack(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Like `pd.concat`, but the same in every pandas, and booleans never turn into numbers."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    columns = {}
    for name in frames[0]:
        if all(frame[name].dtype == frames[0][name].dtype for frame in frames):
            columns[name] = pd.concat([frame[name] for frame in frames], ignore_index=True)
            continue
        parts = [with_numpy_dtype(frame[name]).to_numpy() for frame in frames]
        kinds = {part.dtype.kind for part in parts}
        are_alike = len(kinds) == 1 or kinds <= set("iuf")
        values = np.concatenate(parts, dtype=None if are_alike else object)
        columns[name] = pd.Series(values, dtype=values.dtype)
    return pd.DataFrame(columns)
