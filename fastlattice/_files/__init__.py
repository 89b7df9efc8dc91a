"""File formats, which read and write plain records.

A `Source` and the caller's `Options` come in, and a record of arrays, names and header lines goes
out. Nothing here fits a lattice or knows `Samples` and `Volume`: `_reading` makes those from the
records. So any layer above this one can write a file.

=====================================  ============================================================
`records`                              The kinds of record
`results`                              Resampled values, as a record whose blocks are yet to come
`source`                               The file to be read, and the options
`format`                               `Format`, which holds one format's functions
`formats`                              A module for each format, and `FORMATS`, the list of them
`table`, `text_table`, `dialect`       Named columns, and how delimited text is cut into them
`columns`                              Which columns are the positions and the values
`arrays`                               The same choice among stored arrays
`grid_text`, `volumetric`, `periods`   A volume's numbers, its grids and atoms, and its period
`stated`, `ebsd`                       What files state about themselves, which precedes any guess
`text`, `names`, `numbers`             Compression and encodings, names and units, printed numbers
`csv_rows`, `figures`                  Rows of numbers as CSV, and figures that need no screen
`output`                               Files that appear whole or not at all
=====================================  ============================================================

To add a format, write a module in `formats` that ends with ``FORMAT = Format(...)``, and add that
to `FORMATS`. To give it a writer, pass ``write=``, a function of a path and of the kind of record
that its reader returns. `formats.write_file` finds the writer by the first of the format's
suffixes, and hands it a draft that takes the output's name only once it is complete. That
makes a format of volumes an output of ``fastlattice resample``. Any other format becomes one with
``write_result=``, which takes a `StreamedResult`.
"""
