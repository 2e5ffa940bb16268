"""Carrying out settings on an array: whole or in tiles, at once or lazily."""
