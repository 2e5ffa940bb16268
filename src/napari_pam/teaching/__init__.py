"""Fitting networks. Only this package needs Torch, and imports it when it is first used."""
