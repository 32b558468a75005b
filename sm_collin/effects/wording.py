"""The summaries of effects. They lay out the rows of `table.Effects`, and compute nothing."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator

import numpy as np
import pandas as pd

from ..arguments import join_names
from ..design import Detection
from ..design.link import PERCENT
from ..design.terms.terms import Term, columns_of
from ..design.terms.views import rounded_dependencies
from ..detection.model import derivations_of, detections_of
from ..display import Block, Paragraph, Summary, Table
from ..display.descriptions import describe_detections
from ..display.measures import decimals_for, describe_size, format_limits, is_ratio, with_article
from ..display.text import P_VALUE, confidence_level, number, p_value, row_labels
from ..inference.contrasts.estimates import describe_test
from ..inference.identification import Identification
from ..storage import deferred
from .power import POWER
from .question.averaging import describe_at
from .question.moderators import moderators
from .question.target import higher_terms
from .table import LIMITS, Answer, Effects

MAX_LINES = 40
SHOWN_NAMES = 4
SHOWN_ROWS, SHOWN_TABLE_ROWS = 12, 50
SHOWN_CAUSES = 2
NOTICEABLE_VIF = 1.11  # below this a CI is 1.0 times as wide
Frame = Callable[[], pd.DataFrame]


def summarize_effect(effects: Effects, table: Frame, partners: Frame) -> Summary:
    """The estimate, then what collinearity costs it; or why there is no estimate."""
    (answer,) = effects.answers
    design, target = effects.fit.design, answer.target
    subject = "Effect of"
    if target.kind == "sum" and not answer.question.unit.is_move:
        subject = "Sum of the effects"
    title = f"{subject} {target.name} on {design.response}"
    per_unit = _per_unit_table(table, effects)
    if not answer.is_estimable:
        rounded = describe_detections(rounded_dependencies(design))
        blocks = [_describe_unidentified(answer), rounded, per_unit, _less_adjusted(effects)]
        return Summary(title, *blocks)

    summary = Summary(
        title,
        *_warnings(effects),
        _describe_estimate(effects),
        *_describe_exceptions(answer),
        describe_detections(_detections_in_use(effects)),
        _estimates_table(effects),
        per_unit,
        None if answer.inflation.is_identified.all() else _describe_unidentified(answer),
        *_describe_variation(effects),
        " ".join(filter(None, [_describe_vif(effects), _describe_detectable(effects)])),
        *_describe_partners(effects, partners),
    ).with_notes(*effects.fit.notes(effects.weights))
    summary.max_lines = MAX_LINES
    return summary


def summarize_table(effects: Effects, table: Frame) -> Summary:
    """The warnings, the table of effects, and how to read it."""
    design = effects.fit.design
    rows = effects.rows
    shown = _table(effects, "Estimates", "estimates", rows.assign(name=names_in_table(effects)))
    # If rows are cut, the levels of the largest factors go first.
    n_levels = rows.groupby(["term", "without"])["term"].transform("size")
    shown.cut_to(SHOWN_TABLE_ROWS, priority=-n_levels)
    notes = ["Each effect is adjusted for the model's other predictors."]
    if averaged := [a.target.name for a in effects.answers if a.target.is_average]:
        notes.append(f"Averaged over the rows: {join_names(averaged, 6)}.")
        notes += dict.fromkeys(answer.question.weighting for answer in effects.answers)
    if outside := dict.fromkeys(text for a in effects.answers for text in a.question.outside):
        notes.append(_describe_extrapolation(list(outside)))
    blocks: list[Block] = [*_warnings(effects), shown, " ".join(filter(None, notes))]
    if hidden := [q.target.name for q in effects.questions if not q.is_listed]:
        text = f"Left out, as they have over 20 levels: {join_names(hidden, 6)}."
        blocks.append(Paragraph(text, hint=f"variables=[{hidden[0]!r}] lists one."))
    if lost := [a.target.name for a in effects.answers if np.isnan(a.weights).any()]:
        text = f"NaN where these data cannot estimate the effect: {join_names(lost, 6)}."
        if any(answer.rests_on_rounding for answer in effects.answers):
            text += " A dependency is exact up to rounding."
        blocks.append(Paragraph(text, hint=f"effect({lost[0]!r}) says why."))
    blocks += [
        *_describe_refits(rows),
        describe_detections(detections_of(design, ["derived", "dummies", "rounding"])),
        _per_unit_table(table, effects),
    ]
    small_print = effects.fit.notes(effects.weights)
    return Summary(f"Effects on {design.response}", *blocks).with_notes(*small_print)


def names_in_table(effects: Effects) -> list[str]:
    """What a table of effects calls its rows: 'age', or 'sex[m] at year = 2000'."""
    names = []
    for row in effects.rows.itertuples():
        name = f"{row.term}[{row.level}]" if row.level else row.term
        at = describe_at(dict(zip(effects.at_names, row.setting, strict=True)))
        name += f" at {at}" if at else ""
        names.append(f"{name}, without {row.without}" if row.without else name)
    return names


def names_without(rows: pd.DataFrame) -> list[str]:
    """What one effect's table and plot call its less adjusted rows."""
    names = "without " + rows["without"]
    return (rows["name"] + ", " + names if rows["name"].nunique() > 1 else names).tolist()


