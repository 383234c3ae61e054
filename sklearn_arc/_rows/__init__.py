"""Passes over the rows of X: each a map over row blocks and a sum in a fixed order."""
