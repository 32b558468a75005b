"""What builds, checks or fits a statsmodels model."""
