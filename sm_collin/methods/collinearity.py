"""The function `collinearity`, which takes any model or table."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable
from dataclasses import replace

from ..arguments import as_list, check_choice, check_flag
from ..design import Scaling
from ..diagnostics.collinearity.findings import TimeSeriesVIFs
from ..diagnostics.collinearity.report import CollinearityReport, check_thresholds
from ..readers.families.registry import can_extend, columns_in_time, raw_vif, read_any
from ..readers.private import held_regression
from ..readers.small_tables import quick_vifs
from ..readers.tables import Reading
from ..storage import deferred


def collinearity(
    obj: object,
    *,
    scaling: Scaling = "unit",
    vif_threshold: float = 10,
    index_threshold: float = 30,
    proportion_threshold: float = 0.5,
    intercept: bool | None = None,
    absorb: Hashable | Iterable[Hashable] = (),
    nobs: int | None = None,
    detect: bool = True,
) -> CollinearityReport:
    """Diagnose multicollinearity in a model or a table, by variance inflation factors (VIFs).

    Parameters
    ----------
    obj : results, model, DataFrame or array
        Results of a linear, generalised linear, count, categorical, Cox, mixed, GEE, robust or
        time-series model, or of `scan`; an unfitted model; predictors without a response;
        or their correlation or covariance matrix. In a DataFrame, categorical and text columns
        become terms, dates count in days, and rows with missing values are dropped. IDs and
        empty or very sparse columns are left out, and the report says so.
    scaling : {"unit", "none", "centered", "correlation", "standard"}
        For eigenvalues, condition indices and variance proportions. VIFs do not depend on it.
    vif_threshold : float
        A term with a larger VIF is nearly collinear with others.
    index_threshold : float
        A dimension with a larger condition index is weak.
    proportion_threshold : float
        A column is part of a dependency that causes more than this share of its variance.
    intercept : bool, optional
        For a DataFrame or array, which is taken to have an intercept unless this is False.
        A column of ones is that intercept.
    absorb : name or list of names
        Fixed effects to project out: a model's terms, or a table's columns or index levels, which
        are then taken as factors and never made into dummies. The report is on what they leave.
    nobs : int, optional
        The rows behind a matrix, for the Farrar–Glauber test.
    detect : bool
        False infers nothing from the data's values or names, so that each numeric column is one
        predictor. The report's `detected` lists what is inferred otherwise.

    Returns
    -------
    CollinearityReport

    See Also
    --------
    prune : Drop the inflated columns of a table.

    References
    ----------
    Belsley, Kuh and Welsch (1980). *Regression Diagnostics*. Wiley.

    Fox and Monette (1992). *Journal of the American Statistical Association* 87, 178–183.

    Examples
    --------
    >>> import sm_collin as smc
    >>> predictors = smc.datasets.bodyfat().drop(columns="bodyfat")
    >>> smc.collinearity(predictors).vif.round(2).to_dict()
    {'triceps': 708.84, 'thigh': 564.34, 'midarm': 104.61}
    """
    check_choice("scaling", scaling, Scaling)
    fixed_effects = as_list(() if absorb is None else absorb)
    thresholds = check_thresholds(vif_threshold, index_threshold, proportion_threshold)

    def read(source: object) -> CollinearityReport:
        design, warning = read_any(source, Reading(intercept, fixed_effects, detect), nobs)
        calls = _calls(source) if design.absorbed is None else {}
        is_inflated = (design.term_vifs > vif_threshold).any()
        in_differences = None
        if is_inflated and (series := columns_in_time(source, design, detect)):
            x, lags = series
            in_differences = TimeSeriesVIFs.of(design, x, lags)
            if lags:
                design = replace(design, detections=(*design.detections, *lags))
        raw = raw_vif(source, design)
        return CollinearityReport(design, scaling, thresholds, warning, calls, raw, in_differences)

    is_plain = intercept is None and not fixed_effects and nobs is None
    if is_plain and (vifs := quick_vifs(obj)) is not None:
        check_flag("detect", detect)
        snapshot = copy.deepcopy(obj)  # the user may change the table before the rest is asked for
        return deferred(CollinearityReport, lambda: read(snapshot), _quick_vifs=vifs)
    return read(obj)


def _calls(obj: object) -> dict[str, str]:
    """The remedies that a report may recommend, as the user would write them."""
    names = ("effect", "recode", "remedies")
    if can_extend(obj) and not hasattr(obj, "remedies"):
        return {name: f"smc.extend(res).{name}" for name in names}
    has_methods = can_extend(obj) or held_regression(obj) is not None
    return {name: f"res.{name}" for name in names if has_methods and hasattr(obj, name)}
