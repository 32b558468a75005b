"""Dependencies in plain words: what is entangled, what it costs, and what to try."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice

import pandas as pd

from ...arguments import counted, listing
from ...display.summary import Paragraph
from ...display.tables import number
from .dependencies import Dependency, DependencyFinder, write_equation

MAX_FINDINGS = 5
MAX_EQUATION_TERMS = 8


def describe_findings(finder: DependencyFinder, table: pd.DataFrame) -> list[Paragraph]:
    """Numbered findings, the strongest of each sort; empty for a healthy design."""
    near = [_near(found, table) for found in islice(finder.near(), MAX_FINDINGS)]
    findings = [*_exact_findings(finder), *near]
    if (more := len(finder.inflated[1]) - len(near)) > 0:
        findings.append(Paragraph(f"There are {more} weaker dependencies; see .dependencies."))
    if steady := list(finder.with_intercept()):
        findings.append(_with_intercept(steady))
    return [replace(p, text=f"{place}. {p.text}") for place, p in enumerate(findings, start=1)]


def _equation(found: Dependency) -> str:
    return write_equation(found.explained, found.coefficients, found.exact, MAX_EQUATION_TERMS)


def _exact_findings(finder: DependencyFinder) -> list[Paragraph]:
    design = finder.original
    aliased = design.labels(design.aliased)
    if design.rank == design.nobs < design.n_columns:
        return [
            Paragraph(
                f"There are more columns ({design.n_columns}) than rows ({design.nobs}), so "
                f"{listing(aliased, 4)} must depend exactly on the others.",
                details="Least squares cannot tell their effects apart. Try ridge(), or "
                'stepwise("forward").',
            )
        ]
    findings = [_exact(found) for found in islice(finder.exact(), MAX_FINDINGS)]
    if len(rest := aliased[MAX_FINDINGS:]):
        findings.append(Paragraph(f"Also exactly dependent (see .aliased): {listing(rest)}."))
    return findings


def _exact(found: Dependency) -> Paragraph:
    if not found.coefficients:
        return Paragraph(
            f"{found.explained} is exactly zero in every row.",
            details="Its coefficient cannot be estimated. If it is an unused level or an empty "
            "cell of an interaction, remove or merge the level; otherwise drop the column.",
        )
    return Paragraph(
        f"{listing(found.columns)} are exactly dependent:",
        _equation(found),
        f"Their separate coefficients cannot be estimated. Drop {found.explained} or another of "
        "them; the fitted values will not change.",
    )


def _near(found: Dependency, table: pd.DataFrame) -> Paragraph:
    factors = table["se_factor"].loc[list(found.columns)]
    factors = factors[factors < math.inf]
    cost = ""
    if len(factors):
        sizes = " to ".join(dict.fromkeys(number(f, 2) for f in (factors.min(), factors.max())))
        cost = f"Their standard errors are {sizes} times as wide as with uncorrelated regressors. "
    advice = {
        "near": f"Try dropping {found.explained} or combining them, or use ridge() or liu().",
        "centering": f"This comes from multiplying variables that lie far from zero: centring "
        f"{listing(found.center)} first would remove most of it, and leave the fit as it is.",
        "coding": "They belong to one term, so this is a matter of its coding: judge the term by "
        "its GVIF, or choose a more common reference level.",
    }[found.kind]
    decimals = min(max(3, 2 + int(-math.log10(max(1 - found.rsquared, 1e-16)))), 12)
    return Paragraph(
        f"{listing(found.columns)} are nearly dependent (R² = {found.rsquared:.{decimals}f}, "
        f"condition index {number(found.condition_index, 3)}):",
        _equation(found),
        cost + advice,
    )


def _with_intercept(steady: list[Dependency]) -> Paragraph:
    names = listing(found.explained for found in steady)
    verb, pronoun = ("is", "it") if len(steady) == 1 else ("are", "them")
    return Paragraph(
        f"{names} {verb} nearly constant, and so collinear with the intercept (condition index "
        f"{number(max(found.condition_index for found in steady), 3)}):",
        ", ".join(found.equation for found in steady[:4]),
        f"This widens the intercept's standard error, not the slopes'. Centre {pronoun}, or "
        "choose an origin near the data, if the intercept matters.",
    )


def healthy_line(vif: pd.Series, threshold: float) -> str:
    """The one line that a model without findings gets."""
    if vif.empty:
        return "No collinearity problem: the model has no slopes beside its constant."
    largest = f"the largest VIF of {counted(len(vif), 'regressor')} is {number(vif.max(), 3)}"
    return f"No collinearity problem: {largest} (threshold {threshold:g})."
