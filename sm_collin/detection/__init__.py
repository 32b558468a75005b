"""Everything that is inferred from the values or the names of the data."""
