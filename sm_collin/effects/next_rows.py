"""Choose the observations to collect next: those that narrow a confidence interval most.

Rows are added one at a time, each the best given those before it (Dykstra 1971). Let G = (X'X)⁻¹,
and let the rows of C be the contrasts of interest. A new row z lowers their total variance,
tr CGC', by

    ‖CGz‖² / (1 + z'Gz),

where z'Gz is the row's leverage. Everything is in the orthonormal basis Q, in which G starts as
the identity, and G is held as a square root. Each exact dependency adds one coordinate, with a
diffuse variance: the rows that *break* the dependency then have by far the largest gain.
"""

from __future__ import annotations

from collections.abc import Hashable
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import check_count, join_names, pluralize
from ..design import Array, Design, FitData, GLMProblem, Regression
from ..design.glm.problem import for_inference
from ..design.linalg import nonzero, product_or_zero, row_blocks, sum_of_squares
from ..design.terms.terms import variables_read
from ..detection.model import derivations_of
from ..display import Axes, Figure, Report, Summary, Table
from ..display.descriptions import describe_detections
from ..display.inference_plots import plot_widths
from ..display.text import number
from ..errors import DataError, ignore_float_errors
from .candidates import CandidateSet, Limits
from .estimability import ORTHOGONALITY_TOLERANCE
from .question.averaging import Averaging
from .question.target import TargetSpec, read_target

# A direction of exact collinearity starts with this variance for an infinite one. It outweighs any
# other gain, and changes a width after the dependency is broken by about its reciprocal.
DIFFUSE = 1e9
# A singular value of the candidates' violations, relative to the largest, that is only rounding
VIOLATION_TOLERANCE = 1e-6
# Updates subtract, and so lose the digits by which the variances fall. Once these may have fallen
# by this factor, the gains are computed afresh.
REFRESH = 1e4
RANDOM_ROWS = 4000  # in all the random draws together, which limits their cost
FEWEST_DRAWS, MOST_DRAWS = 5, 200
FAR = 2.0  # times the largest leverage in the data, beyond which a row is far outside them
USUAL_LEVERAGE = 3.0  # times the mean, which stands for the largest where a scan has no rows
SHOWN_VARIABLES, SHOWN_ROWS = 4, 20


