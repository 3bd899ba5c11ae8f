"""The benchmark compares like with like, and scores as it says. Nothing here is timed."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

sys.path.append(str(Path(__file__).parents[1]))

import pyias
from bench import baseline, cases, numpy_ias, proximal, scores, theta
from bench.report import Report
from bench.timing import Spread


@pytest.mark.filterwarnings("ignore::pyias.ConvergenceWarning", "ignore::pyias.FitWarning")
@pytest.mark.parametrize("model", baseline.paper_models("steps"))
@pytest.mark.parametrize(
    "case", [cases.steps(), cases.stars(), cases.shapes(n=40)], ids=lambda c: c.name
)
def test_the_baseline_gives_the_iterates_of_pyias(case, model):
    model = baseline.paper_models(case.name)[model]
    if isinstance(model, pyias.GlobalHybrid):
        model = pyias.GlobalHybrid(model.first, model.second, switch_at=2)
    ours = baseline.early_stopping(case, model, 5)
    x, steps = numpy_ias.solve(case, model, 5)
    assert steps == ours.history.inner_steps.sum()
    assert scores.relative_error(x, ours.x) < 1e-4


@pytest.mark.parametrize(("r", "eta"), theta.MODELS)
def test_the_ode_gives_theta(r, eta):
    y = theta.coefficients(100)
    expected = pyias.GeneralizedGamma(r, eta=eta, scale=1).theta(y)
    np.testing.assert_allclose(theta.by_ode(r, eta, y, "DOP853"), expected, rtol=1e-7)


@pytest.mark.parametrize("boundary", ["zero", "free"])
def test_the_peers_penalise_the_increments_of_pyias(boundary):
    pytest.importorskip("pylops")
    L = proximal._transform(replace(cases.shapes(n=8), boundary=boundary))
    x, y = (np.random.default_rng(0).normal(size=size) for size in L.shape[::-1])
    expected = pyias.Increments((8, 8), boundary)._native()._apply(x)
    np.testing.assert_allclose(np.sort(L.matvec(x)[L.matvec(x) != 0]), np.sort(expected))
    assert y @ L.matvec(x) == pytest.approx(x @ L.rmatvec(y))


def test_stars_are_scored_by_their_windows():
    truth, x = np.zeros((2, 40, 40))
    truth[5, 5] = truth[5, 20] = truth[20, 5] = truth[20, 20] = 2
    x[5, 5] = x[6, 6] = 0.9  # split
    x[7, 20] = x[20, 5] = 1.8  # displaced, and in place
    x[30, 30] = x[31, 31] = x[20, 24] = 0.5  # two false ones, and nothing at (20, 20)
    x[35, 5] = 0.05  # too faint to count
    assert scores.star_score(x, truth) == pytest.approx((0.75, 2, -0.1))
    assert scores.star_score(truth, truth) == (1, 0, 0)


def test_the_other_scores():
    assert scores.jumps(cases.steps().truth) == 5
    assert scores.jumps(np.array([1, 1.04, 0.5])) == 2
    assert scores.relative_error(np.array([3, 5]), np.array([3, 4])) == 0.2
    material = np.array([1, 1, 1, 0, 0])
    assert scores.matthews(0.0345 * np.array([1, 1, 0, 1, 0]), material) == pytest.approx(1 / 6)
    assert scores.matthews(np.zeros(5), material) == 0
    framed = np.pad(np.full((10, 10), 0.01), 29, constant_values=9)
    assert scores.psnr(framed, np.zeros((50, 50))) == pytest.approx(40)
    spikes = np.eye(18)[6]
    assert scores.spike_correlation(np.roll(spikes, 5), spikes) == pytest.approx(1)
    assert scores.spike_correlation(np.roll(spikes, 6), spikes) == pytest.approx(-0.5)
    assert scores.covered(np.array([1.9, -2]), np.ones(2), np.zeros(2)).tolist() == [True, False]


def test_a_section_keeps_the_others_and_says_what_it_skips(tmp_path, capsys):
    first, second = (Report(tmp_path, None, quick=True) for _ in range(2))
    with first.section("one"):
        first.table("title", [{"ratio": Spread([2, 9, 4]) / Spread([1, 3, 1])}])
    with second.section("two"):
        cases.ct_disc(second)
    saved = json.loads(second.path.read_text())
    assert saved["one"]["tables"]["title"]["rows"][0]["ratio"]["samples"] == [2, 3, 4]
    assert "--data" in saved["two"]["skipped"]["two"]
    assert "| 3 (2–4) |" in capsys.readouterr().out
