"""Classes that spread from painted strokes."""
