"""Programs written for release 0.1.0 still run, and fully stated models give its answers."""

import json
import sys
from pathlib import Path

import numpy as np

from pyias import _demo
from pyias.__main__ import main

FOLDER = Path(__file__).parent / "released"


def assert_same_answers(printed, name):
    found, stored = json.loads(printed), json.loads((FOLDER / name).read_text())
    assert list(found) == list(stored)
    for case, values in stored.items():
        np.testing.assert_allclose(found[case], values, rtol=0, atol=1e-6, err_msg=case)


def test_the_python_program(run):
    assert_same_answers(run("python", FOLDER / "program.py"), "answers.json")


def test_the_cpp_program(run):
    package = run("python", "-m", "pyias", "--cmake-dir").strip()
    run("cmake", "-S", FOLDER, "-B", ".", f"-Dpyias_DIR={package}")
    run("cmake", "--build", ".")
    assert_same_answers(run("./program"), "answers_cpp.json")


def test_the_command_line(run, monkeypatch):
    assert run("python", "-m", "pyias", "--version").startswith("pyias ")
    folders = []
    monkeypatch.setattr(_demo, "run", folders.append)  # test_demo.py runs it
    for arguments in ["demo"], ["demo", "--out", "figures"]:
        monkeypatch.setattr(sys, "argv", ["pyias", *arguments])
        main()
    assert folders == [Path("out"), Path("figures")]
