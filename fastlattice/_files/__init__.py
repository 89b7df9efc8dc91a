"""File formats, which read and write plain records.

A `Source` and the caller's `ReadOptions` come in, and a record of arrays, names and header lines
goes out. Nothing here fits a lattice or knows `Samples` and `Volume`: `_reading` makes those from
the records. So any layer above this one can write a file.

What a file states is believed before anything that its numbers suggest. Where a reader has to
guess, and another answer is plausible, it warns or refuses.

`source.py` describes the input, and `records.py` the output. `formats/` has a module for each
format, which defines a `Format` (`format.py`). The formats share three ways of reading:

- **Tables.** A `Table` (`table.py`) has named columns. `columns.py` chooses those that are the
  positions, and `value_columns.py` those that are the values. `text_table.py` is the table of a
  text file, whose layout `dialect.py` works out with `text_rows.py`, `first_rows.py` and
  `headings.py`. `ebsd.py` has the warnings about electron backscatter scans.
- **Stored arrays.** `arrays.py` chooses the array of values, and finds where they lie.
- **Volumes.** `grid_text.py` reads a grid's numbers from text, `volumetric.py` reads the atoms and
  chooses among the grids, and `periods.py` judges from the values whether they are periodic.

Below those, `text.py` deals with compression and encodings, `numbers.py` with printed numbers,
`names.py` with the names of columns and units, and `stated/` with what files say of themselves.

For writing, `results.py` describes resampled values that arrive in blocks, `csv_rows.py` and
`figures.py` write rows and pictures, and `output.py` makes a file appear whole or not at all.

To add a format, follow the recipe "A file format" in docs/design.md.
"""