class NextRows(Report):
    """The rows to collect next, and how much they narrow the CIs. Made by `next_rows`.

    Attributes
    ----------
    rows : DataFrame
        In the order chosen, with the candidates' labels. Empty if no row can identify the focus.
    width, width_at_random : Series
        By the number of new rows: the interval's width relative to today's, with the chosen rows
        and, as a median, with random ones. If today's is infinite, it is relative to the first
        finite one. For several contrasts it is the root of the ratio of their total variances.
    is_far : Series
        Which of the rows lie far outside the data, and may be errors.
    n_left_out : int
        Candidates with missing values or unknown levels.

    Examples
    --------
    >>> import sm_collin as smc
    >>> data = smc.datasets.cement()
    >>> plan = smc.ols("y ~ x1 + x2 + x3 + x4", data[:8]).fit().next_rows(2, data[8:], "x1")
    >>> bool((plan.width < plan.width_at_random).all())
    True
    """

    def __init__(
        self, data: FitData, n: int, candidates: Any, focus: TargetSpec | None, vary: Limits | None
    ) -> None:
        regression = for_inference(data, "next_rows()")
        model = data if isinstance(data, GLMProblem) else None
        count = check_count("n", n, 1)
        design = regression.design
        if regression.rows is not None and regression.rows.whitener.mixes_rows:
            raise ValueError(
                "next_rows() needs independent errors: under correlated ones, what a new row adds "
                "depends on which rows it is correlated with, and that is unknown."
            )
        self._design = design
        self._cov_type = regression.cov_type
        self._focus, labels, weights = _read_focus(regression, focus)

        pool = CandidateSet(regression, model, candidates, vary)
        z, is_usable = pool.coordinates()
        n_usable = is_usable.reshape(-1, len(pool.units) or 1).any(axis=0).sum()
        # A row of the fit can be observed again and again, but a unit on offer only once.
        n_units = None if pool.is_observed else len(pool.units)
        n_needed = 1 if pool.is_observed else count
        self.n_left_out = 0 if n_units is None else int(n_units - n_usable)
        if n_usable < n_needed:
            raise DataError(
                f"n is {count:,}, but only {n_usable:,} of the candidates can be used: "
                f"{self.n_left_out:,} have missing values or unknown levels."
            )
        self._has_mean_weights = not pool.is_observed and _has_weights(design, model)

        contrasts, is_identifiable = _contrasts(design, z, weights)
        self._stuck = list(compress(labels, ~is_identifiable))  # no candidate identifies these
        labels = list(compress(labels, is_identifiable))
        if labels:
            chosen = choose(z, contrasts, count, is_usable, n_units)
            at_random = random_variances(z, contrasts, count, is_usable, n_units)
        else:
            chosen, at_random = np.zeros(0, dtype=int), np.zeros(1)
        self.rows = pool.rows(chosen)
        self._set_widths(z[chosen], contrasts, at_random)

        self._marks = _what_sets_apart(z[chosen], contrasts, labels, design)
        leverage = sum_of_squares(z[chosen, : design.rank])
        self.is_far = pd.Series(leverage > FAR * _largest_leverage(regression), self.rows.index)
        named = [*(vary or ()), *_variables_behind(contrasts, design)]
        self._shown = [name for name in dict.fromkeys(named) if name in self.rows][:SHOWN_VARIABLES]

    @ignore_float_errors
    def _set_widths(self, z: Array, contrasts: Array, at_random: Array) -> None:
        """Turn the total variances after each row into relative widths."""
        chosen = total_variances(z, contrasts)
        # An unbroken dependency leaves a variance of the order of its start, and a broken one
        # about 1/DIFFUSE of that. Whatever exceeds the geometric mean of the two is infinite.
        diffuse_variance = sum_of_squares(contrasts[:, self._design.rank :]).sum()
        if diffuse_variance:
            limit = diffuse_variance / np.sqrt(DIFFUSE)
            chosen = np.where(chosen > limit, np.inf, chosen)
            at_random = np.where(at_random > limit, np.inf, at_random)
        self._n_breaking = int(np.isinf(chosen).sum())  # the rows that it takes to break them all
        start = next((variance for variance in chosen if variance < np.inf), 1.0)
        index = pd.RangeIndex(1, len(z) + 1, name="rows")
        self.width = pd.Series(np.sqrt(chosen[1:] / start), index, name="width")
        self.width_at_random = pd.Series(np.sqrt(at_random[1:] / start), index, name="at random")

    @property
    def _subject(self) -> str:
        return f"the CI of {self._focus}" if self._focus else "the slopes' CIs"

    def _describe_gain(self) -> str | None:
        """Say how much the rows narrow the interval, and how much random ones would."""
        count, needed = len(self.rows), self._n_breaking
        if not count:
            return None
        these = f"These {count} rows" if count > 1 else "This row"
        if needed > count:
            return (
                f"{these} cannot break all the exact dependencies, and more rows can. Ask for more."
            )
        width = number(self.width.iloc[-1], 2)
        random = self.width_at_random.iloc[-1]
        at_random = f"give {number(random, 2)}" if random < np.inf else "leave it unbroken"
        whose = "its" if self._focus else "their"
        if needed:
            return (
                f"It takes {pluralize(needed, 'row')} to break the exact dependency, which leaves "
                f"{self._subject} infinite today. All {count} bring that to {width} of "
                f"{whose} width after the first {needed}; {count} taken at random would "
                f"{at_random}."
            )
        return (
            f"{these} narrow{'' if count > 1 else 's'} {self._subject} to {width} "
            f"of {whose} width; {count} taken at random would {at_random}."
        )

    def _describe_unidentified(self) -> str | None:
        if not self._stuck:
            return None
        advice = "They are left out of the widths."
        if not len(self.rows):
            advice = "Pass candidates in which it varies."
        names = join_names(self._stuck, 4)
        return f"No candidate can break the exact dependency that hides {names}. {advice}"

    def _summary(self) -> Summary:
        """The gain in words, then the rows with what makes each informative."""
        design = self._design
        title = f"Rows to collect next for {design.response}"
        derived = describe_detections(derivations_of(design), is_optional=False)
        summary = Summary(title, self._describe_gain(), self._describe_unidentified(), derived)
        if self.rows.empty:
            return summary
        columns = {"width": self.width, "what sets it apart": self._marks, "far": self.is_far}
        frame = self.rows[self._shown].copy()
        for name, values in columns.items():
            frame[f"({name})" if name in frame else name] = np.asarray(values)
        summary.blocks += self._row_tables(frame)
        left_out = pluralize(self.n_left_out, "candidate")
        robust = "" if self._cov_type == "nonrobust" else f", not the {self._cov_type} ones"
        return summary.with_notes(
            "sd: residual standard deviations from what the other variables predict. far: far "
            "outside the data.",
            "The gain assumes that the model holds at these unusual rows too.",
            self.n_left_out and f"{left_out} left out: missing values or unknown levels.",
            self._has_mean_weights and "A candidate counts with the data's mean weight and offset.",
            f"The widths use classical standard errors{robust}.",
        )

    def _row_tables(self, frame: pd.DataFrame) -> list[Table]:
        """The chosen rows. Where some were chosen again, each is shown once, with a count."""
        in_order = Table("Rows (in the order chosen)", frame, key="rows").cut_to(SHOWN_ROWS)
        identities = pd.util.hash_pandas_object(self.rows.astype(str)).to_numpy()
        _, firsts, counts = np.unique(identities, return_index=True, return_counts=True)
        if len(firsts) == len(frame):
            return [in_order]
        in_order.is_folded = True
        order = np.argsort(firsts)
        # The width falls with each repeat, so a distinct row has none of its own.
        width = "(width)" if "(width)" in frame else "width"
        distinct = frame.iloc[firsts[order]].drop(columns=width)
        distinct.insert(0, "(times)" if "times" in distinct else "times", counts[order])
        caption = "Distinct rows (with how many times to observe each)"
        return [Table(caption, distinct, key="distinct_rows").cut_to(SHOWN_ROWS), in_order]

    def plot(self, ax: Axes | None = None) -> Figure:
        """The width against the number of new rows, chosen and at random.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        today = pd.Series([np.inf if self._n_breaking else 1.0])
        chosen, at_random = (pd.concat([today, w]) for w in (self.width, self.width_at_random))
        unit = f"Width, relative to {'the first finite one' if self._n_breaking else 'today'}"
        return plot_widths(chosen, at_random, f"New rows and {self._subject}", unit, ax)


def choose(z: Array, contrasts: Array, count: int, is_usable: Array, n_units: int | None) -> Array:
    """The positions of `count` candidates, each the best given those before it.

    A choice lowers G by ss', with s = Gz/√(1 + z'Gz). Any other row x then has

        x'Gx      lowered by    (s'x)²,
        ‖CGx‖²    lowered by    (s'x)·(2GC'Cs − ‖Cs‖²s)'x.

    So a step multiplies the candidates by two vectors, rather than by a matrix.

    Parameters
    ----------
    z : ndarray
        A row for each candidate.
    contrasts : ndarray
        C.
    count : int
    is_usable : ndarray of bool
    n_units : int or None
        If given, each unit is taken at most once, under one setting. Otherwise rows may repeat.
    """
    root = np.eye(z.shape[1])
    is_available = is_usable.copy()
    chosen = []
    fall = np.inf  # bounds the factor by which any variance has fallen since the last refresh
    for _ in range(count):
        if fall > REFRESH:
            numerators, leverages = _gain_terms(z, root, contrasts)
            numerators[~is_available] = -np.inf
            fall = 1.0
        best = int(np.argmax(numerators / (1 + leverages)))
        chosen.append(best)
        if n_units:
            same_unit = slice(best % n_units, None, n_units)
            is_available[same_unit] = False
            numerators[same_unit] = -np.inf

        z_root = z[best] @ root
        one_plus_h = 1 + sum_of_squares(z_root)
        s = root @ z_root / np.sqrt(one_plus_h)
        cs = contrasts @ s
        gccs = root @ (cs @ contrasts @ root)
        s_x, cofactors = np.array([s, 2 * gccs - sum_of_squares(cs) * s]) @ z.T
        # In place, as there may be millions of candidates.
        numerators -= np.multiply(cofactors, s_x, out=cofactors)
        leverages -= np.square(s_x, out=s_x)
        root = _with_row(root, z[best])
        fall *= one_plus_h
    return np.array(chosen, dtype=int)


def _gain_terms(z: Array, root: Array, contrasts: Array) -> tuple[Array, Array]:
    """‖CGz‖² and z'Gz for every candidate, computed afresh from the root of G."""
    numerators, leverages = np.empty((2, len(z)))
    c_root = contrasts @ root
    for rows in row_blocks(len(z)):
        z_root = z[rows] @ root
        numerators[rows] = sum_of_squares(z_root @ c_root.T)
        leverages[rows] = sum_of_squares(z_root)
    return numerators, leverages


