"""The result of `resample` as a Zarr array, or as a group that xarray opens."""

from pathlib import Path
from typing import Any

import numpy as np

from fastlattice._cli.destinations import Raster
from fastlattice._cli.job import Job
from fastlattice._files.output import whole_or_nothing
from fastlattice._support.extras import optional


def _fill(job: Job, create: Any, **options: Any) -> None:
    """Write the job's blocks, each as one chunk."""
    array = None
    for index, part, values in job.blocks():
        if array is None:
            chunks = (1,) * (len(job.shape) - values.ndim) + values.shape
            array = create(shape=job.shape, dtype=values.dtype, chunks=chunks, **options)
        array[(*index, part)] = values


def write_array(path: Path, job: Job) -> None:
    zarr, target = optional("zarr", "dask"), job.target
    axes = (
        dict(zip(target.names, map(np.ndarray.tolist, target.axes), strict=True))
        if isinstance(target, Raster)
        else {}
    )
    with whole_or_nothing(path) as draft:
        _fill(job, zarr.create_array, store=draft, attributes=axes)


def _dimensions(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}_{axis}" for axis in range(count)]


def write_dataset(path: Path, job: Job) -> None:
    zarr, target, samples = optional("zarr", "dask"), job.target, job.subject
    attributes = {"long_name": samples.name, "units": samples.value_unit}
    if isinstance(target, Raster):
        own = target.names[::-1]
        coordinates = {
            name: ([name], axis) for name, axis in zip(target.names, target.axes, strict=True)
        }
    else:
        own, attributes["coordinates"] = (
            _dimensions("point", len(target.shape)),
            " ".join(target.names),
        )
        coordinates = {
            name: (own, np.asarray(target.xy[..., i])) for i, name in enumerate(target.names)
        }
    dimensions = _dimensions("frame", len(job.batch)) + own
    usable = samples.name.isidentifier() and samples.name not in (*target.names, *dimensions)

    def labelled(axes: list[str], **more: str) -> dict[str, Any]:
        described = {"_ARRAY_DIMENSIONS": axes, **{key: text for key, text in more.items() if text}}
        # Without a fill value, which xarray would mask, a chunk that is left out has no meaning.
        return {"attributes": described, "fill_value": None, "config": {"write_empty_chunks": True}}

    # Format 2 with consolidated metadata is what every version of xarray opens without a warning.
    with whole_or_nothing(path) as draft:
        group = zarr.create_group(draft, zarr_format=2)
        for name, (axes, values) in coordinates.items():
            group.create_array(name, data=values, **labelled(axes, units=samples.unit))
        name = samples.name if usable else "value"
        _fill(job, group.create_array, name=name, **labelled(dimensions, **attributes))
        zarr.consolidate_metadata(draft)