def _warnings(effects: Effects) -> list[Paragraph]:
    return [Paragraph(f"Warning. {each.text}", hint=each.hint) for each in effects.caveats]


def _in_role(effects: Effects, role: str) -> pd.DataFrame:
    return effects.rows[effects.rows["role"] == role]


# Tables


def _table(effects: Effects, caption: str, key: str, rows: pd.DataFrame) -> Table:
    """Estimates with their CIs and p-values. Rows of several variables show their units too."""
    measures = rows["measure"].replace("slope", "difference").unique()
    heading, columns = "estimate", ["coef", "lower", "upper"]
    if len(measures) > 1:
        columns = LIMITS
    elif measures[0] == PERCENT:  # in `tables`, these and ratios are no coefficients
        heading, columns = "% change", ["percent", "percent_lower", "percent_upper"]
    elif is_ratio(measures[0]):
        heading, columns = measures[0], ["ratio", "ratio_lower", "ratio_upper"]
    elif measures[0] == "elasticity":
        heading = "elasticity"
    frame = rows[LIMITS].set_axis(columns, axis=1)
    spec = decimals_for(measures[0], rows["lower"], rows["upper"]) if effects.is_single else ""
    formats = dict.fromkeys(columns, spec) | {"pvalue": P_VALUE, "vif": ".2f"}
    header = [heading, f"{confidence_level(effects.fit.alpha)} CI from", "to", "p"]
    further = ["pvalue"] if effects.is_single else ["pvalue", "vif", "contrast"]
    further += ["measure"] if len(measures) > 1 else []
    header += ["VIF" if name == "vif" else name for name in further[1:]]
    frame = frame.join(rows[further]).set_axis(pd.Index(rows["name"].tolist()))
    return Table(caption, frame, formats, header=header, key=key)


def _estimates_table(effects: Effects) -> Table:
    """The estimates that were asked for, as a detail if the sentence has given the only one."""
    rows, target = effects.asked, effects.answers[0].target
    basis = f" (compared with {target.name} = {target.reference})" if target.reference else ""
    table = _table(effects, f"Estimates{basis}", "estimates" if len(rows) > 1 else "", rows)
    table.is_detail = len(rows) == 1
    if target.settings is None:
        return table.cut_to(SHOWN_ROWS, priority=-rows["pvalue"].fillna(1))
    stride = np.ceil(len(rows) / SHOWN_ROWS)  # a spread of the values, and not only the first
    return table.cut_to(SHOWN_ROWS, priority=-(np.arange(len(rows)) % stride))


def _less_adjusted(effects: Effects) -> Table | None:
    rows = _in_role(effects, "without")
    if rows.empty:
        return None
    caption = "With less adjustment"
    if rows["name"].nunique() == 1 < len(effects.asked):
        caption += f", for {rows['name'].iloc[0]}"
    return _table(effects, caption, "with_less_adjustment", rows.assign(name=names_without(rows)))


def _per_unit_table(table: Frame, effects: Effects) -> Table:
    """The attribute `table`, for a summary in full."""

    def frame() -> pd.DataFrame:
        whole = table()
        has_levels = effects.is_single and whole.index.nlevels > 1
        return whole.set_axis(pd.Index(row_labels(whole.index))) if has_levels else whole

    return _in_full_only("On the scale of the coefficients", frame, "effect")


def _in_full_only(caption: str, frame: Frame, key: str) -> Table:
    """A table that is computed only for a summary in full."""
    formats = {"pvalue": P_VALUE}
    table = deferred(Table, lambda: Table(caption, frame(), formats, key=key), key=key)
    table.is_detail = table.is_folded = True
    return table


