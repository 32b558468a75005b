"""How far a result moves when its whole procedure is repeated on resampled or perturbed data.

A result class takes part by inheriting from `Repeatable`, and says how to run its procedure again.
`Stability` runs it on the draws of `resampling`, and reports the spread.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy.linalg import blas, lapack

from ..arguments import check_choice, check_count, join_names, pluralize, read_seed
from ..design import Array, Design, FitData, GLMProblem, Regression, Rows, Term
from ..design.glm.problem import working_regression
from ..design.linalg import column_norms, nonzero
from ..design.rows import require_rows
from ..design.terms.terms import columns_of
from ..design.terms.views import group_dummies
from ..detection.model import derivations_of
from ..display import Figure, Report, Summary, Table
from ..display.descriptions import describe_detections
from ..display.inference_plots import plot_stability
from ..display.remedy_plots import SLOPE_LABEL
from ..display.tables import MAX_ROWS, with_current_names
from ..errors import DataError, muted
from ..progress import tracked
from . import resampling
from .resampling import Draw, Method

MANY_LEVELS = 10  # from so many on, a factor is taken for fixed effects
UNSTEADY = 0.1  # a summary names a sign or a choice that differs in this share of the replications
# In the basis Q the drawn rows' Gram matrix is near the identity. A direction that they lose keeps
# a pivot of rounding, far below the first limit. One below the second has too few digits for
# Cholesky's method, and is left to QR.
LOST_PIVOT = 1e-12
SAFE_PIVOT = 1e-6
INVOLVED = 1e-7  # a column's share in a lost direction, on unit columns, that is not rounding


class Replicate(NamedTuple):
    """What one run of a procedure gives: its estimates and, for a search, its terms."""

    estimates: Array
    selected: tuple[Hashable, ...] | None = None

    @classmethod
    def from_shrunk(cls, params: Array, drawn: Design, whole: Design) -> Replicate:
        """Shrunk coefficients, with NaN for the columns that no longer vary in the drawn rows.

        A level without rows is shrunk to zero, which says nothing of its effect.
        """
        is_lost = (drawn.spreads == 0) & (whole.spreads > 0)
        return cls(np.where(is_lost, np.nan, params))


class Procedure(NamedTuple):
    """A procedure's name, as it follows "Stability of"; the data that it ran on; and its result."""

    name: str
    data: FitData
    estimates: pd.Series
    selected: tuple[Hashable, ...] | None = None


class StabilityMethod:
    """The method `stability`, which fits share with the results of their other methods."""

    def _repeatable(self) -> Repeatable:
        """The procedure to repeat."""
        return cast(Repeatable, self)

    def stability(
        self,
        method: Method = "bootstrap",
        *,
        replications: int = 1000,
        seed: int | np.random.Generator | None = None,
        noise: resampling.Noise = 0.01,
        progress: bool | None = None,
    ) -> Stability:
        """How much this result changes when the data are resampled or perturbed.

        Every replication repeats the whole procedure, its tuning and search included. This
        describes instability; it gives no confidence intervals.

        Parameters
        ----------
        method : {"bootstrap", "halves", "perturb"}
            "bootstrap" draws rows; whole clusters if the covariance has them; and whitened
            residuals if the errors are correlated. "halves" fits both halves of each split, the
            first being first against last. "perturb" adds noise to the measured variables, and
            computes the terms again.
        replications : int
        seed : int, optional
        noise : float or mapping
            For "perturb": the noise's standard deviation as a share of each variable's, or by
            variable in its own units.
        progress : bool, optional
            By default a long run shows a bar if tqdm is installed.

        Returns
        -------
        Stability

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.stability("perturb", replications=20, seed=0).draws.shape
        (20, 5)
        """
        subject = self._repeatable()
        return Stability(subject, method, replications, read_seed(seed), noise, progress)


