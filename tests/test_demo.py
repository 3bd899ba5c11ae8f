"""``python -m pyias demo``."""

import re
import sys

import pytest
from matplotlib.image import imread

from pyias import _demo
from pyias.__main__ import main


def test_the_demo_tabulates_and_draws_the_three_examples(run, tmp_path):
    table = run("python", "-m", "pyias", "demo", "--out", "new/folder")
    rows = re.findall(r"^(steps|shapes|stars) +([a-z ]+?) +\d+\*? +[\d.]+  (.*)$", table, re.M)
    scores = {(problem, model): score for problem, model, score in rows}
    assert len(scores) == 15
    for model in ("global hybrid", "automatic"):
        assert " 5 jumps for 5" in scores["steps", model]
        assert int(scores["stars", model].split()[0]) >= 79
    assert float(scores["shapes", "gamma"].split()[2]) == pytest.approx(0.168, abs=0.005)
    assert float(scores["shapes", "automatic"].split()[2]) < 0.12
    for name in ("steps", "shapes", "stars"):
        assert imread(tmp_path / f"new/folder/{name}.png").std() > 0.05


def test_without_matplotlib_it_says_how_to_get_the_figures(run, tmp_path):
    (tmp_path / "matplotlib.py").write_text("raise ModuleNotFoundError('no matplotlib')")
    script = (
        "from pyias import _demo as d; e = d._examples()[:1]; d._examples = lambda: e; d.run(None)"
    )
    output = run("python", "-c", script)
    assert "global hybrid" in output
    assert "pip install matplotlib" in output


def test_a_folder_that_cannot_be_made_is_reported(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setattr(_demo, "_examples", list)
    monkeypatch.setattr(sys, "argv", ["pyias", "demo", "--out", str(tmp_path / "file")])
    with pytest.raises(SystemExit, match="could not write"):
        main()