# Sentences


def _describe_estimate(effects: Effects) -> Paragraph:
    """The opening sentence: one estimate, or the joint test of several."""
    (answer,) = effects.answers
    target, unit, rows = answer.target, answer.question.unit, effects.asked
    others = [name for name in answer.inflation.adjusted_for if name not in effects.at_names]
    if not others:
        opening = "In this model"
    elif len(others) > SHOWN_NAMES:
        opening = f"Adjusted for the {len(others):,} other predictors"
    else:
        opening = f"Adjusted for {join_names(others)}"
    if target.settings is not None and len(rows) > 1:
        what = f"each level of {target.name}" if len(target.labels) > 1 else target.name
        per = f" ({unit.label})" if unit.label else ""
        return Paragraph(f"{opening}, the table has the effect of {what}{per} at the values given.")
    if len(rows) > 1:
        levels = describe_test(effects.fit.test(answer.weights[answer.inflation.is_identified]))
        parts = "differences between the levels" if target.reference else "coefficients"
        parts = parts if answer.inflation.is_identified.all() else f"estimable {parts}"
        return Paragraph(f"{opening}, the {parts} of {target.name} together have {levels}.")

    row = rows.iloc[0]
    opening += f", and at {row['name']}" if target.settings is not None else ""
    value, interval = _value_and_interval(effects, row, has_pvalue=True)
    outcome = effects.fit.link.outcome
    if unit.kind == "elasticity":
        noun = "sum of the elasticities" if target.parts else "elasticity"
        text = f"the {noun} of {outcome} with respect to {unit.change} is {value} ({interval})"
        return Paragraph(f"{opening}, {text}.")
    size = describe_size(row["measure"], value, outcome)
    if unit.change:
        return Paragraph(f"{opening}, {unit.change} is associated with {size} ({interval}).")
    per = unit.label.removeprefix("slope ")
    if target.parts:
        noun, per = ("slopes", f" {per}") if unit.kind == "slope" else ("effects", f" for {per}")
        text = f"the sum of the {noun} {target.name} is {size}{per} ({interval})"
        return Paragraph(f"{opening}, {text}.")
    if target.variables and target.variables[0] in effects.at_names:
        return Paragraph(f"{opening}, the slope in {target.name} is {size} {per} ({interval}).")
    slope = f"average slope in {target.name} (its average marginal effect) is {size} {per}"
    slope += f" ({interval})."
    hint = "contrast=(a, b) compares two values." if target.per == 1 else ""
    if target.settings is None and (test := _joint_test(effects)):
        return Paragraph(f"{opening}, the test of {test[0]} has {test[1]}. The {slope}", hint=hint)
    return Paragraph(f"{opening}, the {slope}", hint=hint)


def _value_and_interval(effects: Effects, row: pd.Series, has_pvalue: bool) -> tuple[str, str]:
    """'4.3' and '95% CI -2.1 to 10.7, p = 0.17'."""
    value, lower, upper = format_limits(row["measure"], *row[LIMITS])
    if np.isnan(row["lower"]):
        return value, "no CI"
    test = f", {p_value(row['pvalue'])}" if has_pvalue and not np.isnan(row["pvalue"]) else ""
    return value, f"{confidence_level(effects.fit.alpha)} CI {lower} to {upper}{test}"


def _joint_test(effects: Effects) -> tuple[str, str] | None:
    """The target's terms, and their test, if that says more than the estimates' own."""
    (answer,) = effects.answers
    target = answer.target
    weights = answer.inflation.joint_weights()
    if len(weights) <= len(target.labels):
        return None
    terms = join_names((term.name for term in [*target.terms, *target.jumps]), SHOWN_NAMES)
    is_one_term = len(target.terms) + len(target.jumps) == 1
    subject = f"the columns of {terms}" if is_one_term else terms
    return subject, describe_test(effects.fit.test(weights))


def _describe_extrapolation(ranges: list[str]) -> str:
    return f"This is an extrapolation: the data have {join_names(ranges)}."


