"""The parameter estimates, kept on disk until they are written: a paired design has one image a subject."""

from typing import IO

import numpy as np

from ..base.arrays import Floats


class Betas:
    def __init__(self, file: IO[bytes], voxels: int) -> None:
        self.file, self.voxels = file, voxels

    def put(self, span: range, rows: Floats) -> None:
        for number, values in enumerate(rows):
            self.file.seek(8 * (number * self.voxels + span.start))
            self.file.write(values.tobytes())

    def get(self, number: int) -> Floats:
        self.file.seek(8 * number * self.voxels)
        return np.frombuffer(self.file.read(8 * self.voxels))
