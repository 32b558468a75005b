"""The remedies for collinearity: recoding, and the comparison of all remedies on one fit."""
