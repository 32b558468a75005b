"""Variances against those of a reference design."""
