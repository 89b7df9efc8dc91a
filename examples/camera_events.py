"""
Camera events to images
=======================

A camera of 1,261 hexagonal pixels records 2,000 showers of light. One resampler turns them all into
square images, and every image keeps its event's count of photons.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

rng, (i, j) = np.random.default_rng(0), np.indices((41, 41)).reshape(2, -1) - 20
pixels = 0.05 * np.exp(0.33j) * (i + j * np.exp(1j * np.pi / 3))[np.abs(i + j) <= 20]

centres = rng.normal(0, 0.25, (2000, 2)).view(complex)
along = (pixels - centres) * np.exp(2j * np.pi * rng.random((2000, 1)))
light = 40 * np.exp(-((along.real / 0.25) ** 2) - (along.imag / 0.07) ** 2)
events = rng.poisson(light + 0.5).astype(np.float32)

camera = fl.Samples.from_points(np.column_stack([pixels.real, pixels.imag]), events[0])
axis = np.linspace(-1.05, 1.05, 64)
to_image = camera.resampler(raster=(axis, axis), method="area", fill_value=0)
images = to_image(events)

print(f"{events.shape} to {images.shape}, with {to_image.matrix().nnz:,} weights")
assert np.allclose(images.sum(axis=(1, 2)), events.sum(axis=1), rtol=1e-5)
assert images.min() >= 0

figure, axes = plt.subplots(2, 4, figsize=(10, 5.2), layout="constrained")
for (above, below), event, image in zip(axes.T, events, images, strict=False):
    above.scatter(*camera.points.T, 14, event, marker="h", linewidths=0)
    above.set(title=f"{event.sum():,.0f} photons", xlim=axis[[0, -1]], ylim=axis[[0, -1]])
    below.pcolormesh(axis, axis, image)
    below.set(title=f"{image.sum():,.0f} in the image")
for ax in axes.flat:
    ax.set(aspect="equal", xticks=[], yticks=[])
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "camera_events.png", dpi=90)
