"""Objects and cells, bounded by an edge field that a small network guides (docs/outlines.md)."""
