"""The figures show the result's own numbers."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import Delaunay

import pyias
from pyias import plot

SQUARE = np.pad(np.ones((4, 5)), ((3, 3), (4, 5)))


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def spikes():
    A, b, noise_std, truth = pyias.problems.sensing(m=40, n=101, k=4)
    return pyias.solve(A, b, noise_std=noise_std, model=pyias.GlobalHybrid()), truth


def denoised(**options):
    noisy = np.random.default_rng(0).normal(SQUARE.ravel(), 0.05)
    sparsity = pyias.Increments(SQUARE.shape, **options)
    return pyias.solve(sp.identity(SQUARE.size), noisy, noise_std=0.05, sparsity=sparsity)


def test_a_signal_is_drawn_over_its_truth(spikes, ax):
    result, truth = spikes
    assert plot.reconstruction(result, truth, ax=ax) is ax
    assert_array_equal([line.get_ydata() for line in ax.lines], [truth, result.x])


def test_an_image_takes_its_grey_scale_from_the_truth(ax):
    result = denoised()
    (image,) = plot.reconstruction(result, 2 * SQUARE, ax=ax).images
    assert_array_equal(image.get_array(), result.x)
    assert image.get_clim() == (0, 2)


def test_a_complex_volume_shows_the_modulus_of_its_middle_slice(spikes, ax):
    volume = replace(spikes[0], x=np.stack([0 * SQUARE, 3j * SQUARE, SQUARE]))
    assert_array_equal(plot.reconstruction(volume, ax=ax).images[0].get_array(), 3 * SQUARE)


def test_joint_signals_get_a_line_each(ax):
    A, b, noise_std, _ = pyias.problems.sensing(m=40, n=101, k=4)
    result = pyias.Solver(A, noise_std=noise_std).solve_joint([b, -b])
    assert_array_equal(
        [line.get_ydata() for line in plot.reconstruction(result, ax=ax).lines], result.x
    )


def test_residuals_are_drawn_in_units_of_the_noise(ax):
    A, b, noise_std, _ = pyias.problems.sensing(m=60, n=101, k=4)
    deviations = noise_std * np.linspace(1, 1.2, 60)
    result = pyias.solve(A, np.ma.array(b, mask=np.arange(60) == 7), noise_std=deviations)
    drawn = plot.residuals(result, ax=ax).lines[0].get_ydata()
    assert np.ma.allclose(drawn, (b - A @ result.x) / deviations) and drawn.mask.sum() == 1


def test_the_residuals_of_an_image_are_an_image(ax):
    result = denoised()
    drawn = plot.residuals(result, ax=ax).images[0].get_array()
    np.testing.assert_allclose(drawn.ravel(), result.residual.ravel() / result.noise_std)


def test_a_path_shows_its_criterion_and_the_least_value(ax):
    A, b, _, _ = pyias.problems.sensing(m=60, n=101, k=4)
    results = pyias.Solver(A).path(b)
    curve, ring = plot.path(results, ax=ax).lines
    assert_array_equal(curve.get_ydata(), [result.prediction_error for result in results])
    assert ring.get_ydata() == curve.get_ydata().min()
    with pytest.raises(ValueError, match=r"list that Solver\.path returns"):
        plot.path(results[0])


def test_a_profile_is_a_row(ax):
    result = denoised()
    lines = plot.profile(result, SQUARE, row=3, ax=ax).lines
    assert_array_equal([line.get_ydata() for line in lines], [SQUARE[3], result.x[3]])


def test_log_theta_of_a_signal_copes_with_zeros(spikes, ax):
    result = replace(spikes[0], theta=np.array([0, 1e-3, 10]))
    assert_allclose(plot.log_theta(result, ax=ax).lines[0].get_ydata(), [-3, -3, 1])


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("boundary", ["free", "zero", "periodic"])
def test_log_theta_of_increments_outlines_the_object(boundary, isotropic, ax):
    result = denoised(boundary=boundary, isotropic=isotropic)
    picture = plot.log_theta(result, ax=ax).images[0].get_array()
    rows, columns = np.nonzero(picture > picture.max() - 1)
    assert_allclose(
        [rows.min(), rows.max(), columns.min(), columns.max()], [2.5, 6.5, 3.5, 8.5], atol=0.5
    )


def test_inner_steps_are_bars_coloured_by_stage(spikes, ax):
    result, _ = spikes
    bars = plot.inner_steps(result, ax=ax).patches
    assert_array_equal([bar.get_height() for bar in bars], result.history.inner_steps)
    assert bars[0].get_facecolor() != bars[-1].get_facecolor()


def test_the_convexity_map_marks_the_spikes(spikes, ax):
    result, truth = spikes
    inside = plot.convexity_map(result, ax=ax).images[0].get_array() == 0
    assert_array_equal(inside.sum(axis=1), result.history.n_convex)
    assert not inside[-1, truth != 0].any()


def test_a_wide_convexity_map_keeps_a_lone_component(spikes, ax):
    bits = np.full((spikes[0].n_iter, 10_000), 255, np.uint8)
    bits[:, 2501] = 254
    wide = replace(spikes[0], theta=np.ones(160_000), _convex_map=bits, _convex_stride=2)
    shade = plot.convexity_map(wide, ax=ax).images[0].get_array()[-1]
    assert np.flatnonzero(shade > 0.1) / shade.size == pytest.approx([0.25], abs=0.01)


def test_a_convex_model_is_convex_everywhere(ax):
    A, b, noise_std, _ = pyias.problems.sensing(m=40, n=101, k=4)
    result = pyias.solve(A, b, noise_std=noise_std, model=pyias.Gamma())
    assert not plot.convexity_map(result, ax=ax).images[0].get_array().any()


def test_without_axes_there_is_a_new_figure(spikes):
    pyplot.switch_backend("agg")
    first, second = (plot.inner_steps(spikes[0]).figure for _ in range(2))
    assert first is not second
    pyplot.close("all")


def test_what_cannot_be_drawn_is_refused(spikes, ax):
    with pytest.raises(ValueError, match="a profile needs an image"):
        plot.profile(spikes[0], ax=ax)
    with pytest.raises(ValueError, match="row is 10, but the image has 10 rows"):
        plot.profile(denoised(), row=10, ax=ax)
    with pytest.raises(ValueError, match=r"truth has shape \(10, 14\)"):
        plot.reconstruction(spikes[0], SQUARE, ax=ax)


def noisy_solver(truth, sparsity):
    solver = pyias.Solver(sp.identity(truth.size), noise_std=0.05, sparsity=sparsity)
    return solver, np.random.default_rng(0).normal(truth.ravel(), 0.05)


def solved(truth, sparsity):
    solver, b = noisy_solver(truth, sparsity)
    return solver.solve(b)


def made_up(*shape, dtype=float):
    draws = np.random.default_rng(0).normal(size=(2, 50, *shape)).astype(dtype)
    ones = np.ones(shape)
    return pyias.Posterior(draws, ones / 2, None, ones, ones, approximate=False)


@pytest.fixture
def axes():
    return Figure().subplots(2)


@pytest.fixture(scope="module")
def mesh():
    points = np.random.default_rng(0).random((150, 2))
    return pyias.Increments.on_mesh(points, Delaunay(points).simplices)


def test_the_posterior_of_a_signal_is_a_band_and_its_inclusion(axes):
    truth = np.repeat([0.0, 1.0], 15)
    solver, b = noisy_solver(truth, pyias.Increments(truth.size))
    drawn = solver.posterior(b)
    assert plot.posterior(drawn, truth, level=0.8, axes=axes) == tuple(axes)
    assert_array_equal([line.get_ydata() for line in axes[0].lines], [truth, drawn.mean])
    outline = axes[0].collections[0].get_paths()[0].vertices
    assert_array_equal(np.unique(outline[:, 1]), np.unique(drawn.interval(0.8)))
    assert axes[0].get_legend().texts[-1].get_text() == "80% interval"
    assert_array_equal(
        [top for _, (_, top) in axes[1].collections[0].get_segments()], drawn.inclusion
    )


@pytest.mark.parametrize("shape", [SQUARE.shape, (3, *SQUARE.shape)])
def test_the_posterior_of_a_picture_is_its_mean_and_width(shape, axes):
    drawn, middle = made_up(*shape), 1 if len(shape) == 3 else ...
    mean, width = (
        ax.images[0] for ax in plot.posterior(drawn, np.resize(SQUARE, shape), axes=axes)
    )
    assert_array_equal(mean.get_array(), drawn.mean[middle])
    assert_array_equal(width.get_array(), np.diff(drawn.interval(), axis=0)[0][middle])
    assert mean.get_clim() == (0, 1)


def test_a_complex_posterior_shows_the_modulus(axes):
    drawn = made_up(7, dtype=complex)
    (line,) = plot.posterior(drawn, axes=axes)[0].lines
    assert_allclose(line.get_ydata(), abs(drawn.draws).mean(axis=(0, 1)))


@pytest.mark.parametrize("shape", [(7,), (7, 6), (7, 6, 3)])
def test_a_posterior_makes_its_own_figure(shape):
    pyplot.switch_backend("agg")
    first, second = plot.posterior(made_up(*shape))
    assert first.figure is second.figure
    pyplot.close("all")


def test_a_posterior_and_a_result_are_not_confused(spikes, ax, axes):
    with pytest.raises(TypeError, match=r"must come from Solver\.posterior"):
        plot.posterior(spikes[0], axes=axes)
    with pytest.raises(TypeError, match=r"pyias\.plot\.posterior draws that"):
        plot.reconstruction(made_up(7), ax=ax)
    with pytest.raises(ValueError, match="axes must be two"):
        plot.posterior(made_up(7), axes=ax)
    with pytest.raises(ValueError, match="level is 95"):
        plot.posterior(made_up(7), level=95, axes=axes)


@pytest.mark.parametrize(
    ("make", "colours"),
    [(pyias.Patches, ()), (pyias.Patches, (3,))]
    + [
        (partial(pyias.Increments, boundary=boundary, neighbors=neighbors), ())
        for boundary in ("free", "zero", "periodic")
        for neighbors in (8, 16)
    ],
)
def test_log_theta_of_neighbours_and_patches_lies_on_the_edges(make, colours, ax):
    square = np.pad(np.ones((10, 12)), ((5, 9), (11, 6)))
    truth = np.multiply.outer(square, np.ones(colours))
    picture = plot.log_theta(solved(truth, make(truth.shape)), ax=ax).images[0].get_array()
    rows, columns = np.nonzero(picture > picture.max() - 1.5)
    assert picture.shape == square.shape and picture[10, 17] < picture.max() - 1.5
    assert_allclose(
        [rows.min(), rows.max(), columns.min(), columns.max()], [4.5, 14.5, 10.5, 22.5], atol=2.5
    )


@pytest.mark.parametrize("colours", [2, 3])
def test_colours_are_not_taken_for_a_volume(colours):
    truth = np.multiply.outer(4 * SQUARE, [1, 0.5, 0.25][:colours])
    result, axes = solved(truth, pyias.Patches(truth.shape)), Figure().subplots(3)
    shown = plot.reconstruction(result, truth, ax=axes[0]).images[0].get_array()
    assert_allclose(shown[..., :colours], (result.x / 4).clip(0, 1))
    assert_array_equal(
        [line.get_ydata() for line in plot.profile(result, ax=axes[1]).lines], result.x[5].T
    )
    beside = plot.residuals(result, ax=axes[2]).images[0].get_array()
    assert_allclose(beside[:, :14], result.residual.reshape(truth.shape)[..., 0] / 0.05)


def test_patches_have_no_convexity_map(ax):
    with pytest.raises(ValueError, match="Variational, which has no convexity region"):
        plot.convexity_map(solved(SQUARE, pyias.Patches(SQUARE.shape)), ax=ax)


def test_values_are_drawn_on_their_mesh(mesh, axes):
    result = solved(1.0 * (mesh.points[:, 0] > 0.5), mesh)
    x = plot.reconstruction(result, mesh=mesh, ax=axes[0]).collections[0].get_array()
    theta = plot.log_theta(result, mesh=mesh, ax=axes[1]).collections[0].get_array()
    assert_array_equal(x, result.x)
    assert_allclose(theta, np.log10(result.theta))
    drawn = made_up(150)
    mean, _ = plot.posterior(drawn, mesh=mesh, axes=Figure().subplots(2))
    assert_array_equal(mean.collections[0].get_array(), drawn.mean)


def test_a_wrong_mesh_is_refused(mesh, spikes, ax):
    solid = pyias.Increments.on_mesh(np.eye(4, 3), [[0, 1, 2, 3]])
    with pytest.raises(ValueError, match=r"150 points, but the values have shape \(101,\)"):
        plot.reconstruction(spikes[0], mesh=mesh, ax=ax)
    with pytest.raises(ValueError, match="only a plane mesh"):
        plot.reconstruction(spikes[0], mesh=solid, ax=ax)
    with pytest.raises(TypeError, match=r"must come from Increments\.on_mesh"):
        plot.log_theta(spikes[0], mesh=pyias.Increments(101), ax=ax)
