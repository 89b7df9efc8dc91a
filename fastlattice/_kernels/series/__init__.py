"""Kernels that evaluate a Fourier series: its terms and some targets go in, and values come out.

`_interpolation` prepares their arguments. The fast route is a non-uniform FFT, in this order:

1. `terms.py` gathers a series' terms from a spectrum, and scales them for a fine grid.
2. After the FFT onto that grid, `halo.py` copies its first nodes to beyond its last.
3. `chart.py` finds where on the grid each target lies.
4. `bins.py` sorts scattered targets by bin, and `readout.py` goes through the bins. The pixels of a
   raster and single targets need no sorting, and `raster.py` takes them as they come.
5. Both hand a page of targets at a time to the steps of `pages.py`. Those sum each target's
   stencil, with the vector code of `window_sums.py`.

The adjoint takes the same path backwards. `direct.py` sums a series term by term, with no fine
grid, and `lebesgue.py` sums the Lebesgue function of a folded grid.

A frame of a fine grid is a flat array of reals, and a value on it has one real or two, its `parts`.
An index is cast to `np.uint64` in inner loops, which spares Numba's test for a negative one. A few
`np.int64` are annotated `Any`, since a type checker will not mix them with `min` and `range`.
"""
