"""The learned stage, which restores what a first-order prior cannot hold.

The solver's result is its pilot. `inputs` describes a plane by how it differs from the pilot, in
units of the noise, `network` turns that into a correction, and `stage` applies it to a frame.
"""

from .stage import LATEST, Refinement

__all__ = ["LATEST", "Refinement"]
