"""Make the manual's pictures in docs/images, and print its measured tables of errors.

Usage: python docs/figures.py

Each `draw_` function saves the pictures that it names. Each `print_` function prints a table in
Markdown, to be pasted into the manual. benchmarks/plot.py draws the picture of performance.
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
EXAMPLES = DOCS.parent / "examples"
UNIT_TRIANGLE = [[0, 0], [1, 0], [0.5, 0.75**0.5]]

# A function of the coordinates x and y.
Function = Callable[[np.ndarray, np.ndarray], np.ndarray]


def panels(count: int, height: float = 3.2) -> np.ndarray:
    """Start a figure of the page's width, and return its row of axes."""
    _, axes = plt.subplots(1, count, figsize=(11, height), layout="constrained")
    return axes


def save(name: str) -> None:
    """Save and close the current figure. Matplotlib's version is left out of the file."""
    plt.savefig(IMAGES / name, dpi=90, metadata={"Software": None})
    plt.close()


def run_python(*arguments: object) -> None:
    subprocess.run([sys.executable, *map(str, arguments)], check=True)


def draw_grids() -> None:
    """Draw grids.png, two grids' nodes and frequencies, and reordering.png, a grid as a torus."""
    grids = (fl.hexagon_hexagon(5), fl.hexagon_transpose(9))
    for grid, (left, right) in zip(grids, panels(4, height=2.8).reshape(2, 2), strict=True):
        fl.plot.nodes(grid, left)
        fl.plot.frequencies(grid, right)
    save("grids.png")
    fl.plot.reordering(fl.hexagon_transpose(12), panels(2, height=3.8))
    save("reordering.png")


def draw_special_functions() -> None:
    """Draw special.png: a generalized cosine, a generalized sine and a cardinal function."""
    k = (2, 3, -5)
    functions = {
        "Re TC (2, 3, −5)": (fl.TriangleGrid(12), partial(fl.special.tc, k)),
        "Re TS (2, 3, −5)": (fl.TriangleGrid(12, "sine"), partial(fl.special.ts, k)),
        "Φ₉, hexagon-transpose": (fl.hexagon_transpose(9), partial(fl.special.cardinal, 9)),
    }
    for ax, title in zip(panels(3, height=2.9), functions, strict=True):
        grid, function = functions[title]
        values = function(fl.to_homogeneous(grid.points)).real
        p = fl.interpolate(grid, values)
        fl.plot.field(p, ax, cmap="RdBu_r", vmin=-1, vmax=1).set_title(title)
    save("special.png")


def draw_rules() -> None:
    """Draw rules.png: cubature rules on the hexagon, the square and the deltoid."""
    rules = (
        fl.cubature.rule("hexagon_transpose", 9, "symmetric"),
        fl.cubature.for_degree("square", 19, kind=1),
        fl.cubature.for_degree("deltoid", 19, kind=2),
    )
    for ax, rule in zip(panels(3), rules, strict=True):
        rule.plot(ax).title.set_fontsize(10)
    save("rules.png")


def write_scan(path: Path) -> None:
    """Write noisy ripples on a three-lobed patch with a hole, shuffled and coarsely rounded."""
    rng = np.random.default_rng(3)
    row, column = np.indices((61, 61)).reshape(2, -1) - 30
    z = 0.4 * (column + row * np.exp(1j * np.pi / 3)) * np.exp(0.2j)  # Positions are x + iy.
    inside_outline = abs(z) < 8 + 1.2 * np.cos(3 * np.angle(z))
    outside_hole = abs(z - 3 - 2j) > 0.9
    z = z[inside_outline & outside_hole]
    height = np.cos(2 * abs(z + 2)) + 0.5 * np.sin(z.imag) + 0.15 * rng.normal(size=len(z))
    table = rng.permutation(np.column_stack([z.real, z.imag, height]))
    np.savetxt(path, table, fmt="%.2f", delimiter=",", header="x (mm),y (mm),height", comments="")


