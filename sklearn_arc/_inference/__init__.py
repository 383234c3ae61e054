"""Standard errors of the coefficients, and the checks that they mean something."""
