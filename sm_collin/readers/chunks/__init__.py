"""Reads data in chunks: from an iterator or from Dask."""