def draw_measured() -> None:
    """Draw a scan's spectrum.png and measured.png, and print what `fastlattice info` says of it."""
    with tempfile.TemporaryDirectory() as folder:
        scan = Path(folder, "scan.csv")
        write_scan(scan)
        run_python("-m", "fastlattice", "info", scan)
        run_python("-m", "fastlattice", "spectrum", scan, "-o", IMAGES / "spectrum.png")
        samples = fl.read(scan)
    left, middle, right = panels(3)
    limits = {"vmin": -1.7, "vmax": 1.7}
    left.scatter(*samples.points.T, s=12, c=samples.values, linewidths=0, **limits)
    left.set(aspect="equal", title="The samples, with a hole", xlabel="x", ylabel="y")
    fl.plot.field(samples.interpolate(), middle, **limits).set_title("Interpolated")
    fl.plot.field(samples.interpolate(smooth="auto"), right, **limits).set_title('smooth="auto"')
    save("measured.png")


def image_by(method: str, samples: fl.Samples, axis: np.ndarray) -> np.ndarray:
    """Return a method's image on a square raster, in the units of the samples."""
    if method != "area":
        return samples.interpolate(method=method).raster(axis, axis)
    # The area method gives each pixel's total, which is divided to give its mean.
    totals = samples.resampler(raster=(axis, axis), method=method)(samples.values)
    samples_per_pixel = (axis[1] - axis[0]) ** 2 / abs(np.linalg.det(samples.basis))
    return totals / samples_per_pixel


def draw_methods() -> None:
    """Draw methods.png: three kinds of data by four methods, with any overshoot marked."""
    rng = np.random.default_rng(5)
    lattice = fl.Samples.from_rows(np.zeros((13, 11)))
    x, y = lattice.points.T
    in_circle = np.hypot(x - 3, y - 4) < 3
    in_corner = x + y > 13
    data = {
        "Smooth": np.cos(1.3 * x + 0.4 * y) * np.cos(0.8 * y),
        "Counts": rng.poisson(0.2 + 6 * np.exp(-((x - 5) ** 2) / 6 - (y - x) ** 2 / 2)),
        "Labels": np.where(in_circle, 2, 1) + np.where(in_corner, 2, 0),
    }
    colours = plt.get_cmap("viridis").with_extremes(under="magenta", over="red")
    figure, axes = plt.subplots(3, 4, figsize=(9, 7), layout="constrained")
    for row, (name, values) in zip(axes, data.items(), strict=True):
        samples = lattice.with_values(values)
        margin = 0.03 * np.ptp(values)
        limits = {"vmin": values.min() - margin, "vmax": values.max() + margin}
        for ax, method in zip(row, ("spectral", "linear", "nearest", "area"), strict=True):
            axis = np.linspace(1, 9.5, 18 if method == "area" else 300)
            ax.pcolormesh(axis, axis, image_by(method, samples, axis), cmap=colours, **limits)
            ax.set(title=f"{name}, {method}", aspect="equal", xticks=[], yticks=[])
    figure.supxlabel("Magenta is below the samples' range, and red is above it.", fontsize=11)
    save("methods.png")


def draw_demo_and_examples() -> None:
    """Draw demo.png, and the pictures of the three examples that the manual shows."""
    run_python("-m", "fastlattice", "demo", "-o", IMAGES / "demo.png")
    for example in ("swift_hohenberg", "crystal_density", "hexagonal_bar"):
        run_python(EXAMPLES / f"{example}.py", IMAGES / f"{example}.png")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def print_errors(heading: str, rows: dict[str, Callable[[int], float]]) -> None:
    """Print a table with a column for each n. Each row is a function from n to an error."""
    sizes = (12, 24, 48, 96, 192)
    print_row(heading, *(f"n = {n}" for n in sizes))
    print("|---" * (len(sizes) + 1) + "|")
    for name, error_at in rows.items():
        print_row(name, *(f"{error_at(n):.0e}".replace("e-0", "e-") for n in sizes))


def largest_error(p: fl.GridInterpolant, exact: Function) -> float:
    """Return the largest error at random points that crowd towards the sides and the corners."""
    corners = p.grid.vertices
    corner_weights = np.random.default_rng(0).dirichlet([0.3] * len(corners), 200_000)
    points = corner_weights @ corners
    return np.abs(p(points) - exact(*points.T)).max()


