"""Draw the main ratios of saved runs.

Usage: python benchmarks/plot.py PICTURE .benchmarks/MACHINE/RUN.json...
"""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt

PANELS = {
    "Interpolation, set-up included": ("test_interpolate", ["FINUFFT", "ducc0"]),
    "Complex FFT": ("test_fft", ["scipy.fft", "ducc0", "pyFFTW"]),
}
COLOURS = {"FINUFFT": "C0", "ducc0": "C1", "scipy.fft": "C2", "pyFFTW": "C4"}


def draw(picture: Path, *files: Path) -> None:
    saved = [run for file in files for run in json.loads(file.read_bytes())["benchmarks"]]
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    for ax, (title, (test, peers)) in zip(axes, PANELS.items(), strict=True):
        for threads, face in ((1, None), (2, "none")):
            runs = [r for r in saved if r["name"].startswith(f"{test}[{threads} ")]
            cases = [r["params"] for r in runs]
            labels = [
                f"n = {c['n']}" if "n" in c else f"{c['dtype']}, {c['tol']:.0e}" for c in cases
            ]
            for peer in peers:
                ratios = [
                    seconds / one["stats"]["median"]
                    for one in runs
                    for name, seconds in one["extra_info"]["peer_seconds"].items()
                    if name.startswith(peer)
                ]
                label = peer if threads == 1 else None
                ax.plot(ratios, labels, "o", color=COLOURS[peer], markerfacecolor=face, label=label)
        ax.axvline(1, color="0.3", linewidth=1)
        ax.set(title=title, xlabel="peer's time ÷ ours (filled: 1 thread, open: 2)", xlim=(0, None))
        ax.invert_yaxis()
        ax.grid(axis="y", color="0.9")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=3, frameon=False)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    draw(*map(Path, sys.argv[1:]))
