"""Calls every public method, for the tests that must hold across all of them."""

import warnings
from functools import cached_property

from matplotlib import pyplot

import sm_collin as smc
from sm_collin.selection.pruning import PredictorPruning

ESTIMATORS = [
    "ridge",
    "almost_unbiased_ridge",
    "liu",
    "almost_unbiased_liu",
    "principal_components",
]


def reports(res):
    """One of each result object that a fit can make."""
    last = res.collinearity().terms.index[-1]
    made = {name: getattr(res, name)() for name in ESTIMATORS}
    for name in ["collinearity", "variance_factors", "shrinkage_path", "compare_estimators"]:
        made[name] = getattr(res, name)()
    made |= {name: getattr(res, name)() for name in ["best_subsets", "stepwise", "prune"]}
    made["remedies"] = res.remedies()
    made["effect"] = res.effect(last)
    rows, design = res._data().rows, res._data().design
    if rows is not None and not rows.whitener.mixes_rows and not design.aliased.size:
        made["next_rows"] = res.next_rows(3)
    made["joint_effects"] = res.joint_effects([list(res.collinearity().terms.index[-2:])])
    if res.collinearity().vif.size:
        made["bounded_intervals"] = res.bounded_intervals(2)
    if res.collinearity()._design.tss > 1e-20:
        made["importance"] = res.importance()
    made["uncentered"] = res.variance_factors("uncentered")
    made["both"] = res.stepwise("both", criterion="f", keep=[last])
    made["nested_test"] = res.nested_test([last])
    if not isinstance(res, smc.ScanResults):
        made["influence"] = res.influence()
        made["added_variables"] = res.added_variable()
        made["added_variable"] = res.added_variable(next(iter(made["added_variables"])))
        if res.nobs > 10:
            made["stability"] = made["stepwise"].stability(replications=3, seed=0)
        made["by_press"] = res.best_subsets("press", max_vif=5)
    return made


def tables(res):
    """What the methods that return plain pandas objects give."""
    influence, pair = res.influence(), tuple(res.collinearity().vif.index[:2])
    return [
        res.anova(sorted(res.collinearity().terms.index, key=str)),
        res.criteria(),
        res.linkage_table([pair]),
        res.outlier_test(),
        influence.summary_frame(),
        influence.flags(),
        influence.collinearity_ratios(),
        influence.collinearity_ratios(influence.row_labels[:1], reference="uncentered"),
    ]


def attributes(report):
    """Every public property's value."""
    absent = {"k", "d"} - {"d" if "liu" in getattr(report, "estimator", "") else "k"}
    if isinstance(report, smc.PrincipalComponentsFit):
        absent = {"k", "d"}
    if isinstance(report, smc.Stability) and not hasattr(report, "inclusion"):
        absent |= {"inclusion", "models"}
    values = {}
    for name in dir(type(report)):
        is_property = isinstance(getattr(type(report), name), property | cached_property)
        if isinstance(report, PredictorPruning) and name == "results":
            continue
        if is_property and not name.startswith("_") and name not in absent:
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "These are not valid p-values")
                    values[name] = getattr(report, name)
            except smc.RowsUnavailableError:
                continue
    return values


def close(figure, draw=False):
    if draw:
        figure.draw_without_rendering()
    pyplot.close(figure)
