"""Progress on standard error: a bar with the time remaining, or plain lines for a log or for MATLAB."""

import sys
import time
from typing import Any, Self

STYLES = ("auto", "bar", "lines", "none")
_SECONDS_A_LINE = 2  # often enough to show life, without filling a log
_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {remaining} left"
_NEWEST_WEIGHT = 0.1  # of the latest step in the rate; low, since parts end in bursts
_NEARLY_ALL = 1 - 1e-9  # a sum of steps must not pass the total by rounding


class ProgressDisplay:
    def __init__(self, style: str) -> None:
        if style == "auto":
            style = "bar" if sys.stderr.isatty() else "none"
        self.style = style
        self._bar: Any = None
        self._stage = ""
        self._started = 0.0  # when the stage began
        self._first_share = 0.0  # what was done by then, as in a resumed run
        self._shown = 0.0  # when the last line was printed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close_bar()

    def __call__(self, stage: str, share: float) -> None:
        now = time.monotonic()
        is_new = stage != self._stage
        if is_new:
            self._stage = stage
            self._started = now
            self._first_share = share
        if self.style == "bar":
            self._draw(share, is_new=is_new)
        elif self.style == "lines" and (is_new or now - self._shown >= _SECONDS_A_LINE):
            print(self._line(share, now), file=sys.stderr)
            self._shown = now
        if share == 1:
            self._close_bar()  # so that a message between stages has a line of its own

    def _line(self, share: float, now: float) -> str:
        done = share - self._first_share
        if done <= 0:
            return self._stage
        seconds_left = (now - self._started) * (1 - share) / done
        return f"{self._stage}: {share:.0%}, about {seconds_left:.0f} s left"

    def _draw(self, share: float, *, is_new: bool) -> None:
        from tqdm import tqdm

        if is_new:
            self._close_bar()
            self._bar = tqdm(
                desc=self._stage,
                total=1.0,
                initial=share,
                bar_format=_LAYOUT,
                leave=False,
                miniters=0,
                smoothing=_NEWEST_WEIGHT,
            )
        self._bar.update(min(share, _NEARLY_ALL) - self._bar.n)

    def _close_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
