"""Repeats a procedure on disturbed data. It knows no feature: each says how it is repeated."""