def _describe_exceptions(answer: Answer) -> Iterator[Block]:
    """Where the estimate is not the variable's whole effect."""
    design, target = answer.fit.design, answer.target
    if answer.question.outside:
        yield _describe_extrapolation(list(answer.question.outside))
    if target.jumps:
        names = join_names((term.name for term in target.jumps), SHOWN_NAMES)
        text = f"The model also has a jump in {target.name}, which this slope leaves out: {names}."
        yield Paragraph(text, hint="contrast=(a, b) includes it.")
    higher = [(term, b) for term, b in higher_terms(design, target) if term not in target.terms]
    names = join_names(dict.fromkeys(term.name for term, _ in higher), SHOWN_NAMES)
    if higher and target.parts:
        yield f"Each name means its coefficient here, so nothing is added for {names}."
    elif higher:
        zeros = dict.fromkeys(_at_zero(term, base) for term, base in higher)
        yield f"Because of {names}, this is the effect only where {join_names(zeros, SHOWN_NAMES)}."
    for derivation in derivations_of(design):
        sources = [name for name, _ in derivation.factors]
        is_held = not {*sources}.isdisjoint(answer.inflation.other_variables)
        if derivation.name in target.variables and derivation.has_logarithm and is_held:
            text = f"{derivation.name} cannot change while {join_names(sources)} stays fixed."
            yield Paragraph(text, hint=f"effect({sources[0]!r}) changes both.")


def _at_zero(term: Term, base: Hashable) -> str:
    """Where one part of a product makes it vanish."""
    if base in term.categorical:
        return f"{base} is at its reference level"
    return f"{base} = 0" if term.monomial[base] > 0 else f"1/{base} = 0"


def _detections_in_use(effects: Effects) -> list[Detection]:
    """The inferences about the target's own columns, and about its correlated predictors."""
    (answer,) = effects.answers
    design = effects.fit.design
    names = {name for term in answer.target.terms for name in (term.name, *term.variables)}
    names.update(answer.inflation.partners if answer.is_inflated else ())
    of_terms = detections_of(design, ["derived", "dummies"])
    used = [found for found in of_terms if not names.isdisjoint([*found.columns, found.claim])]
    used += [found for caveat in effects.caveats for found in caveat.detections]
    # A warning may have given the opposite reading already.
    reversed_ones = [each for each in derivations_of(design) if each.inverse in effects.computed]
    return [found for found in used if found not in reversed_ones]


def _describe_variation(effects: Effects) -> Iterator[Block]:
    """That the estimate is an average, and what it is an average of."""
    (answer,) = effects.answers
    target, unit, link = answer.target, answer.question.unit, effects.fit.link
    if not target.is_average:
        return
    own = (*target.variables, *effects.at_names)
    names = [name for name in moderators(effects.fit.design, target, unit) if name not in own]
    sentences = []
    if names or target.parts:
        subject = "This" if len(effects.asked) == 1 else "Each estimate"
        scale = f" on the scale of {link.scale}" if link.measure != "difference" else ""
        cause = f", over the values of {join_names(names, SHOWN_NAMES)}" if names else ""
        sentences.append(f"{subject} is an average marginal effect{scale}{cause}.")
    if names and not target.parts and unit.kind != "slope" and (test := _joint_test(effects)):
        sentences.append(f"Joint test of {test[0]}: {test[1]}.")
    sentences.append(answer.question.weighting)
    for _, row in _in_role(effects, "other average").iterrows():
        value, interval = _value_and_interval(effects, row, has_pvalue=False)
        which = f"that of {row['level']}" if len(effects.asked) > 1 else "it"
        sentences.append(f"With {row['name']} {which} is {value} ({interval}).")
    yield " ".join(filter(None, sentences))
    if len(rows := _in_role(effects, "conditional")):
        caption = f"Conditional effects ({unit.label})" if unit.label else "Conditional effects"
        yield _table(effects, caption, "conditional_effects", rows)


def _describe_unidentified(answer: Answer) -> Block:
    """Explain why the target, or its first unidentified level, cannot be estimated."""
    target, inflation, design = answer.target, answer.inflation, answer.fit.design
    rows = np.flatnonzero(~inflation.is_identified)
    is_partly_identified = 0 < len(rows) < len(inflation.is_identified)
    subject = target.name
    if is_partly_identified:
        subject += f" at {join_names((answer.row_names[row] for row in rows), SHOWN_NAMES)}"
    opening = f"These data cannot estimate the effect of {subject}"
    if answer.fit.n_separated:
        return f"{opening}: the model predicts its rows perfectly (separation)."
    if design.rank >= design.nobs:
        return f"{opening}: the model has more columns ({design.n_columns}) than the rows allow."
    causes, hint = _describe_causes(answer)
    if not causes and len(rows) and not inflation.baseline_variances[rows[0]] > 0:
        own = join_names(design.labels(inflation.baseline_columns), SHOWN_NAMES)
        return f"{opening}: it does not vary, or cannot while the rest of {own} stays fixed."
    causes = causes or "Some of the model's columns are exactly collinear."
    can_compare_others = inflation.identifies(np.diff(target.contrasts, axis=0)).any()
    if target.reference and not is_partly_identified and can_compare_others:
        opening += f" against its reference level {target.reference}"
        causes += " Some other levels can be compared with one another."
    return Paragraph(f"{opening}. {causes}", hint=hint)


