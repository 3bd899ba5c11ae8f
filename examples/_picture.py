"""What the examples share: the option --out, and a row of panels saved there."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def command_line(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default="out", help="the folder for the picture")
    return parser


@contextmanager
def panels(folder: Path, *titles: str, width: float = 4, part: str = "") -> Iterator[list[Axes]]:
    """Yields axes for each title, then saves them named after the running script and `part`."""
    figure = Figure(figsize=(width * len(titles), 4), layout="constrained")
    yield [figure.add_subplot(1, len(titles), k, title=title) for k, title in enumerate(titles, 1)]
    for ax in figure.axes:
        if ax.images:
            ax.set(xticks=[], yticks=[])
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{Path(sys.argv[0]).stem}{part and '_'}{part}.png"
    figure.savefig(path, dpi=110)
    print(f"Saved {path}")
