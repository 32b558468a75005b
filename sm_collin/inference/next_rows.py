"""Which observations to collect next, and what they buy."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..arguments import check_count, join_names, pluralize
from ..design.design import Design
from ..design.glm.problem import GLMProblem
from ..design.linalg import Array, nonzero, row_blocks, sum_of_squares
from ..design.regression import Regression
from ..display.canvas import Axes, Figure
from ..display.inference_plots import plot_widths
from ..display.summary import Report, Summary
from ..display.tables import Table
from ..display.text import number
from ..errors import DataError, ignore_float_errors
from .candidates import CandidateSet, Limits
from .effect.target import Asked, read_target
from .effect.vif import OBLIQUE

# Takes the row that lowers the variance most, and repeats (Dykstra 1971).
#
# With G = (X'X)⁻¹, a new row z lowers the variance of c'β by (c'Gz)² / (1 + z'Gz). All is in the
# basis Q, where G starts as the identity.

# A direction of exact dependence starts with this variance for an infinite one. It outweighs any
# other gain, and changes a width after the tie is broken by about its reciprocal.
DIFFUSE = 1e9
UNBROKEN = 1e-6  # a singular value of the offers' misses, relative to the largest, that is rounding
# Updates subtract, and so lose the digits by which the variances fall. Beyond this fall they are
# computed afresh.
REFRESH = 1e4
RANDOM_ROWS = 4000  # in all the random draws together
FEWEST_DRAWS, MOST_DRAWS = 5, 200


def open_ties(z: Array, rank: int) -> tuple[Array, Array]:
    """Rescale the misses, the columns beyond `rank`, so that G starts as the identity there too.

    Returns the map from a contrast's part in the ties to these columns, and the one that gives
    its part in the ties that no offer breaks.
    """
    misses = z[:, rank:]
    sizes = nonzero(np.abs(misses).max(axis=0, initial=0))
    misses /= sizes
    values, vectors = np.linalg.eigh(misses.T @ misses)
    is_broken = values > UNBROKEN**2 * values.max(initial=0)
    scaled = vectors * is_broken * np.sqrt(DIFFUSE / nonzero(values))
    misses[:] = misses @ scaled
    return scaled / sizes[:, None], (vectors / sizes[:, None])[:, ~is_broken]


def _with_row(root: Array, row: Array) -> Array:
    """Potter's update of a root of G, which unlike Sherman and Morrison's keeps small variances."""
    reach = row @ root
    total = 1 + reach @ reach
    return root - np.outer(root @ reach, reach / (total + np.sqrt(total)))


def variances(rows: Array, contrasts: Array) -> Array:
    """The contrasts' total variance at the start and after each row."""
    span = np.linalg.qr(rows.T)[0]  # outside it nothing changes
    inside = contrasts @ span
    root, found = np.eye(span.shape[1]), [sum_of_squares(inside).sum()]
    for row in rows @ span:
        root = _with_row(root, row)
        found.append(sum_of_squares(inside @ root).sum())
    return np.array(found) + sum_of_squares(contrasts - inside @ span.T).sum()


def _moments(z: Array, root: Array, contrasts: Array) -> tuple[Array, Array]:
    """z'Gz and ‖CGz‖² for every offer."""
    reach, pull = np.empty((2, len(z)))
    aimed = contrasts @ root
    for rows in row_blocks(len(z)):
        turned = z[rows] @ root
        reach[rows], pull[rows] = sum_of_squares(turned), sum_of_squares(turned @ aimed.T)
    return reach, pull


def choose(z: Array, contrasts: Array, count: int, is_open: Array, n_units: int | None) -> Array:
    """Among the open offers. Given `n_units`, each unit is taken once, under one setting."""
    root, is_open, chosen = np.eye(z.shape[1]), is_open.copy(), []
    fall = np.inf
    for _ in range(count):
        if fall > REFRESH:
            (reach, pull), fall = _moments(z, root, contrasts), 1.0
            pull[~is_open] = -np.inf
        best = int(np.argmax(pull / (1 + reach)))
        chosen.append(best)
        if n_units:
            taken = slice(best % n_units, None, n_units)
            is_open[taken], pull[taken] = False, -np.inf

        total = 1 + sum_of_squares(z[best] @ root)
        step = root @ (z[best] @ root) / np.sqrt(total)  # G falls by step·step'
        aimed = contrasts @ step
        echo = root @ (aimed @ contrasts @ root)
        along, across = np.array([step, 2 * echo - sum_of_squares(aimed) * step]) @ z.T
        pull -= np.multiply(across, along, out=across)
        reach -= np.square(along, out=along)
        root, fall = _with_row(root, z[best]), fall * total
    return np.array(chosen, dtype=int)


