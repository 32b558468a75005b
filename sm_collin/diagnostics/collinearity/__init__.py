"""Which predictors are collinear, and what that costs."""
