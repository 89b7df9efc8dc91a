"""The time-stepping schemes. Each has a module, which defines a `Scheme` record named `SCHEME`."""

from fastlattice._solvers.stepping.scheme import Scheme
from fastlattice._solvers.stepping.schemes import etdrk4

#: `evolve` uses the first of these. tests/solvers/test_schemes.py puts each through the same tests.
SCHEMES: list[Scheme] = [
    etdrk4.SCHEME,
]