def at_random(z: Array, contrasts: Array, count: int, is_open: Array, n_units: int | None) -> Array:
    """The median of the `variances` over random choices, which are the same in every call."""
    rng, offers = np.random.default_rng(0), np.flatnonzero(is_open)
    by_unit = is_open.reshape(-1, n_units or len(z))
    units, found = np.flatnonzero(by_unit.any(axis=0)), []
    for _ in range(np.clip(RANDOM_ROWS // count, FEWEST_DRAWS, MOST_DRAWS)):
        if n_units:
            taken = rng.choice(units, count, replace=False)
            settings = np.argmax(by_unit[:, taken] * rng.random((len(by_unit), count)), axis=0)
            places = settings * n_units + taken
        else:
            places = rng.choice(offers, count)
        found.append(variances(z[places], contrasts))
    return np.median(found, axis=0)


# What `next_rows` returns.

FAR = 2.0  # times the largest leverage in the data, beyond which a row is far outside them
USUAL_LEVERAGE = 3.0  # times the mean, which stands for the largest where a scan has no rows
SHOWN_VARIABLES, SHOWN_ROWS = 4, 20


class NextRows(Report):
    """The rows to collect next, and what they buy. Made by `next_rows`.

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
        self,
        regression: Regression,
        model: GLMProblem | None,
        n: int,
        candidates: Any,
        focus: Asked | None,
        vary: Limits | None,
    ) -> None:
        count, design = check_count("n", n, 1), regression.design
        if regression.rows is not None and regression.rows.whitener.mixes_rows:
            raise ValueError(
                "next_rows() needs independent errors: under correlated ones, what a new row adds "
                "depends on which rows it is correlated with, and that is unknown."
            )
        self._design, self._cov_type = design, regression.cov_type
        self._focus, labels, weights = _aims(regression, focus)
        offer = CandidateSet(regression, model, candidates, vary)
        z, is_usable = offer.coordinates()
        usable_units = is_usable.reshape(-1, len(offer.units) or 1).any(axis=0).sum()
        self.n_left_out = 0 if offer.is_observed else int(len(offer.units) - usable_units)
        if usable_units < (1 if offer.is_observed else count):
            raise DataError(
                f"n is {count:,}, but only {usable_units:,} of the candidates can be used: "
                f"{self.n_left_out:,} have missing values or unknown levels."
            )
        self._has_mean_weights = not offer.is_observed and _has_weights(design, model)

        contrasts, self._stuck = _contrasts(design, z, weights, labels)
        count = count if len(contrasts) else 0
        choice = z, contrasts, count, is_usable, None if offer.is_observed else len(offer.units)
        places = choose(*choice)
        self.rows = offer.rows(places)
        self._measure(z[places], contrasts, at_random(*choice) if count else np.zeros(1))
        labels = [label for label in labels if label not in self._stuck]
        self._marks = _what_sets_apart(z[places], contrasts, labels, design)
        leverage = sum_of_squares(z[places, : design.rank])
        self.is_far = pd.Series(leverage > FAR * _largest_leverage(regression), self.rows.index)
        named = [*(vary or ()), *_variables_behind(contrasts, design)]
        self._shown = [name for name in dict.fromkeys(named) if name in self.rows][:SHOWN_VARIABLES]

    @ignore_float_errors
    def _measure(self, z: Array, contrasts: Array, at_random: Array) -> None:
        chosen = variances(z, contrasts)
        # What is left of an unbroken tie is of the order of its start, and all else far smaller.
        tied = sum_of_squares(contrasts[:, self._design.rank :]).sum() / np.sqrt(DIFFUSE)
        limit = tied or np.inf
        chosen, at_random = (np.where(v > limit, np.inf, v) for v in (chosen, at_random))
        self._n_breaking = int(np.isinf(chosen).sum())
        start = next((variance for variance in chosen if variance < np.inf), 1.0)
        index = pd.RangeIndex(1, len(z) + 1, name="rows")
        self.width = pd.Series(np.sqrt(chosen[1:] / start), index, name="width")
        self.width_at_random = pd.Series(np.sqrt(at_random[1:] / start), index, name="at random")

    @property
    def _subject(self) -> str:
        return f"the interval of {self._focus}" if self._focus else "the slopes' intervals"

    def _gain(self) -> Iterator[str]:
        count, needed = len(self.rows), self._n_breaking
        if self._stuck:
            left = "They are left out of the widths." if count else "Offer rows in which it varies."
            hidden = join_names(self._stuck, 4)
            yield f"No candidate can break the exact tie that hides {hidden}. {left}"
        if not count:
            return
        width, luck = self.width.iloc[-1], self.width_at_random.iloc[-1]
        these = f"These {count} rows" if count > 1 else "This row"
        if needed > count:
            yield f"{these} cannot break all the exact ties, and more rows can. Ask for more."
            return
        at_random = f"to {number(luck, 2)}" if luck < np.inf else "would leave it unbroken"
        whose = "its" if self._focus else "their"
        if needed:
            yield (
                f"It takes {pluralize(needed, 'row')} to break the exact tie, which leaves "
                f"{self._subject} infinite today. All {count} bring that to {number(width, 2)} of "
                f"{whose} width after the first {needed}; {count} at random, {at_random}."
            )
        else:
            yield (
                f"{these} narrow{'' if count > 1 else 's'} {self._subject} to {number(width, 2)} "
                f"of {whose} width; {count} at random, {at_random}."
            )

    def _summary(self) -> Summary:
        design, title = self._design, f"Rows to collect next for {self._design.response}"
        summary = Summary(f"{title}, after {design.describe_rows()}", *list(self._gain())[::-1])
        if self.rows.empty:
            return summary
        columns = {"width": self.width, "what sets it apart": self._marks, "far": self.is_far}
        frame = self.rows[self._shown].copy()
        for name, values in columns.items():
            frame[f"({name})" if name in frame else name] = np.asarray(values)
        summary.blocks.append(Table("Rows (in the order chosen)", frame, max_rows=SHOWN_ROWS))
        far = self.is_far.index[self.is_far].unique()
        return summary.with_notes(
            "A row is set apart by how far a variable is from what the others predict, in standard "
            "deviations of the data's own departures.",
            "The gain assumes that the model holds at these unusual rows too. Check its residuals "
            "there once they are measured.",
            f"Far outside the data, so check for errors: {join_names(far)}." if len(far) else None,
            f"{pluralize(self.n_left_out, 'candidate')} left out: missing values or unknown levels."
            if self.n_left_out
            else None,
            "A candidate counts with the data's mean weight and offset."
            if self._has_mean_weights
            else None,
            "The widths are the classical ones, at today's σ² and coefficients"
            + (
                "."
                if self._cov_type == "nonrobust"
                else f"; not the {self._cov_type} covariance's."
            ),
        )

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


def _aims(regression: Regression, focus: Asked | None) -> tuple[str, list[Hashable], Array]:
    """The focus's name, and the labels and coefficients' weights of the contrasts that count."""
    design = regression.design
    if focus is not None:
        target = read_target(regression, focus, "focus")
        labels = [f"{target.name} {level}" for level in target.labels]
        return target.name, [*labels] if target.reference else target.labels, target.contrasts
    slopes = design.slopes if design.slopes.size else np.arange(design.n_columns)
    return "", list(design.labels(slopes)), np.diag(nonzero(design.deviations))[slopes]


def _contrasts(
    design: Design, z: Array, weights: Array, labels: list[Hashable]
) -> tuple[Array, list[Hashable]]:
    """In the coordinates of z, which this rescales; and the labels that no offer can identify."""
    tied = weights @ design.null_vectors
    tied *= np.abs(tied) > OBLIQUE * (np.abs(weights) @ np.abs(design.null_vectors))
    to_ties, to_unbroken = open_ties(z, design.rank)
    sizes = np.abs(tied) @ np.abs(to_unbroken).max(axis=1, initial=0)
    is_stuck = np.abs(tied @ to_unbroken).max(axis=1, initial=0) > OBLIQUE * sizes
    contrasts = np.hstack([weights @ design.inverse_root, tied @ to_ties])
    return contrasts[~is_stuck], [labels[place] for place in np.flatnonzero(is_stuck)]


def _variables_behind(contrasts: Array, design: Design) -> list[Hashable]:
    """First those that weigh most in the relations which make the contrasts uncertain."""
    sizes = sum_of_squares(design.inverse_root @ contrasts[:, : design.rank].T) * design.spreads**2
    terms = sorted(design.terms, key=lambda term: -sizes[list(term.columns)].max())
    return [name for term in terms for name in term.variables]


@ignore_float_errors
def _what_sets_apart(
    z: Array, contrasts: Array, labels: list[Hashable], design: Design
) -> list[str]:
    """For each row, the contrast that it tells most about, and how unusual it is in that."""
    known, marks = contrasts[:, : design.rank], []
    for row in z:
        pulls = known @ row[: design.rank]
        most = int(np.argmax(np.abs(pulls)))
        size = pulls[most] * np.sqrt(design.nobs / sum_of_squares(known[most]))
        mark = f"{labels[most]} {'high' if size > 0 else 'low'} ({number(abs(size), 2)} sd)"
        marks.append("breaks an exact tie" if row[design.rank :].any() else mark)
    return marks


def _largest_leverage(regression: Regression) -> float:
    design, rows = regression.design, regression.rows
    if rows is None:
        return USUAL_LEVERAGE * design.rank / design.nobs
    freq_weights = 1 if regression.freq_weights is None else regression.freq_weights
    return float(
        (sum_of_squares(rows.whitener.whiten(rows.in_basis(design)[0])) / freq_weights).max()
    )


def _has_weights(design: Design, model: GLMProblem | None) -> bool:
    if model is None:
        return design.is_weighted
    return bool(
        np.ptp(model.likelihood.offset)
        or (model.likelihood.prior != model.likelihood.freq_weights).any()
    )
