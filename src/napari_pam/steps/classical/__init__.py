"""Objects and cells by hand-made rules, from the input alone: `segment(..., network=None)`.

This package is frozen. Stored settings must give the counts that were published with them.
"""
