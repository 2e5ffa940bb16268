"""The yardsticks that all methods share: the noise, a thing's own height, and its typical size."""

#: In standard deviations: what noise often reaches, and what it as good as never does.
NOISE, SURE = 2.0, 4.0
#: Under this share of a height, something is faint beside it: its skirts, or haze.
FAINT = 0.2
#: Under this share of a size, something is a speck beside it.
SPECK = 0.06
#: Detail under this share of a typical radius is texture, and is blurred away.
TEXTURE = 0.05
#: In smallest voxels: the blur of a first look, which knows no size yet, and the least of any.
FIRST_BLUR, LEAST_BLUR = 2.0, 0.7


def texture_blur(radius: float) -> float:
    """The σ that takes the texture out of things of this radius, and the voxels' own steps."""
    return max(LEAST_BLUR, TEXTURE * radius)
