"""Numba code. Nothing is compiled until it is first run."""
