"""Files become `Samples` and `Volume` objects.

A path and the caller's options come in. `_files` finds the format, whose reader returns a plain
record. This package turns that record into the library's objects.

=========  ==================================================================================
`read`     The entry points: `read`, `read_volume`, and `read_file` for the command line
`planar`   Tables and arrays become `Samples`. Lattices are fitted, and checked against headers.
`volumes`  Grids in space become a `Volume`, or the `Samples` of one plane of nodes
`reading`  `Reading`, which is samples with an account of what was taken for what
=========  ==================================================================================
"""