def _with_row(root: Array, row: Array) -> Array:
    """Potter's update of a root of G, which unlike Sherman and Morrison's keeps small variances."""
    z_root = row @ root
    one_plus_h = 1 + z_root @ z_root
    return root - np.outer(root @ z_root, z_root / (one_plus_h + np.sqrt(one_plus_h)))


def total_variances(rows: Array, contrasts: Array) -> Array:
    """tr CGC' at the start, and after each of these rows is added."""
    # G changes only within the span of the new rows, which may be far smaller than the model.
    span = np.linalg.qr(rows.T)[0]
    inside = contrasts @ span
    outside = contrasts - inside @ span.T
    root = np.eye(span.shape[1])
    variances = [sum_of_squares(inside).sum()]
    for row in rows @ span:
        root = _with_row(root, row)
        variances.append(sum_of_squares(inside @ root).sum())
    return np.array(variances) + sum_of_squares(outside).sum()


def random_variances(
    z: Array, contrasts: Array, count: int, is_usable: Array, n_units: int | None
) -> Array:
    """The median of the `total_variances` over random choices. The arguments are `choose`'s."""
    rng = np.random.default_rng(0)  # so that equal calls give equal results
    usable = np.flatnonzero(is_usable)
    by_setting = is_usable.reshape(-1, n_units or len(z))
    usable_units = np.flatnonzero(by_setting.any(axis=0))
    draws = []
    for _ in range(np.clip(RANDOM_ROWS // count, FEWEST_DRAWS, MOST_DRAWS)):
        if n_units:
            units = rng.choice(usable_units, count, replace=False)
            # Each unit gets the usable setting that draws the largest number.
            lots = by_setting[:, units] * rng.random((len(by_setting), count))
            positions = np.argmax(lots, axis=0) * n_units + units
        else:
            positions = rng.choice(usable, count)
        draws.append(total_variances(z[positions], contrasts))
    return np.median(draws, axis=0)


def _read_focus(
    regression: Regression, focus: TargetSpec | None
) -> tuple[str, list[Hashable], Array]:
    """The focus's name, its contrasts' labels, and their weights on the coefficients."""
    design = regression.design
    if focus is None:  # all slopes, standardised so that units do not matter
        slopes = design.slopes if design.slopes.size else np.arange(design.n_columns)
        return "", list(design.labels(slopes)), np.diag(nonzero(design.weighted_sds))[slopes]
    target = read_target(Averaging(regression), focus, "focus")
    labels = target.labels
    if target.reference:
        labels = [f"{target.name} {level}" for level in labels]
    return target.name, labels, target.contrasts


def _contrasts(design: Design, z: Array, weights: Array) -> tuple[Array, Array]:
    """The contrasts that some candidates can identify, in the coordinates of z; and which they are.

    This rescales the candidates' violations in z, in place.
    """
    # c'v for each dependency Xv = 0. Today a contrast is estimable only if all of these are zero.
    null_part = product_or_zero(weights, design.null_vectors, ORTHOGONALITY_TOLERANCE)

    to_diffuse, to_unbroken = _make_diffuse(z[:, design.rank :])
    unbroken_part = np.abs(null_part @ to_unbroken).max(axis=1, initial=0)
    sizes = np.abs(null_part) @ np.abs(to_unbroken).max(axis=1, initial=0)
    is_identifiable = unbroken_part <= ORTHOGONALITY_TOLERANCE * sizes
    contrasts = np.hstack([weights @ design.inverse_root, null_part @ to_diffuse])
    return contrasts[is_identifiable], is_identifiable


def _make_diffuse(violations: Array) -> tuple[Array, Array]:
    """Transform the violations in place, so that G = I stands for a diffuse variance there.

    The columns become orthogonal, each with DIFFUSE for its sum of squares, or zero in a direction
    that no candidate violates. Two maps are returned, both from a contrast's part in the null
    space: to the new columns, and to the directions that no candidate violates.
    """
    sizes = nonzero(np.abs(violations).max(axis=0, initial=0))
    violations /= sizes
    values, vectors = np.linalg.eigh(violations.T @ violations)
    is_broken = values > VIOLATION_TOLERANCE**2 * values.max(initial=0)
    transform = vectors * is_broken * np.sqrt(DIFFUSE / nonzero(values))
    violations[:] = violations @ transform
    return transform / sizes[:, None], (vectors / sizes[:, None])[:, ~is_broken]


def _variables_behind(contrasts: Array, design: Design) -> list[Hashable]:
    """The model's variables, first those that do most to make the contrasts uncertain."""
    # The covariances of the standardised coefficients (rows) with the contrasts, squared
    covariances = design.inverse_root @ contrasts[:, : design.rank].T
    sizes = sum_of_squares(covariances) * design.spreads**2
    terms = sorted(design.terms, key=lambda term: -sizes[list(term.columns)].max())
    return variables_read(terms)


@ignore_float_errors
def _what_sets_apart(
    z: Array, contrasts: Array, labels: list[Hashable], design: Design
) -> list[str]:
    """For each row, the contrast that it tells most about, and how unusual it is in that."""
    estimable_part = contrasts[:, : design.rank]
    marks = []
    for row in z:
        if row[design.rank :].any():
            marks.append("breaks an exact dependency")
            continue
        # For a coefficient, c'z/‖c‖ is the row's residual from the regression of that column on
        # the others, over the length of all such residuals. √n makes it standard deviations.
        products = estimable_part @ row[: design.rank]
        most = int(np.argmax(np.abs(products)))
        size = products[most] * np.sqrt(design.nobs / sum_of_squares(estimable_part[most]))
        marks.append(f"{labels[most]} {'high' if size > 0 else 'low'} ({number(abs(size), 2)} sd)")
    return marks


def _largest_leverage(regression: Regression) -> float:
    """The largest leverage of a single observation in the data."""
    design, rows = regression.design, regression.rows
    if rows is None:
        return USUAL_LEVERAGE * design.rank / design.nobs
    leverage = sum_of_squares(rows.whitened(design)[0])
    if regression.freq_weights is not None:
        leverage /= regression.freq_weights
    return float(leverage.max())


def _has_weights(design: Design, model: GLMProblem | None) -> bool:
    """Whether the observations have weights or offsets, which a new row's would have to guess."""
    if model is None:
        return design.is_weighted
    likelihood = model.likelihood
    return bool(np.ptp(likelihood.offset) or (likelihood.prior != likelihood.freq_weights).any())