def print_triangle_errors() -> None:
    """Print the errors of interpolating three functions on a triangle, by each extension."""

    def error(f: Function, extension: str, n: int) -> float:
        grid = fl.TriangleGrid(n, vertices=UNIT_TRIANGLE)
        return largest_error(fl.interpolate(grid, grid.sample(f), extension=extension), f)

    functions = {
        "exp(x + y/2)": lambda x, y: np.exp(x + y / 2),
        "cos(9x + 4y) exp(y)": lambda x, y: np.cos(9 * x + 4 * y) * np.exp(y),
        "1 / (1 + 9r²)": lambda x, y: 1 / (1 + 9 * (x * x + y * y)),
    }
    rows = {}
    for extension in ("mirror", "smooth"):
        for name, f in functions.items():
            rows[f"{name}, {extension}"] = partial(error, f, extension)
    print_errors("Function and extension", rows)


def smooth_solution(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The u of docs/solvers.md, which also gives its own boundary values."""
    return np.exp(x - y / 2) * np.sin(3 * x + 2 * y + 1) + x**3 * y


def smooth_source(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The f = −Δu of that solution."""
    phase = 3 * x + 2 * y + 1
    return np.exp(x - y / 2) * (11.75 * np.sin(phase) - 4 * np.cos(phase)) - 6 * x * y


def torsion_solution(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The solution of −Δu = 1 that vanishes on the unit triangle's sides."""
    return y * (3**0.5 * x - y) * (3**0.5 * (1 - x) - y) / (2 * 3**0.5)


def print_poisson_errors() -> None:
    """Print the errors of Poisson's equation with boundary values, on two domains of side 1."""

    def torsion_by_sines(n: int) -> float:
        grid = fl.TriangleGrid(n, "sine", vertices=UNIT_TRIANGLE)
        return largest_error(fl.solve.poisson(grid, 1), torsion_solution)

    def torsion_with_boundary(n: int) -> float:
        grid = fl.TriangleGrid(n, vertices=UNIT_TRIANGLE)
        return largest_error(fl.solve.poisson(grid, 1, boundary=0), torsion_solution)

    def smooth_error(grid: fl.Grid | fl.TriangleGrid) -> float:
        solution = fl.solve.poisson(grid, smooth_source, boundary=smooth_solution)
        return largest_error(solution, smooth_solution)

    def on_triangle(n: int) -> float:
        return smooth_error(fl.TriangleGrid(n, vertices=UNIT_TRIANGLE))

    def on_hexagon(n: int) -> float:
        unscaled = fl.hexagon_transpose(n)
        side = 2 / 3**0.5
        return smooth_error(fl.Grid(unscaled.A / side, unscaled.B * side))

    rows = {
        "Triangle, f = 1, by sines": torsion_by_sines,
        "The same with `boundary=0`": torsion_with_boundary,
        "Triangle, `boundary=u`": on_triangle,
        "Hexagon, `boundary=u`": on_hexagon,
    }
    print_errors("Problem", rows)


def print_lebesgue_constants() -> None:
    """Print each grid's Lebesgue constant, and its ratio to (log n)²."""
    print("Lebesgue constants: hexagon, cosine and sine, for each lattice")
    for n in (6, 12, 24, 48, 96, 144):
        cells = []
        for lattice in ("hexagon_hexagon", "hexagon_transpose"):
            hexagon = getattr(fl, lattice)(n)
            cosines = fl.TriangleGrid(n, "cosine", lattice)
            sines = fl.TriangleGrid(n, "sine", lattice)
            for grid in (hexagon, cosines, sines):
                constant = fl.lebesgue_constant(grid)
                cells.append(f"{constant:.2f}, {constant / math.log(n) ** 2:.2f}")
        print_row(n, *cells)


if __name__ == "__main__":
    draw_grids()
    draw_special_functions()
    draw_rules()
    draw_measured()
    draw_methods()
    draw_demo_and_examples()
    print_triangle_errors()
    print_poisson_errors()
    print_lebesgue_constants()
