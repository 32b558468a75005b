"""From the outside world to a `Design`: models, tables, formulas and chunks."""
