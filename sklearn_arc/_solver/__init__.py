"""Turns rows into a problem for the engine: penalty, coordinates, sampled Hessians."""
