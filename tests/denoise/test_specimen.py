"""A small specimen in a large empty field is treated as if it had been cropped."""

import dask.array as da
import numpy as np
import pytest
from images import blobs, decibels, grainy, noisy, photons

import napari_pam as pam
from napari_pam.core.stack import Stack
from napari_pam.tasks.denoise import specimen


def field(shape, corner, size):
    clean = np.full(shape, 0.15)
    box = tuple(slice(start, start + side) for start, side in zip(corner, size, strict=True))
    clean[box] = blobs(size, size=2)
    return clean, box


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize(
    "place",
    [
        ((1024, 1024), (45, 710), (96, 96)),
        ((1024, 1024), (801, 333), (96, 96)),
        ((32, 256, 256), (9, 150, 21), (16, 48, 48)),
    ],
)
def test_the_empty_field_does_not_cost_the_specimen_its_detail(place, refine):
    clean, box = field(*place)
    image = noisy(clean, 0.1)
    around = tuple(slice(part.start - 4, part.stop + 4) for part in box)
    cropped = pam.denoise(image[around], refine=refine).image[(slice(4, -4),) * image.ndim]
    within = pam.denoise(image, refine=refine).image[box]
    assert decibels(within, cropped, clean[box]) < 1.5  # an even sample loses 2 to 9


def test_a_lazy_field_gets_the_same_settings():
    image = noisy(field((1024, 1024), (45, 710), (96, 96))[0])
    lazy = da.from_array(image, 512)
    assert pam.denoise(lazy, refine=False).settings == pam.denoise(image, refine=False).settings


def hot(shape):
    return noisy(5.0 * (np.random.default_rng(3).random(shape) < 1e-4))


@pytest.mark.parametrize(
    "make",
    [
        lambda shape: noisy(np.zeros(shape)),
        lambda shape: photons(np.full(shape, 2.0), 1),
        lambda shape: grainy(shape, 0.7),
        lambda shape: noisy(np.zeros(shape) + np.linspace(0, 5, shape[1])),
        lambda shape: noisy(blobs(shape)),
        hot,
    ],
    ids=["white", "photons", "grainy", "shaded", "full", "hot pixels"],
)
def test_an_even_field_has_no_specimen(make):
    blocks, rare = specimen.sample(Stack.of(make((1024, 1024))), 0, 64**2, 64)
    assert blocks.shape == (1, 64, 64, 64)
    assert not rare.any()
