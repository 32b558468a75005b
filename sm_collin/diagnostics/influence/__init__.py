"""Which rows matter."""
