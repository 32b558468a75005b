"""An effect at several values of the variables that it varies with: its *moderators*.

An average marginal effect of zero may hide a U-shape. In a difference-in-differences, the average
hides the very difference that is of interest.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from ...design import Array, Design
from ...design.terms.names import set_label
from ...inference.counterfactual import source_tracer
from .averaging import Averaging, describe_at, is_factor
from .target import Target, sorted_levels
from .units import Unit

# What fits on a page. Other values are for `at=`.
MAX_MODERATORS = 3
MAX_ROWS = 12
SAME_EFFECT = 1e-7  # numerical slopes agree to about this
QUARTILES = (0.25, 0.5, 0.75)
SHOWN_DIGITS = 3  # a quartile is rounded to so many of its distance from the others

Settings = dict[str, dict[Hashable, Any]]  # by label, the values that some variables are set to


def moderators(design: Design, target: Target, unit: Unit) -> list[Hashable]:
    """The variables that an average effect depends on. A slope has its own."""
    own = target.variables
    sources = map(source_tracer(design, own), target.terms)
    others = [name for names in sources for name in names if name not in own]
    return list(dict.fromkeys([*(own if unit.kind == "slope" else ()), *others]))


def moderated(
    averaging: Averaging, read: Callable[[Averaging], Target], target: Target, names: list[Hashable]
) -> Target | None:
    """The target at each level or quartile of each moderator in turn, if they fit on a page.

    A moderator with two levels also gets the difference between them. Each label is a pair: the
    position of the target's own row, and the values in words.
    """
    by_name = {name: _settings(averaging, name) for name in names}
    # The dummies of one set all have the same settings.
    groups = {tuple(settings): (name, settings) for name, settings in by_name.items()}
    rows: dict[Hashable, Array] = {}
    for name, settings in list(groups.values())[:MAX_MODERATORS]:
        if len(rows) + len(settings) * len(target.labels) > MAX_ROWS:
            continue
        found = {where: read(averaging.setting(at)).contrasts for where, at in settings.items()}
        stacked = np.array([*found.values()])
        if np.allclose(stacked, stacked[0], rtol=SAME_EFFECT, atol=0) and len(found) > 1:
            continue  # as in log(x·z), whose slope in x does not depend on z
        if len(found) == 2:
            (low, first), (high, second) = found.items()
            found[f"{high} vs {low.removeprefix(f'{name} = ')}, interaction"] = second - first
        for place in range(len(target.labels)):
            rows |= {(place, where): contrasts[place] for where, contrasts in found.items()}
    if not rows:
        return None
    return Target(target.name, target.kind, np.array([*rows.values()]), [*rows], target.terms)


def _settings(averaging: Averaging, name: Hashable) -> Settings:
    """The levels of a factor, of a set of dummies or of a binary variable; else the quartiles."""
    column = averaging.observed[name][averaging.counts > 0]
    members = _dummy_set(averaging.regression.design, name)
    if members and averaging.observed[members].isin([0, 1]).all(axis=None):  # not "no" and "yes"
        settings = {f"{one} = 1": {m: int(m == one) for m in members} for one in members}
        if averaging.observed[members].any(axis=1).all():
            return settings
        return {f"{set_label(members)} = 0": dict.fromkeys(members, 0), **settings}
    is_numeric = column.dtype.kind in "iuf" and not is_factor(averaging.regression, name)
    values = _quartiles(averaging, name) if is_numeric and column.nunique() > 2 else None
    return {describe_at({name: value}): {name: value} for value in values or sorted_levels(column)}


def _quartiles(averaging: Averaging, name: Hashable) -> list[float]:
    """The distinct quartiles, rounded so that their labels are exact.

    If all three are one value, the median of the rows on either side joins it.
    """
    values = averaging.values(name, None)
    points = averaging.quantiles(values, QUARTILES)
    if np.ptp(points) == 0:
        below = np.average(values < points[0], weights=averaging.counts)
        above = np.average(values > points[0], weights=averaging.counts)
        return np.unique(averaging.quantiles(values, (below / 2, 0.5, 1 - above / 2))).tolist()
    decimals = SHOWN_DIGITS - 1 - int(np.floor(np.log10(np.ptp(points))))
    return np.unique(points.round(decimals).clip(values.min(), values.max())).tolist()


def _dummy_set(design: Design, name: Hashable) -> list[Hashable]:
    """The variables in the same set of ready-made dummies, of which only one can be 1."""
    sets = {t.variables[0]: t.dummy_set for t in design.terms if t.dummy_set is not None}
    return [member for member in sets if sets[member] == sets[name]] if name in sets else []
