"""The rules that `fastlattice.cubature` exports."""

FORMS = ("periodic", "symmetric", "cosine", "sine", "chebyshev1", "chebyshev2")
