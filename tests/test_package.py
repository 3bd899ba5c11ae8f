"""What importing the package needs, and what it says about itself."""

import re
import shutil
from pathlib import Path

import pytest

import pyias

ROOT = Path(__file__).parents[1]
OPTIONAL = {
    "astra",
    "astropy",
    "dask",
    "distributed",
    "matplotlib",
    "pandas",
    "pint",
    "pylops",
    "pywt",
    "sigpy",
    "sklearn",
    "xarray",
}


def test_importing_and_solving_load_no_optional_dependency(run):
    script = (
        "import sys, pyias; A, b, *_ = pyias.problems.sensing(m=20, n=40, k=2); "
        "pyias.Solver(A).solve_many([b, b]); print(*sys.modules)"
    )
    assert not OPTIONAL & set(run("python", "-c", script).split())


@pytest.mark.parametrize(("extra", "needed"), [("plot", "matplotlib"), ("sklearn", "sklearn")])
def test_a_missing_extra_is_named(run, extra, needed):
    script = f"import sys, pyias; sys.modules['{needed}'] = None; pyias.{extra}"
    assert f"the extra `{extra}`" in run("python", "-c", script, fails=True)


def test_other_attributes_do_not_exist():
    assert not hasattr(pyias, "plots")


def test_unbuilt_sources_say_what_to_do(run, tmp_path):
    (tmp_path / "pyias").mkdir()
    shutil.copy(pyias.__file__, tmp_path / "pyias")
    assert "run `make`" in run("python", "-S", "-c", "import pyias", fails=True)


def test_the_versions_agree(run):
    assert run("python", "-m", "pyias", "--version").split() == ["pyias", pyias.__version__]
    for name in ("pyproject.toml", "CMakeLists.txt"):
        stated = re.search(
            r'(?:^version = "|pyias VERSION )([\d.]+)', (ROOT / name).read_text(), re.M
        )
        assert stated[1] == pyias.__version__


def test_the_cmake_dir_holds_the_package(run):
    folder = Path(run("python", "-m", "pyias", "--cmake-dir").strip())
    assert (folder / "pyiasConfig.cmake").is_file()
