"""Which predictors are collinear, what that costs, and which rows matter."""
