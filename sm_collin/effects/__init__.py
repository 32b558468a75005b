"""Effects: from a question, through the fit, to one table of numbers and its presentation."""
