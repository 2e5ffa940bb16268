"""The docks, and the viewer that `napari-pam gui` opens with them."""