class Repeatable(StabilityMethod, Report):
    """A result whose procedure can be run again on other rows."""

    # A subclass has a `_regression`, and defines `_repeat` and `_procedure`.
    _regression: Regression
    _needs_full_rank = True

    @property
    def _design(self) -> Design:
        return self._regression.design

    def _procedure(self) -> Procedure:
        raise NotImplementedError

    def _check_enough_rows(self, method: str, design: Design, rows: Rows) -> None:
        """Refuse a method that would leave the procedure too few distinct rows."""
        if self._needs_full_rank and _distinct_share(method, rows) * design.nobs <= design.rank:
            raise DataError(
                f"There are too few rows for method={method!r}: {design.nobs} rows would leave a "
                f"replication no residual degrees of freedom for {design.rank} coefficients."
            )

    def _repeat(self, data: FitData) -> Replicate:
        """Run the procedure on other data of the same kind."""
        raise NotImplementedError

    def _replicate(self, data: FitData, draw: Draw) -> tuple[Replicate, bool]:
        """One replication's result, and whether its design has a lower rank than the original."""
        if isinstance(data, GLMProblem):
            model = _drawn_model(data, draw)
            return self._repeat(model), model.prior.rank < data.prior.rank
        drawn = _drawn_regression(data, draw)
        return self._repeat(drawn), drawn.design.rank < data.design.rank


class PlainFit(Repeatable):
    """The least-squares or maximum-likelihood fit itself, as a procedure to repeat."""

    def __init__(self, data: FitData) -> None:
        if isinstance(data, GLMProblem):
            data.require_maximum("stability()")
        self._given = data
        self._regression = working_regression(data)
        self._params = self._repeat(data).estimates

    def _procedure(self) -> Procedure:
        name = "maximum likelihood" if isinstance(self._given, GLMProblem) else "least squares"
        return Procedure(name, self._given, pd.Series(self._params, self._design.labels()))

    @cached_property
    def _whitened(self) -> tuple[Array, Array]:
        return require_rows(self._regression.rows, "stability()").whitened(self._design)

    def _repeat(self, data: FitData) -> Replicate:
        if isinstance(data, GLMProblem):
            data.require_maximum("The estimate")
            return Replicate(np.where(data.prior.is_inestimable, np.nan, data.params))
        return Replicate(data.design.estimable_params)

    def _replicate(self, data: FitData, draw: Draw) -> tuple[Replicate, bool]:
        """Least squares on drawn rows, without factoring the columns again.

        With W the diagonal of the rows' counts, Q'y changes by (Q'WQ)⁻¹Q'We. However collinear X
        is, Q'WQ is well conditioned, so the normal equations are safe.
        """
        if draw.chosen is None or isinstance(data, GLMProblem):
            return super()._replicate(data, draw)
        design = self._regression.design
        q, residuals = self._whitened
        rows, counts = np.unique(draw.chosen, return_counts=True)
        root_counts = np.sqrt(counts)
        weighted_qt = (q[rows] * root_counts[:, None]).T
        # Every product is SciPy's: its BLAS and NumPy's would stall one another's threads.
        gram = blas.dsyrk(1.0, weighted_qt)
        factor, pivots, rank, _ = lapack.dpstrf(gram, tol=LOST_PIVOT)  # Cholesky, with pivoting
        if not rank or factor[rank - 1, rank - 1] ** 2 < SAFE_PIVOT:
            return super()._replicate(data, draw)

        kept, dropped = np.split(pivots - 1, [rank])  # LAPACK counts from 1
        upper = factor[:rank, :rank]
        moments = blas.dgemv(1.0, weighted_qt, root_counts * residuals[rows])
        # The first column is the change in Q'y, and the others span the null space of Q'WQ.
        directions = np.zeros((design.rank, 1 + len(dropped)), order="F")
        directions[kept, 0] = lapack.dpotrs(upper, moments[kept])[0]
        directions[kept, 1:] = blas.dtrsm(-1.0, upper, factor[:rank, rank:])
        directions[dropped, 1:] = np.eye(len(dropped))
        in_params = blas.dgemm(1.0, design.inverse_root.T, directions, trans_a=True)
        params = self._params + in_params[:, 0]

        # These rows cannot estimate a coefficient that takes part in a null vector.
        null_vectors = in_params[:, 1:] * design.uncentered_lengths[:, None]
        is_involved = np.abs(null_vectors) > INVOLVED * nonzero(column_norms(null_vectors))
        return Replicate(np.where(is_involved.any(axis=1), np.nan, params)), rank < design.rank


