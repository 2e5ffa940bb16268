"""The controls that docks are made of."""
