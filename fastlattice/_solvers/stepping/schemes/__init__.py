"""The time-stepping schemes, which turn the functions of L into the tables of one step.

Each has a module that defines a `Scheme` record named `SCHEME`. `etdrk4.py` is the model.
"""

from fastlattice._solvers.stepping.scheme import Scheme
from fastlattice._solvers.stepping.schemes import etdrk4

#: `evolve` uses the first of these. tests/solvers/test_schemes.py puts each through the same tests.
SCHEMES: list[Scheme] = [
    etdrk4.SCHEME,
]
