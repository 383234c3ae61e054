"""The parts of ``paper.py``: problems, runs, the paper's figures, and the report."""
