"""What report() is given: a folder of either kind, or results that stand for one; and which of its contrasts."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arguments import as_path, shown
from ..base.errors import InputError
from ..linear.files import holds_linear_model
from ..linear.stored import read_contrasts
from ..results.kinds import RECORD, SEAL
from ..results.manifest import design_of_results
from ..results.result import Result
from ..results.stored import Stored
from ..snpm.stored import check_finished, read_folder


@dataclass(frozen=True)
class OtherContrast:
    number: int
    name: str
    options: str  # of the command, which make its report and keep this one


@dataclass(frozen=True)
class Chosen:
    stored: Stored
    is_negated: bool  # whether the caller gave the result's `negative`
    others: list[OtherContrast]
    digest: str  # of the design, for the manifest


@dataclass(frozen=True)
class Source:
    home: Path
    results: tuple[Result, ...] = ()  # that the caller gave in place of the folder

    @classmethod
    def of(cls, given: Any) -> "Source":
        if isinstance(given, Result):
            return cls._of_results((given,))
        if isinstance(given, Mapping) and given and all(isinstance(value, Result) for value in given.values()):
            return cls._of_results(tuple(given.values()))
        path = as_path("folder", given)
        if not path.exists():
            raise InputError(
                f"the folder {path} does not exist, so it holds no finished results.\nGive a result folder."
            )
        return cls(path.parent if path.is_file() else path)

    @classmethod
    def _of_results(cls, results: tuple[Result, ...]) -> "Source":
        home = results[0].folder
        if home is None:
            raise InputError(
                "folder is a result that was not written to a folder, so it has no files to report on.\n"
                "Give glm() a folder as out, or use design() and run()."
            )
        if any(result.folder != home for result in results):
            raise InputError("folder holds results from several folders.\nReport on one of them at a time.")
        return cls(home, results)

    @property
    def is_enhanced(self) -> bool:
        """Whether the caller gave a result's `tfce`."""
        return bool(self.results) and self.results[0].statistic.startswith("TFCE")

    def version(self) -> tuple[int, int]:
        """Of the seal, which is the first file to leave a folder and the last to arrive."""
        seal = self.home / (RECORD if holds_linear_model(self.home) else SEAL)
        if seal.name == SEAL:
            check_finished(self.home)
        elif not seal.is_file():
            raise InputError(f"{self.home} holds no finished results: {RECORD} is missing.\nRun glm again.")
        status = seal.stat()
        return status.st_mtime_ns, status.st_size

    def check_unchanged(self, version: tuple[int, int]) -> None:
        """Stands in for the lock, which a reader may be unable to take: what was read since belongs to one run."""
        if self.version() != version:
            raise InputError(f"the results in {self.home} were replaced while they were read.\nTry again.")

    def read(self, contrast: str | int | None) -> Chosen:
        if holds_linear_model(self.home):
            contrasts = read_contrasts(self.home)
        else:
            contrasts = [read_folder(self.home, with_clusters=False)]
        names = [stored.name for stored in contrasts]
        if contrast is not None:
            place = _place_of(contrast, names)
        elif self.results and self.results[0].name in names:
            place = names.index(self.results[0].name)
        else:
            place = 0
        stored = contrasts[place]
        return Chosen(
            stored=stored,
            is_negated=self._is_negated(stored, names),
            others=[_other(number, names) for number in range(1, len(names) + 1) if number != place + 1],
            digest=design_of_results(self.home),
        )

    def _is_negated(self, stored: Stored, names: list[str]) -> bool:
        """Also refuses results that are not those in the folder."""
        if not self.results:
            return False
        given = next((result for result in self.results if result.name == stored.result.name), None)
        if given is None and self.results[0].name in names:
            raise InputError(
                f'contrast asks for "{stored.name}", but folder is the result of "{self.results[0].name}".\n'
                "Leave contrast out, or give the result folder."
            )
        for sign in (1, -1):
            if given and any(np.array_equal(given.t, sign * own.t) for own in _with_tfce(stored.result)):
                return sign < 0
        raise InputError(
            f"folder is a result whose files in {self.home} have since been replaced by those of another analysis.\n"
            "Run it again, into a folder of its own."
        )


def _with_tfce(result: Result) -> list[Result]:
    return [result, result.tfce] if result.tfce else [result]


def check_contrast(contrast: Any) -> None:
    if isinstance(contrast, bool) or not isinstance(contrast, str | Integral | None):
        raise InputError(f"contrast must be a contrast's name, or its number from 1, not {shown(contrast)}.")


def _place_of(contrast: str | int, names: list[str]) -> int:
    """A name comes before a number that is spelt the same."""
    if contrast in names:
        return names.index(str(contrast))
    numbers = [str(number) for number in range(1, len(names) + 1)]
    wanted = _loosely(str(contrast))
    if wanted in numbers:
        return numbers.index(wanted)
    alike = [place for place, name in enumerate(names) if _loosely(name) == wanted]
    if isinstance(contrast, str) and len(alike) == 1:
        return alike[0]
    listed = ", ".join(f'{number} "{name}"' for number, name in zip(numbers, names, strict=True))
    raise InputError(
        f"these results have no contrast {shown(contrast)}.\nGive the name or the number of one: {listed}."
    )


def _loosely(name: str) -> str:
    return "".join(name.split()).casefold()


def _other(number: int, names: list[str]) -> OtherContrast:
    name = names[number - 1]
    is_taken = str(number) in names  # as a name
    choice = f"--contrast={shlex.quote(name)}" if is_taken else f"--contrast {number}"
    return OtherContrast(number=number, name=name, options=f"{choice} --out report-{number}")
