"""Put a new design in its folder."""

from pathlib import Path

from ..matfile import Value, write_mat
from ..results.folder import NEW_DESIGN, locked
from ..results.kinds import REPORT_FILES, RESULT_FILES, SEAL
from ..results.manifest import digest_of, read_manifest
from ..scans.study import Study
from ..snpm.design import NAME
from ..snpm.result_folder import DESIGN_FILES, design_digest, prepare_for_new_design


def write_design(home: Path, variables: dict[str, Value], study: Study) -> Path | None:
    """An earlier design moves to a folder of its own, with its results or its unfinished run. Returns that folder."""
    with locked(home) as folder:
        folder.protect(study.paths, RESULT_FILES, REPORT_FILES)
        new = folder.work / NEW_DESIGN
        write_mat(new, {"s_SnPMcfg_save": " ".join(["s_SnPMcfg_save", *variables])} | variables)
        digest = digest_of(new)
        if (home / NAME).is_file() and design_digest(home / NAME) == digest:
            new.unlink()
            return None

        # Files that merely bear the names of results can wait for the run, which knows what else they need.
        has_results = (home / SEAL).exists() or any(
            entry.kind == RESULT_FILES.name for entry in read_manifest(home).values()
        )
        with folder.replacing(
            DESIGN_FILES,
            digest,
            outdates=[RESULT_FILES] if has_results else [],
            move=folder.unfinished_run() if folder.design_of_run() != digest else [],
            companions=prepare_for_new_design(folder, digest),
            quietly=True,
        ) as stage:
            new.replace(stage / NAME)
        return folder.aside
