"""Methods that combine several features."""

from __future__ import annotations

from typing import Generic

from ..arguments import check_number
from ..readers.linear import read_regression
from ..selection.outcome import Fit
from ..workflows.remedies import Remedies, remedies


class WorkflowMethods(Generic[Fit]):
    """Remedies."""

    def remedies(self, vif_threshold: float = 10) -> Remedies[Fit]:
        """Try each remedy for collinearity on this fit, and learn which to take.

        It tries recoding, pruning, ridge for prediction, ridge to the VIF threshold, Liu and
        principal components, and shows each beside the fit as it is.

        Parameters
        ----------
        vif_threshold : float

        Returns
        -------
        Remedies

        Examples
        --------
        >>> import sm_collin as smc
        >>> res = smc.ols("y ~ x1 + x2 + x3 + x4", smc.datasets.cement()).fit()
        >>> res.remedies().table.max_vif.round(1).tolist()[:3]
        [282.5, 282.5, 1.1]
        """
        return remedies(self, read_regression, check_number("vif_threshold", vif_threshold, 1))
