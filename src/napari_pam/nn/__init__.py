"""The one network runner, and the weights that ship."""
