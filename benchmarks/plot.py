"""Draw how many times as fast as its peers fastlattice is, from saved runs of the benchmarks.

Usage: python benchmarks/plot.py PICTURE .benchmarks/MACHINE/RUN.json...

The left panel shows interpolation against FINUFFT and ducc0, and the right one the FFT against
ducc0. `scripts/benchmark --save NAME` writes the JSON files.
"""

import json
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

# One test's entry in pytest-benchmark's JSON file.
Result = dict[str, Any]

PEER_COLOURS = {"FINUFFT": "C0", "ducc0": "C1"}


def speedup(result: Result, peer: str) -> float:
    """Return a peer's time over ours. `peer` is the start of its label in the race."""
    peer_seconds = result["extra_info"]["peer_seconds"]
    label = next(label for label in peer_seconds if label.startswith(peer))
    return peer_seconds[label] / result["stats"]["median"]


def is_volume(result: Result) -> bool:
    return "cell" in result["params"]


def draw_interpolation(ax: Axes, results: list[Result]) -> None:
    """Draw a row for each problem, planes first, with a dot for each peer and thread count."""
    for number, result in enumerate(sorted(results, key=is_volume)):
        case = result["params"]
        samples = f"128³ {case['cell']}" if is_volume(result) else f"768² {case['dtype']}"
        for peer, colour in PEER_COLOURS.items():
            ax.plot(
                speedup(result, peer),
                f"{samples}, {case['tol']:.0e}",
                "o",
                label=peer if number == 0 else None,
                color=colour,
                markerfacecolor=colour if case["threads"] == 1 else "none",
            )
    ax.axvline(1, color="0.3", linewidth=1)
    ax.set(title="Interpolation, set-up included", xlim=(0, None))
    ax.set_xlabel("times as fast (filled: 1 thread, open: 2)")
    ax.invert_yaxis()


def draw_transforms(ax: Axes, results: list[Result]) -> None:
    """Draw a curve against the size for each type, on one thread."""
    one_thread = [result for result in results if result["params"]["threads"] == 1]
    one_thread.sort(key=lambda result: result["params"]["n"])
    for dtype in ("complex128", "float64", "complex64", "float32"):
        curve = [result for result in one_thread if result["params"]["dtype"] == dtype]
        sizes = [result["params"]["n"] for result in curve]
        speedups = [speedup(result, "ducc0") for result in curve]
        ax.semilogx(sizes, speedups, "o-", label=dtype, base=2, markersize=4)
    ax.axhline(1, color="0.3", linewidth=1)
    ax.set(title="FFT of n², one thread", xlabel="n", ylabel="times as fast as ducc0")
    ax.set_ylim(0, None)
    ax.xaxis.set_major_formatter("{x:.0f}")


def draw(picture: Path, *saved_runs: Path) -> None:
    """Save both panels as `picture`."""
    results = []
    for path in saved_runs:
        results += json.loads(path.read_bytes())["benchmarks"]

    def named(prefix: str) -> list[Result]:
        return [result for result in results if result["name"].startswith(prefix)]

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    draw_interpolation(left, named("test_interpolate"))
    draw_transforms(right, named("test_fft["))
    for ax in (left, right):
        ax.grid(axis="y", color="0.9")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, frameon=False)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    draw(*map(Path, sys.argv[1:]))
