"""Axes, results, progress, errors and threads: the words that all packages share."""