def _describe_causes(answer: Answer) -> tuple[str, str]:
    """The target's exact dependencies, with the first one's advice; and its hint."""
    identification = Identification(answer.fit.design, "effect")
    columns = columns_of(answer.target.terms)
    explanations, redundancies = identification.causes(columns)
    if not explanations:
        return " ".join(redundancies[:SHOWN_CAUSES]), ""
    shown = explanations[:SHOWN_CAUSES]
    causes = [each.statement + (each.equation and f" {each.equation}.") for each in shown]
    return " ".join([*causes, explanations[0].advice]).strip(), explanations[0].hint


def _describe_vif(effects: Effects) -> str:
    """How much wider the CI is for the other predictors."""
    (answer,) = effects.answers
    inflation, target = answer.inflation.of_average, answer.target
    vif = inflation.vif
    if np.isinf(vif) or not (inflation.other_variables or target.parts):
        return ""
    which, measure = "this CI" if effects.asked["lower"].notna().any() else "a CI", "VIF"
    if len(inflation.vifs) > 1:
        which, measure = "these CIs on average", "generalised VIF per df"
    if target.settings is not None:
        which = f"the CI of the average effect of {target.name}"
    if answer.fit.design.absorption is not None:
        measure += " within the fixed effects"
    if answer.fit.design.unprojected is not None:  # weak instruments raise it too
        return f"Among the projections on the instruments, its {measure} is {number(vif, 3)}."
    figure = f"{measure} {number(vif, 3)}{effects.fit.vif_caveat}"
    if vif < NOTICEABLE_VIF:
        return f"Multicollinearity hardly widens {which} ({figure})."
    return (
        f"Multicollinearity makes {which} {number(vif**0.5, 2)} times as wide as with "
        f"uncorrelated predictors ({figure})."
    )


def _describe_detectable(effects: Effects) -> str:
    if effects.questions[0].unit.kind == "slope" or (found := effects.detectable()) is None:
        return ""
    name, up, down = found
    measure = effects.answers[0].measure
    size = number(up, 2)
    if measure == PERCENT:
        size = f"+{number(up, 2)}% or {number(down, 2)}%"
    elif is_ratio(measure):
        up_text, down_text, _ = format_limits(measure, up, down, 1)
        size = f"{with_article(measure)} of {up_text} or {down_text}"
    which = f", for {name}" if len(effects.asked) > 1 else ""
    return f"The minimum detectable effect ({POWER:.0%} power) is {size}{which}."


def _describe_partners(effects: Effects, partners: Frame) -> Iterator[Block]:
    """The correlated predictors, and the estimates that are not adjusted for them."""
    (answer,) = effects.answers
    names = answer.inflation.partners if answer.is_inflated else {}
    table = _less_adjusted(effects)
    sentences = []
    if names:
        where = "" if answer.fit.design.unprojected is None else "Among them, "
        sentences.append(f"{where}{answer.target.name} is correlated with {join_names(names, 5)}.")
    if table:
        sentences.append(
            "An estimate with less adjustment includes the effects of what is omitted, so each "
            "line answers a different question."
        )
    yield " ".join(sentences)
    yield table
    yield from _describe_refits(effects.rows)
    if names and effects.fit.can_omit:
        caption = "Without each correlated predictor, on the scale of the coefficients"
        yield _in_full_only(caption, partners, "partners")


def _describe_refits(rows: pd.DataFrame) -> Iterator[str]:
    """What is wrong with the fits of smaller models."""
    if "warning" in rows:
        failed = rows[rows["warning"].fillna("") != ""].drop_duplicates("without")
        yield " ".join(f"The fit without {r.without} {r.warning}." for r in failed.itertuples())
