"""Write a true `SnPMcfg.mat`."""

import filecmp
import itertools
from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..matfile import Struct, Value, write_mat
from ..matfile.values import cell
from ..results.folder import RESULT_FILES, SEAL, locked
from ..scans.study import Study
from ..snpm import forms
from ..snpm.design import COPY_MARK, NAME, OTHER_NAME, RELABELLINGS_NAME, TABLE_MARK, read_variables
from ..snpm.result_files import image_variables, protect_inputs
from .layouts import Layout


def design_variables(
    layout: Layout, covariates: Floats, study: Study, description: list[tuple[str, str]]
) -> dict[str, Value]:
    is_regression, count = layout.form == forms.CENTRED_REGRESSOR, len(layout.relabellings)
    blocks = 0 if layout.blocks is None else layout.blocks.shape[1]
    names = (
        [f"Cond_{{{at + 1}}}" for at in range(layout.tested.shape[1])]
        if layout.form == forms.CONDITIONS
        else ["Effect"]
    )
    names += [f"Block_{{{at + 1}}}" for at in range(blocks)] + [f"cov{at + 1}" for at in range(covariates.shape[1])]
    labels, texts = zip(*description, strict=True)
    words = {"labels": cell([*labels]), "texts": cell([*texts]), "effects": cell([*layout.effects])}
    return {
        "H": None if is_regression else layout.tested,
        "C": layout.tested if is_regression else None,
        "B": layout.blocks,
        "G": covariates if covariates.size else None,
        "HCBGnames": cell(names),
        "CONT": np.pad(layout.contrast, ((0, 0), (0, blocks + covariates.shape[1]))),
        "df1": len(layout.contrast),
        "PiCond": layout.relabellings,
        "sPiCond": f"{count} relabellings",
        "bhPerms": 0.0,
        "sHCform": layout.form,
        "sDesFile": layout.plug_in,
        "sDesign": f"{layout.title}, {len(layout.tested)} scans",
        "sDesSave": " ".join(layout.extras),
        **layout.extras,
        **image_variables(study),
        TABLE_MARK: Struct.of(words | {"exhaustive": float(count == layout.possible)}),
    }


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
