"""Puncta, foci and FISH signals: peaks of the Laplacian of Gaussian that stand out."""