class Stability(Report):
    """A procedure's results on resampled or perturbed data. Made by `stability`.

    Attributes
    ----------
    draws : DataFrame
        A row for each replication, or each half. NaN where a replication cannot estimate a
        coefficient, and 0 where a selection left its term out.
    method : str
    replications, seed : int
    n_deficient : int
        The draws whose data lost a level or the rank.
    n_failed : int
        The draws in which the procedure was undefined. Their rows are NaN.

    Examples
    --------
    >>> import sm_collin as smc
    >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
    >>> res.stepwise().stability(replications=50, seed=0).inclusion.index.tolist()
    ['x1', 'x2', 'x3', 'x4']
    """

    def __init__(
        self,
        subject: Repeatable,
        method: str,
        replications: int,
        seed: int,
        noise: resampling.Noise,
        progress: bool | None,
    ) -> None:
        check_choice("method", method, Method)
        self.replications = check_count("replications", replications, 1)
        self.method = method
        self.seed = seed
        self._procedure, data, self._original, self._selected = subject._procedure()
        regression = _to_resample(data)
        design = regression.design
        rows = require_rows(regression.rows, "stability()")
        rows.check(design)
        subject._check_enough_rows(method, design, rows)
        self._design = design
        self._cov_type = regression.cov_type
        self._scheme = resampling.describe(method, regression, rows, replications, noise)

        rng = np.random.default_rng(seed)
        if method == "perturb":
            samples = resampling.Perturber(regression, rows, noise).draws(rng)
        elif method == "halves":
            samples = resampling.halves(regression, rows, rng)
        else:
            samples = resampling.bootstrap(regression, rows, rng)
        self._run(subject, data, samples, progress)

    def _run(
        self, subject: Repeatable, data: FitData, samples: Iterator[Draw], progress: bool | None
    ) -> None:
        """Repeat the procedure on each sample, and count the failures and the chosen models."""
        index = pd.RangeIndex(self.replications, name="replication")
        if self.method == "halves":
            index = pd.MultiIndex.from_product([index, [1, 2]], names=["replication", "half"])
        draws = np.full((len(index), len(self._original)), np.nan)
        self._choices: Counter[tuple[Hashable, ...]] = Counter()
        self.n_deficient = self.n_failed = 0
        with muted():
            for row in tracked(range(len(index)), "Stability", "fits", progress):
                draw = next(samples)
                try:
                    replicate, is_deficient = subject._replicate(data, draw)
                    draws[row] = replicate.estimates
                except ValueError as error:  # such as separation in these rows
                    self.n_failed += 1
                    if self.n_failed == len(index):
                        raise DataError(f"No replication could be fitted. {error}") from error
                else:
                    self.n_deficient += is_deficient
                    if replicate.selected is not None:
                        self._choices[replicate.selected] += 1
        self.draws = pd.DataFrame(draws, index, self._original.index)

    @property
    def _is_of_shares(self) -> bool:
        """Whether the estimates are `Importance.shares`, rather than coefficients."""
        return self._original.name == "share"  # the only record of it that a pickle has

    @cached_property
    def table(self) -> pd.DataFrame:
        """The fit's `coef`; the draws' `median`, `sd` and two percentiles; and `sign_changes`.

        Shares of importance have an `estimate` in place of `coef`.

        `sign_changes` is the share of the draws whose sign is opposite to the fit's or, where that
        is zero or undefined, to most draws'.
        """
        draws = self.draws
        signs = np.sign(self._original.fillna(0))
        majority_signs = np.where(np.sign(draws).sum() < 0, -1, 1)
        signs = signs.where(signs != 0, majority_signs)
        columns = {
            "estimate": self._original,
            "median": draws.quantile(0.5),
            "sd": draws.std(),
            "5%": draws.quantile(0.05),
            "95%": draws.quantile(0.95),
            "sign_changes": (draws * signs < 0).sum() / draws.count(),
        }
        table = pd.DataFrame(columns)
        return table if self._is_of_shares else with_current_names(table)

    def _require_selection(self, name: str) -> None:
        if self._selected is None:
            raise AttributeError(f"Only the stability of a selection has {name}.")

    @property
    def inclusion(self) -> pd.Series:
        """For a selection, the share of the replications that chose each term."""
        self._require_selection("inclusion")
        names = [term.name for term in self._design.slope_terms]
        counts = [sum(n for model, n in self._choices.items() if name in model) for name in names]
        index = pd.Index(names, tupleize_cols=False)
        return pd.Series(counts, index, name="inclusion") / self._choices.total()

    @property
    def models(self) -> pd.DataFrame:
        """For a selection, each model that was chosen: its `terms`, `count` and `share`."""
        self._require_selection("models")
        table = pd.DataFrame(self._choices.most_common(), columns=["terms", "count"])
        return table.assign(share=table["count"] / self._choices.total())

    @cached_property
    def _fixed_effects(self) -> list[Term]:
        """The factors with so many levels that nobody reads their dummies, beside other terms."""
        terms = group_dummies(self._design).own_terms
        wide = [term for term in terms if term.categorical and len(term.columns) >= MANY_LEVELS]
        return wide if len(wide) < len(terms) else []

    @property
    def _is_reported_slope(self) -> Array:
        is_slope = self._design.constant == 0
        is_slope[columns_of(self._fixed_effects)] = False
        return is_slope

    def _describe_selection(self, selected: tuple[Hashable, ...]) -> str:
        inclusion = self.inclusion.sort_values(ascending=False, kind="stable")
        steady = inclusion.index[inclusion >= 1 - UNSTEADY]
        doubtful = inclusion[(inclusion > UNSTEADY) & (inclusion < 1 - UNSTEADY)]
        named = join_names((f"{name} ({share:.0%})" for name, share in doubtful.items()), 6)
        return (
            f"The selected model comes up in {self._choices[selected] / self._choices.total():.0%} "
            f"of the runs, among {pluralize(len(self._choices), 'model')}. Nearly always chosen: "
            f"{join_names(steady) or 'no term'}. Sometimes chosen: {named or 'none'}."
        )

    def _describe_shares(self) -> str:
        leader = self._original.idxmax()
        leads = self.draws.dropna().to_numpy().argmax(axis=1) == self._original.argmax()
        return f"{leader} has the largest share, and keeps it in {leads.mean():.0%} of the runs."

    def _describe_signs(self) -> str:
        flips = self.table["sign_changes"][self._is_reported_slope]
        flips = flips[flips > UNSTEADY].sort_values(ascending=False, kind="stable")
        factors = [term.name for term in self._fixed_effects]
        aside = f" The dummies of {join_names(factors)} are set aside." if factors else ""
        if flips.empty:
            return f"No slope changes its sign in more than {UNSTEADY:.0%} of the runs.{aside}"
        named = join_names((f"{name} ({share:.0%})" for name, share in flips.items()), 6)
        return f"The sign often changes for {pluralize(len(flips), 'slope')}: {named}.{aside}"

    def _coefficient_table(self) -> Table:
        """The coefficients without fixed effects. If rows are cut, the least stable signs stay."""
        is_aside = np.isin(range(len(self.table)), columns_of(self._fixed_effects))
        priority = self.table["sign_changes"].fillna(0).mask(is_aside, -1)
        table = Table("Coefficients", self.table, {"sign_changes": ".3f"}, key="coefficients")
        table.cut_to(min(MAX_ROWS, int((~is_aside).sum())), priority=priority)
        return table.with_current_names().explained(
            sd="standard deviation over the runs",
            sign_changes="the share of runs whose sign is opposite to the fit's",
        )

    def _selection_tables(self, selected: tuple[Hashable, ...]) -> list[Table]:
        inclusion = self.inclusion.sort_values(ascending=False, kind="stable").to_frame()
        inclusion["selected"] = [name in selected for name in inclusion.index]
        models = self.models.drop(columns="terms").rename(lambda place: place + 1)
        models["terms"] = [", ".join(map(str, terms)) or "(none)" for terms in self.models["terms"]]
        caption = "Inclusion (the share of runs that select each term)"
        return [
            Table(caption, inclusion, ".3f", key="inclusion"),
            Table("Models (those most often selected)", models, ".3f", key="models").cut_to(5),
        ]

    def _summary(self) -> Summary:
        """What is unsteady, be it a selection, shares of R² or signs; and then the tables."""
        if self._selected is not None:
            finding = self._describe_selection(self._selected)
            tables = [*self._selection_tables(self._selected), self._coefficient_table()]
        elif self._is_of_shares:
            finding = self._describe_shares()
            shares = self.table.drop(columns="sign_changes")
            tables = [Table("Shares", shares, key="shares").cut_to(priority=shares["estimate"])]
        else:
            finding = self._describe_signs()
            tables = [self._coefficient_table()]
        design = self._design
        derived = derivations_of(design) if self.method == "perturb" else []
        summary = Summary(
            f"Stability of {self._procedure} for {design.response}",
            finding,
            f"The runs are {self._scheme} (seed {self.seed}).",
            describe_detections(derived, is_optional=False),
            *tables,
        )
        lost = "the data lost a level or the rank; what they could not estimate is left out"
        failed = "the procedure was undefined, as under separation"
        serial = f"The runs ignore the serial correlation that {self._cov_type} allows for."
        return summary.with_notes(
            self.n_deficient and f"In {pluralize(self.n_deficient, 'run')} {lost}.",
            self.n_failed and f"In {pluralize(self.n_failed, 'run')} {failed}.",
            self._cov_type in ("HAC", "hac-groupsum") and self.method != "perturb" and serial,
            "The percentiles describe the runs. They are not confidence limits.",
        )

    def plot(self) -> Figure:
        """The spread of the draws around the estimate; for a selection, the inclusion too.

        Returns
        -------
        matplotlib.figure.Figure
        """
        table = self.table.drop(columns="sign_changes")
        if self._is_of_shares:
            return plot_stability(table, "Share of the fit", None)
        standardised = table.mul(self._design.weighted_sds, axis=0)[self._is_reported_slope]
        inclusion = None if self._selected is None else self.inclusion
        return plot_stability(standardised, SLOPE_LABEL, inclusion)


