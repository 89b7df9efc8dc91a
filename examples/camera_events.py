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

EVENTS = 2000
RINGS = 20
SPACING = 0.05

# The pixels lie in rings around a central one, and the camera is turned a little. Positions are
# complex numbers x + iy, so that multiplying by exp(iθ) rotates them.
i, j = np.indices((2 * RINGS + 1, 2 * RINGS + 1)).reshape(2, -1) - RINGS
lattice = i + j * np.exp(1j * np.pi / 3)
pixels = SPACING * np.exp(0.33j) * lattice[np.abs(i + j) <= RINGS]

# Each shower is a long, thin Gaussian with a random centre and direction, on a faint background.
rng = np.random.default_rng(0)
centres = rng.normal(0, 0.25, (EVENTS, 2)).view(complex)
rotations = np.exp(2j * np.pi * rng.random((EVENTS, 1)))
offsets = (pixels - centres) * rotations
light = 40 * np.exp(-((offsets.real / 0.25) ** 2) - (offsets.imag / 0.07) ** 2)
events = rng.poisson(light + 0.5).astype(np.float32)

# The area method shares each hexagon's count among the squares that it overlaps. Its weights are
# found once, and then serve every event.
camera = fl.Samples.from_points(np.column_stack([pixels.real, pixels.imag]), events[0])
axis = np.linspace(-1.05, 1.05, 64)
to_image = camera.resampler(raster=(axis, axis), method="area", fill_value=0)
images = to_image(events)

print(f"{events.shape} to {images.shape}, with {to_image.matrix().nnz:,} weights")
assert np.allclose(images.sum(axis=(1, 2)), events.sum(axis=1), rtol=1e-5)
assert images.min() >= 0

figure, axes = plt.subplots(2, 4, figsize=(10, 5.2), layout="constrained")
limits = (axis[0], axis[-1])
for number, (above, below) in enumerate(axes.T):
    above.scatter(*camera.points.T, s=14, c=events[number], marker="h", linewidths=0)
    above.set(title=f"{events[number].sum():,.0f} photons", xlim=limits, ylim=limits)
    below.pcolormesh(axis, axis, images[number])
    below.set(title=f"{images[number].sum():,.0f} in the image")
for ax in axes.flat:
    ax.set(aspect="equal", xticks=[], yticks=[])
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "camera_events.png", dpi=90)
