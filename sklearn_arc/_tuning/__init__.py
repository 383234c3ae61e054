"""Choosing the penalty: grids, folds and scorers."""
