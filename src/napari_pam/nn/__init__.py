"""Convolutional networks: their files, the one runner, and the weights that ship."""

from .network import Description, Network, shipped
from .runner import Runner
from .windows import Window, each_window

__all__ = ["Description", "Network", "Runner", "Window", "each_window", "shipped"]
