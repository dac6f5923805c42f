"""A small synthetic study with a planted effect."""

import csv
from pathlib import Path

import nibabel
import numpy as np
from scipy.ndimage import gaussian_filter

from ..base.errors import InputError, writing_to
from ..results.folder import Kind, locked

TABLE = "participants.csv"
EFFECTS = ((-26, -20, -12), (42, -56, 32))  # centres in millimetres, where patients are higher
_GROUP_SIZE = 16
_SHAPE = (40, 48, 38)
_AFFINE = np.array([[4.0, 0, 0, -78], [0, 4, 0, -112], [0, 0, 4, -62], [0, 0, 0, 1]])
_BRAIN_CENTRE = (0, -18, 12)  # of an ellipsoid, in millimetres
_BRAIN_RADII = (66, 84, 62)
_EFFECT_HEIGHT = 2.4  # in standard deviations of the noise
_EFFECT_WIDTH = 10  # the standard deviation of its bell, in millimetres
_NOISE_WIDTH = 1.2  # the same for the noise's smoothing, in voxels
_SCANS = Kind("demo", r"sub-(0[1-9]|[12]\d|3[0-2])\.(nii|mat)")


def write_study(folder: Path) -> Path:
    """Two groups of scans, and their table, which is returned. No file of the user's is lost."""
    rows = [("scan", "group", "age")]
    for number in range(2 * _GROUP_SIZE):
        group = "patients" if number < _GROUP_SIZE else "controls"
        age = 55 + 7 * number % 26  # from 55 to 80, in no order
        rows.append((f"scans/sub-{number + 1:02}.nii", group, str(age)))
    table = folder / TABLE
    with writing_to(folder):
        if table.exists():
            is_ours = [*map(tuple, csv.reader(table.read_text("latin-1").splitlines()))] == rows
        else:
            is_ours = not folder.exists() or not any(folder.iterdir())
        if not is_ours:
            raise InputError(f"{folder} holds other files.\nGive the demo a new or empty folder.")
        if not table.exists():
            folder.mkdir(parents=True, exist_ok=True)
            table.write_text("".join(",".join(row) + "\n" for row in rows), encoding="utf-8")
    with locked(folder / "scans") as scans, scans.replacing(_SCANS, "demo") as stage:
        _write_scans({stage / Path(name).name: group == "patients" for name, group, _ in rows[1:]})
    return table


def _write_scans(is_patient: dict[Path, bool]) -> None:
    rng = np.random.default_rng(2017)
    places = nibabel.affines.apply_affine(_AFFINE, np.moveaxis(np.indices(_SHAPE), 0, -1))
    brain = np.linalg.norm((places - _BRAIN_CENTRE) / _BRAIN_RADII, axis=-1) < 1
    squared_distances = [np.sum((places - centre) ** 2, axis=-1) for centre in EFFECTS]
    effect = sum(_EFFECT_HEIGHT * np.exp(-squares / (2 * _EFFECT_WIDTH**2)) for squares in squared_distances)
    for path, has_effect in is_patient.items():
        noise = gaussian_filter(rng.standard_normal(_SHAPE), _NOISE_WIDTH, mode="wrap")
        values = np.where(brain, noise / noise.std() + effect * has_effect, np.nan)
        nibabel.save(nibabel.Nifti1Image(values.astype(np.float32), _AFFINE), path)
