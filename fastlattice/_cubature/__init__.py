"""The rules that `fastlattice.cubature` exports.

A grid and the name of a form go in, and a `Rule` of points and weights comes out. No rule is
stored. Each is derived from its grid, in the four stages of Li, Sun and Xu, "Discrete Fourier
analysis with lattices on planar domains", which is called the paper.

A *form* is the kind of rule. Stages 1 and 2 integrate waves over the half-open and the closed cell.
Stage 3 integrates cosines or products of sines over the part of the cell between its mirrors.
Stage 4 changes the variables, so as to integrate polynomials under a Chebyshev weight.

- `entry.py` has the public functions, which check the arguments and choose the stage.
- `stages.py` has the four stages.
- `catalogue.py` says which symmetry group and which domains each named grid has.
- `polynomial_maps.py` has the changes of variables of the last stage.
- `rule.py` has the result.
"""

#: The forms of stages 1 and 2, which are on the whole cell. Every periodic grid has these.
CELL_FORMS = ("periodic", "symmetric")
#: The forms of stage 3.
FOLDED_FORMS = ("cosine", "sine")
#: The forms of stage 4, with the kind of each one's Chebyshev weight.
CHEBYSHEV_KINDS = {"chebyshev1": 1, "chebyshev2": 2}

FORMS = (*CELL_FORMS, *FOLDED_FORMS, *CHEBYSHEV_KINDS)
