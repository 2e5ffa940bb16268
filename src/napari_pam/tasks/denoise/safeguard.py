"""A check on the tuned solver that relies on neither the truth nor the model of the noise.

Some pixels are hidden, and a result is judged by how well it predicts them. White noise cannot be
predicted, so the better prediction is the one nearer to the truth (Batson and Royer, Noise2Self).
No benchmark triggers it: it is there for noise that the model has missed.
"""

import math

import numpy as np

from ...estimate.scales import blur
from ...noise import Noise
from ...solver.models import HalfQuadratic
from ...solver.options import Options
from .candidate import Candidate
from .survey import NoisySurvey, mosaic

#: The check uses about this many points, and hides every fourth pixel along Y and X.
POINTS, GAP = 1 << 15, 4
#: The blur must win by this many standard errors.
SIGNIFICANT = 2.5
#: Noise that correlates more than this can be predicted, which would reward keeping it.
WHITE = 0.15


def loses_to_a_blur(survey: NoisySurvey, candidate: Candidate, threads: int) -> bool:
    """Whether a light blur does clearly better, in the smoothest quarter and in the rest alike.

    Fine texture is hard to predict too, but unlike noise it is not everywhere.
    """
    if survey.noise.correlation > WHITE or min(survey.blocks.shape[-2:]) < 2 * GAP:
        return False
    chosen, _ = survey.representatives(max(POINTS // survey.present[0].size, 4))
    image, encode = mosaic(survey.blocks[:, chosen]), survey.stabiliser.encode
    rows, columns = image.shape[-2:]
    planes = tuple(slice(None, None, 2) for _ in image.shape[1:-2])

    def shifted(y: int = 0, x: int = 0) -> tuple[slice, ...]:
        return (
            slice(None),
            *planes,
            slice(2 + y, rows - 2 + y, GAP),
            slice(2 + x, columns - 2 + x, GAP),
        )

    hidden, truth = shifted(), encode(image[shifted()].copy())
    around = [image[shifted(*step)] for step in ((0, 1), (1, 0), (0, -1), (-1, 0))]
    image[hidden] = np.mean(around, axis=0)
    stable = encode(image).astype(np.float32)
    ours, light = candidate.solve(image, survey, threads), blur(blur(stable))
    losses = [np.square(result[hidden] - truth).sum(axis=0) for result in (ours, light)]
    present = mosaic(survey.present[None, chosen])[hidden][0]
    busy = blur(blur(np.square(stable - light)))[hidden].sum(axis=0)[present]
    excess = (losses[0] - losses[1])[present][np.argsort(busy, kind="stable")]
    return len(excess) > 50 and all(
        part.mean() > SIGNIFICANT * part.std() / math.sqrt(len(part))
        for part in np.split(excess, [len(excess) // 4])
    )


def light_blur(survey: NoisySurvey, kind: type[HalfQuadratic]) -> tuple[NoisySurvey, Candidate]:
    """The safe choice: smoothing by about a pixel within planes, with no edges."""
    # `blur` leaves 0.64 of white noise's variance in what it takes away.
    sigmas = np.std(survey.blocks - blur(survey.blocks), axis=tuple(range(1, survey.blocks.ndim)))
    survey = survey.assuming(tuple(Noise(float(sigma) / 0.8) for sigma in sigmas), known=True)
    options = Options(sweeps=1, max_iter=4, tol=0, proximal=False, relaxation=0.4)
    return survey, Candidate(kind.shaped(4.0, 100.0), options, (1e3,) * (len(survey.spacing) - 2))
