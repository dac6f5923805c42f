"""Write a true `SnPMcfg.mat`."""

import numpy as np

from ..base.arrays import Floats
from ..matfile import Struct, Value
from ..matfile.values import cell
from ..scans.study import Study
from ..snpm import forms
from ..snpm.design import TABLE_MARK
from ..snpm.result_files import image_variables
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
