"""Generated scenes with known objects, and the training of the outline network on them."""
