"""Rows in Dask chunks. Each task treats its chunk as local rows, and keeps nothing."""
