"""Between napari's layers and arrays: what goes in, what comes out, and where it lies."""
