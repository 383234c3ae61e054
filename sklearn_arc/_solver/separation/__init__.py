"""Detects separation: classes that a direction tells apart without error."""
