"""Choosing the penalty: which values to try, and how to score each on unseen rows."""
