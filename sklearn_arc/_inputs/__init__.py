"""X, y and weights in; checked rows out."""
