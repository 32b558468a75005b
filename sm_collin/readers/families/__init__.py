"""The readers of statsmodels' models, and their table in `registry.py`."""
