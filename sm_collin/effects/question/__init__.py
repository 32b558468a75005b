"""What is asked, as rows of weights on the coefficients. Nothing here looks at a response."""
