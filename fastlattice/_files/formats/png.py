"""PNG pictures of one frame in the plane, with axes and a colour bar. They are only written.

A raster is drawn as an image, and any other points as coloured dots.
"""

import math
from pathlib import Path
from typing import NoReturn

import numpy as np

from fastlattice._files.figures import new_figure, write_png
from fastlattice._files.format import Format, SuffixClaim
from fastlattice._files.formats import foreign
from fastlattice._files.results import StreamedResult, WriteOptions
from fastlattice._files.source import Source
from fastlattice._support.drawing import draw_dots, draw_image, name_axes
from fastlattice._support.memory import require_memory
from fastlattice._support.types import Array

# Matplotlib takes about this many bytes for each value that it draws.
_BYTES_PER_VALUE = 64


def recognises(source: Source) -> bool:
    """Claim no file. The module `foreign` recognises pictures, and refuses them with advice."""
    return False


def _colour_scale(values: Array, options: WriteOptions) -> dict[str, float | str]:
    """Return Matplotlib's keywords for the scale. Complex values are drawn as magnitudes."""
    scale: dict[str, float | str] = {}
    if options.limits:
        scale["vmin"], scale["vmax"] = options.limits
    if options.log_colours:
        if not (np.iscomplexobj(values) or (values > 0).any()):
            raise ValueError("--log-colours needs some positive values; leave it out")
        scale["norm"] = "log"
    return scale


def write_result(path: Path, result: StreamedResult, options: WriteOptions) -> None:
    """Draw the result, and refuse one that has several frames or fills a volume."""
    quantity = result.quantity
    coordinates = result.coordinates
    frame_count = math.prod(result.batch_shape)
    if frame_count > 1:
        raise ValueError(f"a picture shows one frame, not {frame_count}; choose it with --frame")
    if coordinates.dimension == 3:
        raise ValueError("a picture shows a plane; choose one with --plane or --slice")
    figure, ax = new_figure()
    require_memory(_BYTES_PER_VALUE * coordinates.size, "the picture")
    values = result.gather()
    scale = _colour_scale(values, options)
    if coordinates.axes is None:
        draw_dots(ax, coordinates.points(), values.ravel(), quantity.name, **scale)
    else:
        xs, ys = coordinates.axes
        draw_image(ax, values.reshape(coordinates.shape), xs, ys, quantity.name, **scale)
    name_axes(ax, options.title, quantity.length_unit)
    ax.yaxis.set_inverted(quantity.y_down)
    write_png(figure, path)


FORMAT: Format[NoReturn] = Format(
    name="PNG",
    suffixes=(".png",),
    recognises=recognises,
    read=foreign.refuse,
    write_result=write_result,
    suffix_claim=SuffixClaim.NONE,
)
