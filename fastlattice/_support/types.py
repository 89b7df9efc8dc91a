"""The two type aliases that every layer uses."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

#: A NumPy array of any shape and type.
Array: TypeAlias = NDArray[Any]
#: An argument as the user gave it, which may be anything at all.
Unchecked: TypeAlias = Any
