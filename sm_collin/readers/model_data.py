"""What the readers of all families share: a statsmodels model's rows, names and terms.

`design_of` is the common path from a model to a `Design`. The checks before it refuse whatever a
reader would misread, such as a penalised fit or a subclass with another likelihood.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from statsmodels.base.model import Model, Results

from ..design import Array, Design, Factor, Regression, Rows, Term, Variables, Weights, Whitener
from ..design.covariance.likelihood import is_on_boundary
from ..design.terms.expressions import bare_variable, variables_in
from ..design.terms.terms import array_names, column_terms, variables_read
from ..detection.columns import suspect_levels
from ..detection.model import detect_all
from ..errors import DataError
from . import compat, private
from .columns import describe_missing, distinct_names, package_of
from .formulas import specs
from .formulas.encoder import Encoder
from .model_checks import check_has_data, model_name

Read = TypeVar("Read")

NOTABLE_LOSS = 0.1  # a model that loses more of its rows is told which variables cost them


def read_once(read: Callable[[Results], Read]) -> Callable[[Results], Read]:
    """Cache a reader's answer, until its results are given other names or another covariance.

    The cache is outside the results, so that they and their pickles stay as they were.
    """
    cache: WeakKeyDictionary[Results, tuple[object, Read]] = WeakKeyDictionary()

    @functools.wraps(read)
    def cached(results: Results) -> Read:
        check_has_data(results.model)
        if results not in cache or cache[results][0] != _settable_state(results):
            answer = read(results)
            cache[results] = _settable_state(results), answer
        return cache[results][1]

    return cached


def _settable_state(results: Results) -> object:
    """What users set after a fit. An array's names are not asked for, as that copies it."""
    names = private.cache(results.model.data)
    covariance = getattr(results, "cov_params_default", None)
    variances = None if covariance is None else np.diag(covariance).tobytes()
    settings = [getattr(results, name, None) for name in ("cov_type", "use_t", "df_resid")]
    return tuple(names.get("xnames") or ()), str(names.get("ynames")), variances, settings


def rows_of(model: Model, whitener: Whitener | None = None, y: Array | None = None) -> Rows:
    """A model's predictors, without copying them; by default unweighted and with no response."""
    check_has_data(model)
    n_rows = len(model.exog)
    labels = pd.RangeIndex(n_rows) if model.data.row_labels is None else model.data.row_labels
    y = np.broadcast_to(0.0, n_rows) if y is None else y
    return Rows(model.exog, y, labels, whitener or Whitener(n_rows))


def whitener_for(weights: Array) -> Whitener:
    """The whitener for these weights; the plain one, which does no work, if all are 1."""
    weights = np.ravel(weights).astype(float)
    return Whitener(len(weights)) if (weights == 1).all() else Weights(len(weights), weights)


def _column_names(model: Model, rows: Rows, factor: Factor) -> list[Hashable]:
    """statsmodels' names, without the copy of X that it makes to find an array's constant."""
    is_array = isinstance(model.data.orig_exog, np.ndarray)
    is_unnamed = is_array and "xnames" not in private.cache(model.data)
    # A constant column is zero once it is shifted, but the factor ignores rows of weight zero.
    constant = np.flatnonzero(~factor.root[:, 1:-1].any(axis=0))
    if is_unnamed and factor.nobs == len(rows.x) and (factor.shift[constant] == 1).all():
        return array_names(rows.x.shape[1], constant[0] if constant.size else None)
    return model.exog_names


def design_of(
    model: Model,
    rows: Rows,
    own_names: Sequence[Hashable] | None = None,
    factor: Factor | None = None,
) -> Design:
    """Read the rows, and give them the model's names and terms.

    `own_names` are for the models whose `exog_names` begin with other parameters'. A fit
    that came from the rows' `factor` need not read them again.
    """
    factor = factor or rows.factorize(lambda: model.exog_names, model.endog_names)
    given_names = own_names or _column_names(model, rows, factor)
    # Some models append the names of other parameters, such as a dispersion.
    names, notes = distinct_names(given_names[: rows.x.shape[1]])
    terms = column_terms(names)
    n_dropped = len(getattr(model.data, "missing_row_idx", ()))
    spec = compat.model_spec(model)
    if spec is not None:
        columns = compat.data_columns(model.data)
        terms = specs.read_terms(spec, names, columns)
        for code, levels in specs.spec_levels(spec).items():
            name = bare_variable(code, columns)
            declared = name is None or hasattr(model.data.frame[name], "cat")
            if note := suspect_levels(name or code, levels, len(rows.x), declared=declared):
                notes += (note,)
        if n_dropped > NOTABLE_LOSS * (n_dropped + len(rows.x)):
            notes += _missing_value_notes(model, terms)
    design = Design(factor, names, terms, model.endog_names, n_dropped, notes)
    design.model = model_name(model)
    design.errors = rows.whitener.describe()
    design.is_on_boundary = is_on_boundary(rows.whitener)
    add_detections(design, rows, _data_of(model, () if spec is None else terms))
    if spec is not None:
        design.levels = specs.read_levels(spec, design, rows, columns)
    return design


