"""The lowest layer: helpers that every other layer uses, and that know nothing of lattices.

Whatever a user passes comes in. Plain NumPy arrays and numbers go out, or else an error that says
what was given, what is needed and what to do.

For arguments:

- `types.py` names the arrays that every layer passes around.
- `scalars.py`, `arrays.py`, `shapes.py` and `finite.py` check a user's arguments. An `as_*`
  converts one and returns the result, while `check_*`, `require_*` and `refuse_*` only raise. Their
  `name` is the argument's name as the user knows it. The wrong kind of thing raises TypeError, and
  a wrong value or shape raises ValueError.
- `memory.py` guards memory, and `user_warnings.py` issues warnings.
- `fields.py` calls a user's function of position, and makes an array of what it returns.
- `dimensions.py` pairs the axes of xarray's DataArrays by name.
- `holes.py` groups the frames of a stack by which of their samples are missing.

For running a call:

- `threads.py` has the one thread pool, and cuts work so that Ctrl-C is answered promptly.
- `blas.py` keeps BLAS to one thread meanwhile.
- `backend.py` chooses between memory and Dask.
- `linear_map.py` has the interface of a linear map and its adjoint.

For other libraries, each of which is imported only when it is needed:

- `extras.py` imports an optional dependency, or says how to install it.
- `drawing.py` draws with Matplotlib, and `progress.py` shows progress with tqdm.
"""
