"""The losses, the compiled loops with their NumPy twins, and the threads."""
