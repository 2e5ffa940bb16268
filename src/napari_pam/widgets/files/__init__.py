"""The reader and the writer that napari is offered."""
