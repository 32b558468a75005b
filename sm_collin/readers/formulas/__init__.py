"""Formulas: the data that they read, what the engines learn, and new data."""
