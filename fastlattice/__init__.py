__version__ = "0.1.0"
from fastlattice._geometry.cases import *
from fastlattice._geometry.grid import Grid
