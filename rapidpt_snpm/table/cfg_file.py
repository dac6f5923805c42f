"""The variables of a true `SnPMcfg.mat`."""

import numpy as np

from ..matfile import Struct, Value
from ..matfile.values import cell
from ..scans.study import Study
from ..snpm import forms
from ..snpm.design import TABLE_MARK
from ..snpm.result_files import image_variables
from .covariates import Covariates
from .layouts import Layout


def design_variables(
    layout: Layout, covariates: Covariates, study: Study, description: list[tuple[str, str]]
) -> dict[str, Value]:
    is_regression = layout.form == forms.CENTRED_REGRESSOR
    names = _snpm_names(layout, len(covariates.names))
    untested = len(names) - layout.tested.shape[1]
    own_words = {
        "labels": cell([label for label, _ in description]),
        "texts": cell([text for _, text in description]),
        "effects": cell([*layout.effects]),
        "exhaustive": float(layout.exhaustive),
        "betas": cell([*layout.names, *covariates.names]),
    }
    return {
        "H": None if is_regression else layout.tested,
        "C": layout.tested if is_regression else None,
        "B": layout.blocks,
        "G": covariates.columns if covariates.names else None,
        "HCBGnames": cell([*names]),
        "CONT": np.pad(layout.contrast, ((0, 0), (0, untested))),
        "df1": len(layout.contrast),
        "PiCond": layout.relabellings,
        "sPiCond": f"{len(layout.relabellings)} relabellings",
        "bhPerms": 0.0,
        "sHCform": layout.form,
        "sDesFile": layout.plug_in,
        "sDesign": f"{layout.title}, {len(layout.tested)} scans",
        "sDesSave": " ".join(layout.extras),
        **layout.extras,
        **image_variables(study),
        TABLE_MARK: Struct.of(own_words),
    }


def _snpm_names(layout: Layout, covariates: int) -> list[str]:
    """SnPM reads these as TeX, so the table's own words stay out of them."""
    conditions = [f"Cond_{{{at + 1}}}" for at in range(layout.tested.shape[1])]
    blocks = 0 if layout.blocks is None else layout.blocks.shape[1]
    return [
        *(conditions if layout.form == forms.CONDITIONS else ["Effect"]),
        *(f"Block_{{{at + 1}}}" for at in range(blocks)),
        *(f"cov{at + 1}" for at in range(covariates)),
    ]
