"""A progress bar that appears only once work has proved long."""

import sys
import time
from typing import Any

_DELAY = 2.0


class Bar:
    """`wanted` is True for always, False for never, and None for long work that someone watches."""

    def __init__(self, wanted: bool | None, unit: str, total: int | None = None) -> None:
        watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
        self.enabled = watched if wanted is None else wanted
        self._due = time.monotonic() + (0 if wanted else _DELAY)
        self._unit, self._total = unit, total
        self._bar: Any = None
        self._done = 0

    def tick(self) -> None:
        if self._bar is None and self.enabled and time.monotonic() >= self._due:
            from tqdm import tqdm

            self._bar = tqdm(
                desc="pyias", unit=self._unit, total=self._total, initial=self._done, miniters=0
            )
        if self._bar is not None:
            self._bar.update(self._done - self._bar.n)

    def advance(self, steps: int = 1, note: str = "") -> None:
        self._done += steps
        if self._bar is not None:
            self._bar.set_postfix_str(note, refresh=False)
        self.tick()

    def reach(self, done: int, total: int) -> None:
        """For work whose total may grow."""
        self._done, self._total = done, total
        if self._bar is not None:
            self._bar.total = total
        self.tick()

    def __enter__(self) -> "Bar":
        self.tick()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
