"""Every example runs without a warning, draws its picture, and prints good figures of merit."""

import re
from pathlib import Path

import pytest
from matplotlib.image import imread

EXAMPLES = Path(__file__).parents[1] / "examples"

# The range of each figure, by the end of its printed label.
EXPECTED = {
    "baseline": {"events": (13, 16)},
    "batch": {"relative error": (0, 0.03)},
    "camera": {"(true 2)": (1.5, 2.5), "(true 3)": (2.2, 3.8)},
    "colour": {"joint": (0, 0.04)},
    "correlated": {"changes": (3, 3), "(true 0.85)": (0.8, 0.9)},
    "counts": {"true one": (0.9, 1.1)},
    "ct_disc": {"early stopping": (0.65, 0.68), "automatic": (0.78, 1)},
    "eeg": {"support": (2, 3), "in mm": (0, 10)},
    "error_bars": {"intervals": (0.93, 1), "(true 5)": (5, 7), "posterior_std": (0.8, 0.95)},
    "mesh": {"relative error": (0, 0.21)},
    "mri": {"IAS": (0, 0.05), "zero-filled": (0.15, 1)},
    "outliers": {"outliers": (45, 65), "relative error": (0, 0.1)},
    "regression": {"IASRegressor": (0, 0.025), "LassoCV": (0.025, 1)},
    "sharp_edges": {"4 neighbours": (0.075, 0.1), "16 neighbours": (0, 0.07)},
    "texture": {"Increments": (25, 27), "Patches": (27.4, 30)},
    "trend": {"(true 0.2)": (0.17, 0.23), "alone": (0, 0.06), "seasons": (0, 0.06)},
    "wavelets": {"IAS": (0, 0.055), "support": (10, 60)},
}
NEED_DATA = {"ct_disc"}


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("[!_]*.py")))
def test_example(name, run, tmp_path, request):
    data = ["--data", request.getfixturevalue("data_folder")] if name in NEED_DATA else []
    strict = "-Werror::UserWarning:__main__"
    output = run("python", strict, EXAMPLES / f"{name}.py", "--out", "here", *data)
    for label, (low, high) in EXPECTED[name].items():
        assert low <= float(re.search(re.escape(label) + r": (\S+)", output)[1]) <= high, output
    assert imread(tmp_path / "here" / f"{name}.png").std() > 0.02


def test_a_missing_data_file_is_named(run):
    message = run("python", EXAMPLES / "ct_disc.py", "--data", ".", fails=True)
    assert "there is no ct_disc.npz" in message
