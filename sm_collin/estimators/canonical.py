"""The canonical form of a regression, in which every shrinkage estimator is a filter."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arguments import check_choice
from ..design import Array, Numbers, Regression, Scaling
from ..design.criteria import gcv
from ..design.linalg import sum_of_squares
from ..design.rows import require_rows
from ..design.spectrum import Spectrum, decompose
from ..errors import ignore_float_errors
from ..storage import Stored
from .filters import Estimator
from .press import LeaveClusterOut, LeaveOneOut


class Canonical(Stored):
    """A regression in the eigenbasis of its scaled design (Hoerl and Kennard 1970).

    With the scaled X'X = VΓV', the model y = Xβ + e becomes y = (XV)α + e, whose columns are
    orthogonal. `gamma` holds the eigenvalues γ, largest first, and `alpha` the least-squares
    estimate of α = V'β. An estimator multiplies each α by a share f(γ): here `kept` is f and `lost`
    is 1 − f. One decomposition serves all fits with the same scaling.
    """

    penalties: Array | None = None  # ridge's k for each column, if they were given by name

    def __init__(
        self, regression: Regression, scaling: Scaling, penalties: Array | None = None
    ) -> None:
        check_choice("scaling", scaling, Scaling)
        self.regression = regression
        self.design = regression.design
        self.scaling = scaling
        self.penalties = penalties

    @cached_property
    def spectrum(self) -> Spectrum:
        return decompose(self.design, self.scaling, self.penalties)

    @cached_property
    def gamma(self) -> Array:
        return self.spectrum.eigenvalues

    @cached_property
    def qty(self) -> Array:
        """Q'y along the directions that are never shrunk, then along the principal ones."""
        return self.design.qty @ self.spectrum.rotation

    @cached_property
    def alpha(self) -> Array:
        """Least-squares coefficients of the principal directions."""
        return self.qty[..., self.spectrum.n_fixed :] / self.spectrum.singular_values

    @cached_property
    def least_rss(self) -> Numbers:
        """Least squares' residual sum of squares."""
        return self.design.rss

    @property
    def sigma2(self) -> Numbers:
        """Least squares' estimate of σ²; for a stack of responses, a column."""
        return np.expand_dims(self.least_rss, -1) / (self.design.df_resid or np.nan)

    def drawn(self, qty: Array, rss: Numbers) -> Canonical:
        """The same design with a simulated response, or with a stack of them."""
        other = Canonical(self.regression, self.scaling, self.penalties)
        vars(other).update(spectrum=self.spectrum, qty=qty, least_rss=rss)
        return other

    def with_residuals(self, rows: LeaveOneOut, residuals: Array) -> Canonical:
        """Give one `drawn` response the original's rows, to leave out singly or by cluster."""
        own = rows.with_response(self.qty[self.spectrum.n_fixed :], residuals)
        vars(self).update(leave_one_out=own, leave_cluster_out=own)
        return self

    @cached_property
    def qty_cov(self) -> Array:
        """Covariance of `qty`: σ²I, unless the fit has a robust covariance."""
        return self.regression.covariance(self.spectrum.rotation.T)

    @cached_property
    def alpha_variances(self) -> Array:
        return np.diag(self.qty_cov)[self.spectrum.n_fixed :] / self.gamma

    @cached_property
    def leave_one_out(self) -> LeaveOneOut:
        return LeaveOneOut(self.design, require_rows(self.regression.rows, "PRESS"), self.spectrum)

    @cached_property
    def leave_cluster_out(self) -> LeaveClusterOut:
        return LeaveClusterOut(self.leave_one_out, self.spectrum, self.regression.require_units())

    def root(self, kept: Array) -> Array:
        """The matrix that takes `qty` to the coefficients of a filter that keeps these shares."""
        return self.spectrum.inverse_root * np.append(np.ones(self.spectrum.n_fixed), kept)

    def vif(self, kept: Array) -> Array:
        """Each slope's variance over that of least squares with uncorrelated predictors."""
        return (sum_of_squares(self.root(kept)) * self.design.spreads**2)[self.design.slopes]

    def rss(self, lost: Array) -> Numbers:
        """The residual sum of squares: least squares' own, plus Σγ(1 − f)²α²."""
        return self.least_rss + (self.gamma * (lost * self.alpha) ** 2).sum(axis=-1)

    @ignore_float_errors
    def deleted_residuals(self, estimator: Estimator, value: Numbers) -> Array:
        """The residuals that PRESS sums. A column of parameter values gives a row for each."""
        residuals = estimator.deleted_residuals(self.leave_one_out, value)
        residuals[..., self.leave_one_out.anchors] = 0
        return residuals

    def gcv(self, lost: Array) -> Numbers:
        # n − tr H is built up from the shares lost, so it does not cancel where df_resid is 0.
        return gcv(self.rss(lost), self.design.df_resid + lost.sum(axis=-1), self.design.nobs)
