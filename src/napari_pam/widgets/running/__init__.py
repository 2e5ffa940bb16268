"""Carrying out what the controls ask for, without blocking the interface."""
