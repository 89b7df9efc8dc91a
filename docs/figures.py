"""Make the manual's pictures in docs/images, and print its measured tables of errors.

Usage: python docs/figures.py
"""

import math
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
LATTICES = "hexagon_hexagon", "hexagon_transpose"
KINDS = [(basis, lattice) for lattice in LATTICES for basis in ("cosine", "sine")]


def panels(count: int, height: float = 3.2) -> np.ndarray:
    return plt.subplots(1, count, figsize=(11, height), layout="constrained")[1]


def save(name: str) -> None:
    plt.savefig(IMAGES / name, dpi=90, metadata={"Software": None})
    plt.close()


def command(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True)


def draw_mathematics() -> None:
    axes = panels(4, 2.8)
    for grid, pair in ((fl.hexagon_hexagon(5), axes[:2]), (fl.hexagon_transpose(9), axes[2:])):
        fl.plot.nodes(grid, pair[0])
        fl.plot.frequencies(grid, pair[1])
    save("grids.png")
    fl.plot.reordering(fl.hexagon_transpose(12), panels(2, 3.8))
    save("reordering.png")
    triangle, sines, hexagon = (
        fl.TriangleGrid(12),
        fl.TriangleGrid(12, "sine"),
        fl.hexagon_transpose(9),
    )
    fields = {
        "Re TC (2, 3, −5)": (triangle, lambda t: fl.special.tc((2, 3, -5), t).real),
        "Re TS (2, 3, −5)": (sines, lambda t: fl.special.ts((2, 3, -5), t).real),
        "Φ₉, hexagon-transpose": (hexagon, lambda t: fl.special.cardinal(9, t)),
    }
    for ax, (title, (grid, f)) in zip(panels(3, 2.9), fields.items(), strict=True):
        p = fl.interpolate(grid, f(fl.to_homogeneous(grid.points)))
        fl.plot.field(p, ax, cmap="RdBu_r", vmin=-1, vmax=1).set_title(title)
    save("special.png")
    rules = (
        fl.cubature.rule("hexagon_transpose", 9, "symmetric"),
        *(
            fl.cubature.for_degree(domain, 19, kind)
            for domain, kind in (("square", 1), ("deltoid", 2))
        ),
    )
    for ax, rule in zip(panels(3), rules, strict=True):
        rule.plot(ax).title.set_fontsize(10)
    save("rules.png")


def draw_measured() -> None:
    rng, (row, column) = np.random.default_rng(3), np.indices((61, 61)).reshape(2, -1) - 30
    z = 0.4 * (column + row * np.exp(1j * np.pi / 3)) * np.exp(0.2j)
    z = z[(abs(z) < 8 + 1.2 * np.cos(3 * np.angle(z))) & (abs(z - 3 - 2j) > 0.9)]
    height = np.cos(2 * abs(z + 2)) + 0.5 * np.sin(z.imag) + 0.15 * rng.normal(size=len(z))
    with tempfile.TemporaryDirectory() as folder:
        scan = Path(folder, "scan.csv")
        table = rng.permutation(np.column_stack([z.real, z.imag, height]))
        np.savetxt(scan, table, "%.2f", ",", header="x (mm),y (mm),height", comments="")
        command("-m", "fastlattice", "info", scan)
        command("-m", "fastlattice", "spectrum", scan, "-o", IMAGES / "spectrum.png")
        samples = fl.read(scan)
    dots, exact, smooth = panels(3)
    limits = {"vmin": -1.7, "vmax": 1.7}
    dots.scatter(*samples.points.T, 12, samples.values, linewidths=0, **limits)
    dots.set(aspect="equal", title="The samples, with a hole", xlabel="x", ylabel="y")
    fl.plot.field(samples.interpolate(), exact, **limits).set_title("Interpolated")
    fl.plot.field(samples.interpolate(smooth=0.4), smooth, **limits).set_title("With smooth=0.4")
    save("measured.png")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def print_tables() -> None:
    weights = np.random.default_rng(0).dirichlet([0.5] * 3, 400_000)
    points = weights @ fl.TriangleGrid(1).vertices
    middle, cubic = weights.min(axis=1) > 0.1, weights.prod(axis=1)

    def f(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(x + y / 2)

    print("Convergence: cosine, and sine a tenth of the height inside, for each lattice")
    for n in (24, 48, 96, 192):
        grids = [fl.TriangleGrid(n, *kind) for kind in KINDS]
        errors = [np.abs(fl.interpolate(g, g.sample(f))(points) - f(*points.T)) for g in grids]
        chosen = [e[middle] if g.basis == "sine" else e for g, e in zip(grids, errors, strict=True)]
        print_row(n, *(f"{e.max():.1e}" for e in chosen))
    print("Torsion, for each lattice")
    for n in (24, 48, 96, 192, 384):
        found = [fl.solve.poisson(fl.TriangleGrid(n, "sine", each), 1)(points) for each in LATTICES]
        print_row(n, *(f"{27 * np.abs(u - cubic).max():.1e}" for u in found))
    print("Lebesgue constants: hexagon, cosine and sine, for each lattice")
    for n in (6, 12, 24, 48, 96, 144):
        grids = []
        for lattice in LATTICES:
            grids += [
                getattr(fl, lattice)(n),
                *(fl.TriangleGrid(n, b, lattice) for b, _ in KINDS[:2]),
            ]
        print_row(
            n, *(f"{c:.2f}, {c / math.log(n) ** 2:.2f}" for c in map(fl.lebesgue_constant, grids))
        )


if __name__ == "__main__":
    draw_mathematics()
    draw_measured()
    command("-m", "fastlattice", "demo", "-o", IMAGES / "demo.png")
    command(DOCS.parent / "examples" / "swift_hohenberg.py", IMAGES / "swift_hohenberg.png")
    print_tables()
