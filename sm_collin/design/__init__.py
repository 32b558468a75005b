"""The algebra of a regression, on one triangular factor that every feature shares."""
