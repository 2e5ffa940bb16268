"""The napari plugin. `dock` is the place to start reading."""
