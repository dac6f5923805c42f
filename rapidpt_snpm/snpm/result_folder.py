"""Keep a folder's design file and its results in step: Inference reads the two together."""

import filecmp
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..matfile import write_mat
from ..results.folder import Folder
from ..results.kinds import REPORT_FILES, RESULT_FILES, SEAL, Kind
from ..results.manifest import SPARE_DESIGN, digest_of, read_manifest, recorded_design
from ..scans.study import Study
from .design import COPY_MARK, NAME, OTHER_NAME, RELABELLINGS_NAME, Design, read_variables
from .result_files import image_variables

DESIGN_FILES = Kind("design", "|".join(map(re.escape, (NAME, OTHER_NAME, RELABELLINGS_NAME))))
_DESIGNS_ALONE = Kind("design", "|".join(map(re.escape, (NAME, OTHER_NAME))))
_COPY_ALONE = Kind("design", re.escape(NAME))
_SPM_DESIGN = "SPM.mat"
_SPM_IMAGES = re.compile(r"(mask|RPV|(con|ess|spmT|spmF)_\d{4,})\.(hdr|img|nii)")
_SAME_STATISTIC = 1e-5  # SnPM's statistics and ours agree far better, and those of two designs far worse


def design_digest(path: Path) -> str:
    """What a design file is known by. Our copy of a design is known as its original."""
    if recorded := recorded_design(path):
        return recorded
    relabellings = path.with_name(RELABELLINGS_NAME)
    return digest_of(path) + (digest_of(relabellings) if relabellings.is_file() else "")


class ResultFolder:
    """The folder of one run."""

    def __init__(self, folder: Folder, design: Design, study: Study) -> None:
        """Refuses to move an input, and claims the work folder."""
        self.folder = folder
        self.design = design
        self.study = study
        self.digest = design_digest(design.path)
        folder.protect([*study.paths, design.path], RESULT_FILES, REPORT_FILES)
        design_there = _present_design(folder.path)
        folder.begin_run(self.digest, designs={design_digest(design_there): design_there} if design_there else {})

    @contextmanager
    def replacing(self, max_t: Floats) -> Iterator[Path]:
        """Give a folder for the new results, whose maxima are `max_t`. The design is seen to."""
        home = self.folder.path
        needs_copy = not self._design_is_there()
        companions: dict[str, Path] = {}
        if needs_copy:
            companions = prepare_for_new_design(self.folder, self.digest, self._design_files())
        elif recorded_design(home / SEAL) is None:
            companions = {NAME: home / NAME} if _has_maxima(home / SEAL, max_t) else {}
        elif recorded_design(home / SEAL) != self.digest:
            companions = _spare_design(home)
        spm_design, spm_images = spm_analysis(home)

        with self.folder.replacing(
            RESULT_FILES,
            self.digest,
            outdates=[self._design_files()] if needs_copy else [],
            move=spm_design,
            companions=companions | spm_images,
        ) as stage:
            if needs_copy:
                write_mat(stage / NAME, self.design.variables | image_variables(self.study) | {COPY_MARK: 1.0})
            # Specify overwrites a design in place, and these results would then be left without theirs.
            (stage / SPARE_DESIGN).parent.mkdir()
            shutil.copyfile((stage if needs_copy else home) / NAME, stage / SPARE_DESIGN)
            yield stage

    def _design_is_there(self) -> bool:
        """Our copy of it does not count, unless that is being run: the paths to the scans may have changed."""
        there = self.folder.path / NAME
        if not (there.is_file() and self.design.path.is_file()) or design_digest(there) != self.digest:
            return False
        return there.samefile(self.design.path) or filecmp.cmp(there, self.design.path, shallow=False)

    def _design_files(self) -> Kind:
        """Those that must make way for a copy of the design. Its own files stay."""
        path = self.design.path
        for own in (path.parent.resolve() / path.name, path.resolve()):
            if own.parent == self.folder.path.resolve():
                return _COPY_ALONE if own.name == OTHER_NAME else _DESIGNS_ALONE
        return DESIGN_FILES


def prepare_for_new_design(folder: Folder, digest: str, design_files: Kind = DESIGN_FILES) -> dict[str, Path]:
    """The `companions` for a swap that replaces the design file as well as the results.

    A design that was specified over our results is not theirs. It moves to a folder of its own at once.
    """
    of_results = recorded_design(folder.path / SEAL)
    present = _present_design(folder.path)
    if of_results is None or (present and design_digest(present) == of_results):
        return {}
    if present and design_digest(present) != digest:
        folder.move_aside(folder.outdated(design_files))
    return {} if of_results == digest else _spare_design(folder.path)


def spm_analysis(home: Path) -> tuple[list[str], dict[str, Path]]:
    """What must move with SPM's own beta images, and what is copied: other analyses may rest on its contrasts."""
    is_there = (home / _SPM_DESIGN).is_file() and (home / "ResMS.img").exists()
    if not is_there or (home / SEAL).exists() or "ResMS.img" in read_manifest(home):
        return [], {}
    images = [home / name for name in os.listdir(home) if _SPM_IMAGES.fullmatch(name)]
    return [_SPM_DESIGN], {path.name: path for path in images if path.is_file()}


def _present_design(home: Path) -> Path | None:
    return next((home / name for name in (NAME, OTHER_NAME) if (home / name).is_file()), None)


def _spare_design(home: Path) -> dict[str, Path]:
    return {NAME: home / SPARE_DESIGN} if (home / SPARE_DESIGN).is_file() else {}


def _has_maxima(seal: Path, max_t: Floats) -> bool:
    """Whether results that the manifest does not know are of the same design, to judge by the observed maximum."""
    try:
        stored = read_variables(seal).get("MaxT")
    except InputError:
        return False
    if not isinstance(stored, np.ndarray) or stored.dtype.kind not in "fiu" or stored.shape != max_t.shape:
        return False
    return bool(np.isclose(stored[0, 0], max_t[0, 0], rtol=_SAME_STATISTIC))