def _to_resample(data: FitData) -> Regression:
    """The rows to draw from. A GLM's have their prior weights, not those of its last step."""
    if not isinstance(data, GLMProblem):
        return data
    freq_weights = data.likelihood.freq_weights
    return replace(data.working, design=data.prior, rows=data.rows, freq_weights=freq_weights)


def _distinct_share(method: str, rows: Rows) -> float:
    """The expected share of the rows that occur in a replication."""
    if method == "halves":
        return 0.5
    if method == "bootstrap" and not rows.whitener.mixes_rows:
        return 1 - np.exp(-1)
    return 1  # added noise and drawn residuals keep every row


def _drawn_regression(regression: Regression, draw: Draw) -> Regression:
    """The regression on a draw's rows."""
    rows = draw.to_rows()
    design = rows.design_like(regression.design)
    # The copies of a cluster keep its label, so that tuning by clusters leaves them out together.
    clusters = regression.units
    if clusters is not None and draw.chosen is not None:
        clusters = clusters[draw.chosen]
    return Regression(design, rows, regression.encoder, clusters=clusters)


def _drawn_model(model: GLMProblem, draw: Draw) -> GLMProblem:
    """The GLM on a draw's rows."""
    clusters = model.working.known_clusters
    if draw.chosen is None:
        return model.fit_to_rows(draw.rows.x, model.likelihood, clusters)
    # A row that is drawn twice is one row of twice the weight, so that tuning leaves out both.
    rows, counts = np.unique(draw.chosen, return_counts=True)
    likelihood = model.likelihood.resampled(rows, counts)
    clusters = None if clusters is None else clusters[rows]
    return model.fit_to_rows(draw.rows.x[rows], likelihood, clusters)
