"""What files state about themselves. A reader takes these facts before it guesses from numbers.

Rows of text, a table or the names of some axes come in, and one fact about the file goes out.

- `delimiter.py`: the delimiter of a table, which its header and the widths of its rows show.
- `astropy_header.py`: the units and masks in the header that astropy writes.
- `keys.py`: the columns that label the rows of two tables, and so join them.
- `dimensions.py`: which axes of a stored array are x and y, from the names of its dimensions.
- `steps.py`: the exact positions of a scan, from the steps in its header.
- `visium.py`: the nodes, the sections and the tissue of a Visium slide.
"""
