"""The command line: ``python -m pyias``."""

import argparse
import sys
from pathlib import Path

from . import __version__, _core, _demo


def _cmake_dir() -> Path:
    folder = Path(_core.__file__).parent / "sdk/lib/cmake/pyias"
    if not folder.is_dir():
        sys.exit(f"The CMake package is missing from {folder}. In a checkout, run `make`.")
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m pyias", description="Sparse recovery by IAS.")
    parser.add_argument("--version", action="version", version=f"pyias {__version__}")
    parser.add_argument(
        "--cmake-dir", action="store_true", help="print the pyias_DIR for find_package(pyias)"
    )
    commands = parser.add_subparsers(dest="command")
    demo = commands.add_parser("demo", help="reconstruct the paper's three examples")
    demo.add_argument(
        "--out", type=Path, default="out", metavar="DIR", help="for the figures (default: out)"
    )
    arguments = parser.parse_args()

    if arguments.cmake_dir:
        print(_cmake_dir())
    elif arguments.command == "demo":
        try:
            _demo.run(arguments.out)
        except OSError as error:
            sys.exit(f"The demo could not write its output: {error}")
    else:
        parser.print_help()


if __name__ == "__main__":
    main()
