"""Operators passed as C function pointers."""

import ctypes
import datetime
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import pyias
from pyias._adapt import adapt, adjoint_test


def test_the_cython_example_builds_and_runs(tmp_path, monkeypatch):
    pytest.importorskip("Cython")
    pytest.importorskip("setuptools")
    shutil.copy(Path(__file__).parents[1] / "examples/cython/leaky_sum.pyx", tmp_path)
    environment = os.environ | {"PYTHONPATH": str(Path(pyias.__file__).parents[1])}
    command = [sys.executable, "-m", "Cython.Build.Cythonize", "-iq", "leaky_sum.pyx"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    make = importlib.import_module("leaky_sum").operator

    operator = adapt(make(50, 0.9)).native(False, False)
    x = np.random.default_rng(0).standard_normal(50)
    assert_allclose(operator.apply(x), signal.lfilter([1], [1, -0.9], x))
    assert adjoint_test(make(1000, 0.5)) < 1e-14


def test_a_failing_status_and_a_strange_capsule_are_reported():
    product = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3)(lambda *_: 7)
    address = ctypes.cast(product, ctypes.c_void_p).value
    struct, name = (ctypes.c_size_t * 5)(2, 2, 0, address, address), b"pyias.CompiledOperator"
    signature = ctypes.PYFUNCTYPE(
        ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
    )
    capsule = signature(("PyCapsule_New", ctypes.pythonapi))(struct, name, None)
    with pytest.raises(RuntimeError, match="apply failed with status 7"):
        adjoint_test(capsule)
    with pytest.raises(TypeError, match="must be named pyias.CompiledOperator"):
        adapt(datetime.datetime_CAPI)
