"""Measures pyias beside its peers: prints Markdown tables, and saves JSON and plots."""

import argparse
import importlib
import os
import warnings
from pathlib import Path

SECTIONS = [
    "baseline",
    "quality",
    "calls",
    "field",
    "kinds",
    "noise",
    "supports",
    "priors",
    "intervals",
    "star_field",
    "lasso",
    "paths",
    "signals",
    "automatic",
    "laplacian",
    "theta",
    "kernels",
    "projector",
    "scaling",
    "threads",
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    names = f"{', '.join(SECTIONS)} (by default all); tune searches for the peers' settings anew"
    parser.add_argument("sections", nargs="*", metavar="section", help=names)
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of measured data")
    parser.add_argument("--out", type=Path, metavar="DIR", default=Path("out/bench"))
    parser.add_argument("--quick", action="store_true", help="small sizes and few repeats")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - {*SECTIONS, "tune"}:
        parser.error(f"there is no section {min(unknown)!r}; choose from {names}")

    # Libraries read these as they load. Everything runs on one thread unless a table says not.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    from .report import Report

    # Loose tolerances and fixed iteration counts are meant; the tables report pyias's warnings.
    warnings.simplefilter("ignore")
    report = Report(arguments.out, arguments.data, arguments.quick)
    for name in arguments.sections or SECTIONS:
        with report.section(name):
            importlib.import_module(f"{__package__}.{name}").run(report)
    print(f"\nSaved {report.path}")


if __name__ == "__main__":
    main()
