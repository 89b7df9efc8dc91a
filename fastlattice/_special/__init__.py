"""The functions that `fastlattice.special` exports."""
