"""`fastlattice spectrum`: save the power spectrum of a file's samples, and its radial average."""

import argparse

from fastlattice._cli.inputs import input_file
from fastlattice._jobs.spectra import SpectrumRequest, save_spectrum


def run(arguments: argparse.Namespace) -> None:
    """Save the spectrum, and print how many rings it has."""
    request = SpectrumRequest(
        input_file(arguments), frame=arguments.frame, bins=arguments.bins, workers=arguments.workers
    )
    spectrum = save_spectrum(request, arguments.output)
    rings = len(spectrum.wavenumbers)
    nyquist = spectrum.plane.nyquist
    print(f"{arguments.output}: {rings} rings, up to the Nyquist radius {nyquist:.6g}")
