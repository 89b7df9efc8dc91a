"""The rules that `fastlattice.cubature` exports."""
