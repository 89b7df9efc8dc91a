"""Draw the main ratios of saved runs.

Usage: python benchmarks/plot.py PICTURE .benchmarks/MACHINE/RUN.json...
"""

import json
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

Run = dict[str, Any]


def speedup(run: Run, peer: str) -> float:
    times = run["extra_info"]["peer_seconds"]
    return (
        next(own for name, own in times.items() if name.startswith(peer)) / run["stats"]["median"]
    )


def draw_interpolation(ax: Any, runs: list[Run]) -> None:
    runs = sorted(runs, key=lambda run: "cell" in run["params"])
    for run in runs:
        case = run["params"]
        kind = f"128³ {case['cell']}" if "cell" in case else f"768² {case['dtype']}"
        for peer, colour in (("FINUFFT", "C0"), ("ducc0", "C1")):
            style = {"color": colour, "markerfacecolor": colour if case["threads"] == 1 else "none"}
            label = peer if run is runs[0] else None
            ax.plot(speedup(run, peer), f"{kind}, {case['tol']:.0e}", "o", label=label, **style)
    ax.axvline(1, color="0.3", linewidth=1)
    ax.set(title="Interpolation, set-up included", xlim=(0, None))
    ax.invert_yaxis()


def draw_transforms(ax: Any, runs: list[Run]) -> None:
    for dtype in ("complex128", "float64", "complex64", "float32"):
        own = [run for run in runs if run["params"]["dtype"] == dtype]
        own = sorted(
            (r["params"]["n"], speedup(r, "ducc0")) for r in own if r["params"]["threads"] == 1
        )
        ax.semilogx(*zip(*own, strict=True), "o-", label=dtype, base=2, markersize=4)
    ax.axhline(1, color="0.3", linewidth=1)
    ax.set(
        title="FFT of n², one thread", xlabel="n", ylabel="times as fast as ducc0", ylim=(0, None)
    )
    ax.xaxis.set_major_formatter("{x:.0f}")


def draw(picture: Path, *files: Path) -> None:
    saved = [run for file in files for run in json.loads(file.read_bytes())["benchmarks"]]
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    draw_interpolation(left, [run for run in saved if run["name"].startswith("test_interpolate")])
    left.set_xlabel("times as fast (filled: 1 thread, open: 2)")
    draw_transforms(right, [run for run in saved if run["name"].startswith("test_fft[")])
    for ax in (left, right):
        ax.grid(axis="y", color="0.9")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2, frameon=False)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    draw(*map(Path, sys.argv[1:]))
