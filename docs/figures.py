"""Make the manual's pictures in docs/images, and print its measured tables of errors.

Usage: python docs/figures.py
"""

import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fastlattice as fl

DOCS = Path(__file__).resolve().parent
IMAGES = DOCS / "images"
LATTICES = "hexagon_hexagon", "hexagon_transpose"
VERTICES = [[0, 0], [1, 0], [0.5, 0.75**0.5]]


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
    fl.plot.field(samples.interpolate(smooth="auto"), smooth, **limits).set_title('smooth="auto"')
    save("measured.png")


def draw_methods() -> None:
    rng, blank = np.random.default_rng(5), fl.Samples.from_rows(np.zeros((13, 11)))
    x, y = blank.points.T
    data = {
        "Smooth": np.cos(1.3 * x + 0.4 * y) * np.cos(0.8 * y),
        "Counts": rng.poisson(0.2 + 6 * np.exp(-((x - 5) ** 2) / 6 - (y - x) ** 2 / 2)),
        "Labels": 1 + (np.hypot(x - 3, y - 4) < 3) + 2 * (x + y > 13),
    }
    axes = plt.subplots(3, 4, figsize=(9, 7), layout="constrained")[1]
    for row, (name, values) in zip(axes, data.items(), strict=True):
        colours = plt.get_cmap("viridis").with_extremes(under="magenta", over="red")
        margin, samples = 0.03 * np.ptp(values), blank.with_values(values)
        for ax, method in zip(row, ("spectral", "linear", "nearest", "area"), strict=True):
            axis = np.linspace(1, 9.5, 18 if method == "area" else 300)
            if method == "area":  # in the samples' own units, as a mean over each pixel
                per_pixel = np.diff(axis)[0] ** 2 / abs(np.linalg.det(blank.basis))
                image = blank.resampler(raster=(axis, axis), method=method)(values) / per_pixel
            else:
                image = samples.interpolate(method=method).raster(axis, axis)
            limits = {"vmin": values.min() - margin, "vmax": values.max() + margin}
            ax.pcolormesh(axis, axis, image, cmap=colours, **limits)
            ax.set(title=f"{name}, {method}", aspect="equal", xticks=[], yticks=[])
    plt.gcf().supxlabel("Magenta is below the samples' range, and red is above it.", fontsize=11)
    save("methods.png")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def print_errors(heading: str, cases: dict[str, Callable[[int], float]]) -> None:
    sizes = 12, 24, 48, 96, 192
    print_row(heading, *(f"n = {n}" for n in sizes))
    print("|---" * (len(sizes) + 1) + "|")
    for name, error in cases.items():
        print_row(name, *(f"{error(n):.0e}".replace("e-0", "e-") for n in sizes))


def largest_error(p: fl.GridInterpolant, exact: Callable[..., np.ndarray]) -> float:
    corners = p.grid.vertices
    points = np.random.default_rng(0).dirichlet([0.3] * len(corners), 200_000) @ corners
    return np.abs(p(points) - exact(*points.T)).max()


def print_triangle() -> None:
    def error(f: Callable[..., np.ndarray], extension: str, n: int) -> float:
        grid = fl.TriangleGrid(n, vertices=VERTICES)
        return largest_error(fl.interpolate(grid, grid.sample(f), extension=extension), f)

    functions = {
        "exp(x + y/2)": lambda x, y: np.exp(x + y / 2),
        "cos(9x + 4y) exp(y)": lambda x, y: np.cos(9 * x + 4 * y) * np.exp(y),
        "1 / (1 + 9r²)": lambda x, y: 1 / (1 + 9 * (x * x + y * y)),
    }
    cases = {
        f"{name}, {extension}": partial(error, f, extension)
        for extension in ("mirror", "smooth")
        for name, f in functions.items()
    }
    print_errors("Function and extension", cases)


def print_solvers() -> None:
    def u(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.exp(x - y / 2) * np.sin(3 * x + 2 * y + 1) + x**3 * y

    def f(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        phase = 3 * x + 2 * y + 1
        return np.exp(x - y / 2) * (11.75 * np.sin(phase) - 4 * np.cos(phase)) - 6 * x * y

    def torsion(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return y * (3**0.5 * x - y) * (3**0.5 * (1 - x) - y) / (2 * 3**0.5)

    def hexagon(n: int) -> fl.Grid:
        unit, side = fl.hexagon_transpose(n), 2 / 3**0.5
        return fl.Grid(unit.A / side, unit.B * side)

    triangle, solve = partial(fl.TriangleGrid, vertices=VERTICES), fl.solve.poisson
    cases = {
        "Triangle, f = 1, by sines": lambda n: largest_error(
            solve(triangle(n, "sine"), 1), torsion
        ),
        "The same with `boundary=0`": lambda n: largest_error(
            solve(triangle(n), 1, boundary=0), torsion
        ),
        "Triangle, `boundary=u`": lambda n: largest_error(solve(triangle(n), f, boundary=u), u),
        "Hexagon, `boundary=u`": lambda n: largest_error(solve(hexagon(n), f, boundary=u), u),
    }
    print_errors("Problem", cases)


def print_lebesgue_constants() -> None:
    print("Lebesgue constants: hexagon, cosine and sine, for each lattice")
    for n in (6, 12, 24, 48, 96, 144):
        grids = []
        for lattice in LATTICES:
            grids += [
                getattr(fl, lattice)(n),
                *(fl.TriangleGrid(n, b, lattice) for b in ("cosine", "sine")),
            ]
        print_row(
            n, *(f"{c:.2f}, {c / math.log(n) ** 2:.2f}" for c in map(fl.lebesgue_constant, grids))
        )


if __name__ == "__main__":
    draw_mathematics()
    draw_measured()
    draw_methods()
    command("-m", "fastlattice", "demo", "-o", IMAGES / "demo.png")
    for example in ("swift_hohenberg", "crystal_density", "hexagonal_bar"):
        command(DOCS.parent / "examples" / f"{example}.py", IMAGES / f"{example}.png")
    print_triangle()
    print_solvers()
    print_lebesgue_constants()
