"""Put a new design in its folder."""

import filecmp
import itertools
from pathlib import Path

from ..base.errors import InputError
from ..matfile import Value, write_mat
from ..results.folder import RESULT_FILES, SEAL, locked
from ..scans.study import Study
from ..snpm.design import COPY_MARK, NAME, OTHER_NAME, RELABELLINGS_NAME, TABLE_MARK, read_variables
from ..snpm.result_files import protect_inputs


def write_design(home: Path, variables: dict[str, Value], study: Study) -> Path | None:
    """Results of another design move to a folder of their own, with that design. Returns that folder."""
    with locked(home) as folder:
        protect_inputs(folder, study.paths)
        for name in (NAME, OTHER_NAME, RELABELLINGS_NAME):
            if (home / name).exists() and (name != NAME or not _is_ours(home / name)):
                raise InputError(
                    f"{home / name} belongs to a design that was not made here.\nChoose another folder with --out."
                )
        write_mat(new := folder.work / NAME, {"s_SnPMcfg_save": " ".join(["s_SnPMcfg_save", *variables])} | variables)
        if (home / NAME).exists() and filecmp.cmp(new, home / NAME, shallow=False):
            new.unlink()
            return None
        if not (home / SEAL).exists():
            new.replace(home / NAME)
            return None
        aside = next(path for number in itertools.count(1) if not (path := home / f"earlier-{number}").exists())
        with folder.replacing(RESULT_FILES, keep_in=aside) as stage:
            new.replace(stage / NAME)
        return aside


def _is_ours(path: Path) -> bool:
    try:
        return bool({TABLE_MARK, COPY_MARK} & read_variables(path).keys())
    except InputError:
        return False
