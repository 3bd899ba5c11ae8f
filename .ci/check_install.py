"""Checks that an installed pyias is whole and lean, and links only the system's runtimes."""

import re
import subprocess
from importlib.metadata import files
from pathlib import Path

import pyias

package = Path(pyias.__file__).parent
for name in (
    "py.typed",
    "_core.pyi",
    "compiled.pxd",
    "sdk/include/pyias/pyias.hpp",
    "sdk/lib/libpyias_core.a",
    "sdk/lib/cmake/pyias/pyiasConfig.cmake",
):
    assert (package / name).is_file(), f"{name} is missing"

notices = {path.name for path in files("pyias") if "licenses" in path.parts}
assert notices == {"LICENSE", "NOTICE", "Eigen.txt", "pybind11.txt"}, notices

(extension,) = package.glob("_core.*.so")
headers = subprocess.check_output(["readelf", "--dynamic", "--sections", extension], text=True)
assert ".symtab" not in headers, "the extension is not stripped"
linked = set(re.findall(r"Shared library: \[([^.]+)\.so", headers))
runtimes = {"libc", "libm", "libgcc_s", "libstdc++", "libpthread"}
assert all(name in runtimes or name.startswith("ld-linux") for name in linked), linked

megabytes = sum(path.stat().st_size for path in package.rglob("*") if path.is_file()) / 1e6
assert megabytes < 10, f"the package takes {megabytes:.1f} MB"
print(f"{package} takes {megabytes:.1f} MB and links {', '.join(sorted(linked))}")
