"""How `denoise` chooses its units and parameters, from samples of the image."""