def design_of_rows(
    rows: Rows, names: list[Hashable], terms: tuple[Term, ...], detect: bool = True
) -> Design:
    """As `design_of`, for rows without a model."""
    if not names:
        raise DataError("There are no predictors: the data have no columns.")
    factor = rows.factorize(lambda: names, None)
    design = Design(factor, names, terms, errors=rows.whitener.describe())
    if detect:
        add_detections(design, rows, None)
    return design


def add_detections(design: Design, rows: Rows, variables: Variables | None) -> None:
    """Complete a new design. It is changed in place, so as to keep what it has computed."""
    used = None
    if isinstance(rows.whitener, Weights) and not rows.whitener.weights.all():
        used = rows.whitener.weights > 0
    # Dummies are recognised by their cross-products, which mixing the rows would spoil.
    design.terms, design.detections = detect_all(unwhitened(design, rows), rows.x, variables, used)


def _data_of(model: Model, terms: tuple[Term, ...]) -> Variables | None:
    """The frame behind a model: that of its formula, which has these terms, or else its `exog`."""
    names = variables_read(terms)
    variables = variables_of(model, names)
    if variables is None and isinstance(model.data.orig_exog, pd.DataFrame):
        variables = Variables(model.data.orig_exog, ())
    # Some models leave out rows of their own, and their frame no longer matches.
    if variables is None or len(variables.frame) - len(variables.dropped) != len(model.exog):
        return None
    return variables


def unwhitened(design: Design, rows: Rows) -> Design:
    """The design as it would be if the errors were independent."""
    if not rows.whitener.mixes_rows:
        return design
    return replace(rows, whitener=Whitener(len(rows.x))).design_like(design)


def _missing_value_notes(model: Model, terms: tuple[Term, ...]) -> tuple[str, ...]:
    """A note on which of a formula's variables have missing values."""
    frame = getattr(model.data, "frame", None)
    if not isinstance(frame, pd.DataFrame):
        return ()
    names = [*variables_in(str(model.endog_names), frame), *variables_read(terms)]
    note = describe_missing(frame.loc[:, frame.columns.isin(names)].isna().sum())
    return (note,) if note else ()


def variables_of(model: Model, names: Sequence[Hashable]) -> Variables | None:
    """The raw data of a formula model."""
    frame = getattr(model.data, "frame", None)
    if frame is None or not names:
        return None
    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame({name: frame[name] for name in names})
    return Variables(frame, names, getattr(model.data, "missing_row_idx", ()))


def regression_of(results: Results, design: Design, rows: Rows | None) -> Regression:
    """What linear and generalised linear results have in common, but for their covariance."""
    model = results.model
    encoder = Encoder.of_model(model, design.names)
    return Regression(
        design,
        rows,
        encoder,
        cov_type=getattr(results, "cov_type", "nonrobust"),
        use_t=bool(results.use_t),
        clusters=compat.clusters(results),
        variables=variables_of(model, encoder.variables),
        is_one_way=compat.is_one_way(results),
        references=getattr(model, "written_references", None),
        is_extended=package_of(model) != "sm_collin",
    )


def with_note(design: Design, measure: str, errors: str | None = None) -> Design:
    """The design with a note on what its VIFs measure, and optionally on how its rows count."""
    notes = f"The VIFs are those of {measure}.", *design.notes
    return replace(design, notes=notes, errors=design.errors if errors is None else errors)


def read_predictors(model: Model, whitener: Whitener | None = None) -> Design:
    """The design of a model's predictors, without a response; by default unweighted."""
    return design_of(model, rows_of(model, whitener))


def read_with_baseline(model: Model, whitener: Whitener | None = None) -> Design:
    """The same behind a column of ones, for a model whose intercept is not among its columns.

    A baseline hazard, thresholds or the groups' fixed effects make a constant column redundant.
    """
    design = read_predictors(model, whitener)
    return design.with_intercept("(baseline)" if design.has_constant else "const")
