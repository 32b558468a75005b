"""Which regressors are entangled, and what that costs."""
