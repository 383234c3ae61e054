"""Passes over rows in memory: each a map over blocks and a sum in a fixed order."""
