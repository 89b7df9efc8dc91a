"""The geometry of the pictures."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fastlattice as fl


def test_a_long_cell_is_not_stretched():
    grid = fl.Grid.from_cell([[100, 0], [0, 1]], (4, 4))
    image = fl.plot.field(fl.interpolate(grid, np.ones((4, 4))), size=100).images[0]
    np.testing.assert_allclose(image.get_extent(), [-50, 50, -0.5, 0.5], rtol=0.03)
    plt.close("all")


def test_a_refused_grid_leaves_no_figure_open():
    before = plt.get_fignums()
    with pytest.raises(ValueError, match="plane"):
        fl.plot.nodes(fl.bcc(2))
    assert plt.get_fignums() == before
