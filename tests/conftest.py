"""The option --data, and fixtures that several test modules share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import pyias


def pytest_addoption(parser):
    parser.addoption("--data", type=Path, metavar="DIR", help="the folder of measured data sets")


@pytest.fixture(scope="session")
def data_folder(pytestconfig):
    folder = pytestconfig.getoption("--data")
    if folder is None:
        pytest.skip("needs measured data, which pyias does not ship: pass --data=DIR")
    if not folder.is_dir():
        pytest.skip(f"needs measured data, but {folder} is not a folder")
    return folder.resolve()


@pytest.fixture
def run(tmp_path):
    """Runs a command in an empty folder, with this Python and this pyias. Returns its output."""
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "PYTHONPATH": str(Path(pyias.__file__).parents[1]),
        "MPLBACKEND": "agg",
    }

    def run_command(*command, fails=False):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )
        assert bool(done.returncode) == fails, done.stdout + done.stderr
        return done.stderr if fails else done.stdout

    return run_command
