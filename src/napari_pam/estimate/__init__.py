"""What tasks learn from samples of an image, and how they choose their parameters."""
