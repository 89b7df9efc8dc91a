"""What a parser must know of the jobs. This imports nothing, so that `--help` is quick."""

#: The keys of `warm_up.GROUPS`.
KERNEL_GROUPS = ("transforms", "interpolation", "measured", "special", "solvers", "volumes")

#: The pixels along the longer side of a planar raster whose size is not given. It suits a screen.
DEFAULT_SIZE = 512
