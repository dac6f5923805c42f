"""Once SnPM has computed over our results, what is left of ours would pass for a description of SnPM's."""

import re
from pathlib import Path

from .folder import locked, with_image_parts
from .kinds import REPORT_FILES, RESULT_FILES, SEAL, SNPM_OWN_NAMES
from .manifest import design_of_results, read_manifest, recorded_design

# SnPM deletes all of its own names before it computes, bar the beta images from number 10,000 on.
_MISSED_BY_SNPM = re.compile(r"beta_\d{5,}\.(hdr|img)")


def retire(home: Path) -> list[str]:
    """Remove our unchanged files, and move doubtful ones aside. Returns the names of those removed."""
    if not home.is_dir() or recorded_design(home / SEAL):
        return []
    with locked(home) as folder:
        entries = read_manifest(home)
        current = design_of_results(home)
        present = folder.outdated(RESULT_FILES, REPORT_FILES)
        unchanged = {name for name in present & entries.keys() if entries[name].describes(home / name)}
        unchanged -= with_image_parts(present - unchanged, unchanged)

        stale = {name for name in present if not re.fullmatch(SNPM_OWN_NAMES, name)}
        stale |= {name for name in unchanged if _MISSED_BY_SNPM.fullmatch(name)}
        stale -= {name for name, entry in entries.items() if entry.design == current}  # a report on SnPM's results
        if stale:
            folder.remove(stale)
    return sorted(stale & unchanged)
