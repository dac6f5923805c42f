"""Parameter estimates, kept in a file until they are written: a paired design has one image a subject."""

import threading
from typing import IO

import numpy as np

from ..base.arrays import Floats

_ITEM_BYTES = 8  # float64


class Estimates:
    def __init__(self, file: IO[bytes], points: int) -> None:
        self.file = file
        self.points = points
        self._reading = threading.Lock()

    def put(self, span: range, rows: Floats) -> None:
        for number, values in enumerate(rows):
            self.file.seek(_ITEM_BYTES * (number * self.points + span.start))
            self.file.write(values.tobytes())

    def get(self, number: int) -> Floats:
        with self._reading:
            self.file.seek(_ITEM_BYTES * number * self.points)
            return np.frombuffer(self.file.read(_ITEM_BYTES * self.points))
