"""The models and the alternating loop that minimises them."""
