"""A small synthetic study with a planted effect."""

import csv
from pathlib import Path

import nibabel
import numpy as np
from scipy.ndimage import gaussian_filter

from ..base.errors import InputError, writing_to

TABLE = "participants.csv"
EFFECTS = ((-26, -20, -12), (42, -56, 32))  # centres in millimetres, where patients are higher
_GROUP_SIZE, _SHAPE = 16, (40, 48, 38)
_AFFINE = np.array([[4.0, 0, 0, -78], [0, 4, 0, -112], [0, 0, 4, -62], [0, 0, 0, 1]])


def write_study(folder: Path) -> Path:
    """Two groups of scans, and their table, which is returned. No file of the user's is replaced."""
    rng = np.random.default_rng(2017)
    places = nibabel.affines.apply_affine(_AFFINE, np.moveaxis(np.indices(_SHAPE), 0, -1))
    brain = np.linalg.norm((places - (0, -18, 12)) / (66, 84, 62), axis=-1) < 1
    effect = sum(2.4 * np.exp(-np.sum((places - centre) ** 2, axis=-1) / 200) for centre in EFFECTS)
    rows = [("scan", "group", "age")]
    for number in range(2 * _GROUP_SIZE):
        rows.append(
            (
                f"scans/sub-{number + 1:02}.nii",
                "patients" if number < _GROUP_SIZE else "controls",
                str(55 + 7 * number % 26),
            )
        )
    table = folder / TABLE
    with writing_to(folder):
        if table.exists():
            is_ours = [*map(tuple, csv.reader(table.read_text("latin-1").splitlines()))] == rows
        else:
            is_ours = not folder.exists() or not any(folder.iterdir())
        if not is_ours:
            raise InputError(f"{folder} holds other files.\nGive the demo a new or empty folder.")
        (folder / "scans").mkdir(parents=True, exist_ok=True)
        table.write_text("".join(",".join(row) + "\n" for row in rows))
        for name, group, _ in rows[1:]:
            noise = gaussian_filter(rng.standard_normal(_SHAPE), 1.2, mode="wrap")
            values = np.where(brain, noise / noise.std() + effect * (group == "patients"), np.nan)
            nibabel.save(nibabel.Nifti1Image(values.astype(np.float32), _AFFINE), folder / name)
    return table
