"""Progress on standard error: a bar with the time remaining, or plain lines for a log or for MATLAB."""

import sys
import time
from typing import Any, Self

STYLES = ("auto", "bar", "lines", "none")
_SECONDS_A_LINE = 2


class ProgressDisplay:
    def __init__(self, style: str) -> None:
        self.style = ("bar" if sys.stderr.isatty() else "none") if style == "auto" else style
        self._stage, self._bar = "", None
        self._started = self._shown = self._first_share = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def __call__(self, stage: str, share: float) -> None:
        now = time.monotonic()
        if is_new := stage != self._stage:
            self._stage, self._started, self._first_share = stage, now, share
        if self.style == "bar":
            self._draw(share, is_new)
        elif self.style == "lines" and (is_new or now - self._shown >= _SECONDS_A_LINE):
            done = share - self._first_share
            left = f": {share:.0%}, about {(now - self._started) * (1 - share) / done:.0f} s left" if done > 0 else ""
            print(stage + left, file=sys.stderr)
            self._shown = now
        if share == 1:
            self.__exit__()  # so that a message between stages has a line of its own

    def _draw(self, share: float, is_new: bool) -> None:
        from tqdm import tqdm

        bar: Any = self._bar
        if is_new:
            self.__exit__()
            layout = "{desc} {percentage:3.0f}%|{bar}| {remaining} left"
            bar = self._bar = tqdm(
                desc=self._stage, total=1.0, initial=share, bar_format=layout, leave=False, miniters=0, smoothing=0.1
            )
        bar.update(min(share, 1 - 1e-9) - bar.n)
