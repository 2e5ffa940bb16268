"""The learned stage of denoising, which restores fine detail that the solver flattens.

The solver's result is the pilot. `inputs` describes a plane by how it differs from the pilot, in
units of the noise, `network` turns that into a correction, and `stage` applies it to a frame.
"""

from .stage import LATEST, Refinement
from .step import Refine

__all__ = ["LATEST", "Refine", "Refinement"]
