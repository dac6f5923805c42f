"""From `PiCond` to relabellings. `sHCform` is MATLAB text that says how: it is matched, never evaluated."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, Floats, Ints, cut, pieces
from ..base.limits import check_relabellings
from ..engine.shuffles.relabellings import Relabellings, encode
from ..matfile.source import gather
from .variables import Variables

CONDITIONS = "spm_DesMtx(PiCond(perm,:),'-','Cond')"
SIGNS = "spm_DesMtx(PiCond(perm,:),'C','Mean')"
CENTRED_REGRESSOR = "spm_DesMtx(CovInt(PiCond(perm,:))-mean(CovInt),'C','CovInt(centred)')"
_ROWS_AT_ONCE = 256  # of PiCond, so that their signs for every scan take little memory on the way
_LONGEST_SHOWN = 200  # characters of an unknown form in a message
_SAME_COLUMN = 1e-8  # relative; far above the rounding of a mean, which MATLAB may sum in another order

# A form gives codes and levels, as `Relabellings` holds them, for a design with this many columns of interest.
Form = Callable[[Variables, Array, int], tuple[Ints, Floats]]


def _indicators(cfg: Variables, codes: Ints, *, count: int, columns: int) -> tuple[Ints, Floats]:
    if count != columns:
        raise cfg.error(f"PiCond has {count} conditions, but the design has {columns}")
    for level in range(count):
        present = (codes == level).any(axis=1)
        if not present.all():
            raise cfg.error(f"row {np.argmin(present) + 1} of PiCond leaves a condition without scans")
    return codes, np.eye(count)


def _conditions(cfg: Variables, rows: Array, columns: int) -> tuple[Ints, Floats]:
    labels, codes = encode(rows)
    return _indicators(cfg, codes, count=len(labels), columns=columns)


def _centred_conditions(cfg: Variables, rows: Array, columns: int) -> tuple[Ints, Floats]:
    codes, levels = _conditions(cfg, rows, columns)
    return codes, levels - 1 / columns


def _signs(cfg: Variables, rows: Array, columns: int) -> tuple[Ints, Floats]:
    values, codes = encode(rows)
    return codes, values[:, None].astype(float)


def _regressor(cfg: Variables, rows: Array, columns: int) -> tuple[Ints, Floats]:
    scans = rows.shape[1]
    places, codes = encode(rows)
    if not np.isin(places, np.arange(1, scans + 1)).all():
        raise cfg.error(f"PiCond must hold scan numbers from 1 to {scans}")
    regressor = _finite(cfg, "CovInt", scans)
    return codes, regressor[places.astype(int) - 1, None]


def _centred_regressor(cfg: Variables, rows: Array, columns: int) -> tuple[Ints, Floats]:
    codes, levels = _regressor(cfg, rows, columns)
    return codes, levels - cfg.vector("CovInt", rows.shape[1]).mean()


def _groups_by_conditions(cfg: Variables, rows: Array, columns: int) -> tuple[Ints, Floats]:
    groups, codes = encode(rows)
    conditions, of_scan = np.unique(_finite(cfg, "iCond", rows.shape[1]), return_inverse=True)
    count = len(groups) * len(conditions)
    return _indicators(cfg, _pairs(codes, of_scan, count), count=count, columns=columns)


def _signed_repeats(cfg: Variables, rows: Array, columns: int) -> tuple[Ints, Floats]:
    """PiCond has a sign for each subject, which `spread` hands to each of the subject's scans."""
    spread = cfg.matrix("sHCform_Mtx", rows=rows.shape[1])
    repeats, of_scan = np.unique(_finite(cfg, "iRepl", spread.shape[1]), return_inverse=True)
    check_relabellings(len(rows), len(of_scan))
    chunks = ((rows[cut(some)] @ spread).ravel() for some in pieces(range(len(rows)), _ROWS_AT_ONCE))
    signs_by_scan = gather(chunks, len(rows) * len(of_scan)).reshape(len(rows), -1)
    signs, codes = encode(signs_by_scan)
    if len(repeats) != columns or len(signs) > 2:
        raise cfg.error("PiCond, sHCform_Mtx and iRepl do not flip the design's columns")
    levels = np.vstack([sign * np.eye(columns) for sign in signs])
    return _pairs(codes, of_scan, count=len(levels)), levels


def _pairs(first: Ints, second: Ints, count: int) -> Ints:
    """One code for each pair of codes, in the smallest type that holds `count`."""
    kind = np.min_scalar_type(count)
    return first.astype(kind) * kind.type(second.max() + 1) + second.astype(kind)


def _finite(cfg: Variables, name: str, size: int) -> Floats:
    cfg.matrix(name)  # which refuses NaN and infinity
    return cfg.vector(name, size)


FORMS: dict[str, Form] = {
    CONDITIONS: _conditions,
    "spm_DesMtx(PiCond(perm,:),'+0m','Cond')": _centred_conditions,
    SIGNS: _signs,
    CENTRED_REGRESSOR: _centred_regressor,
    "spm_DesMtx(CovInt(PiCond(perm,:)),'C','CovInt')": _regressor,
    "spm_DesMtx([PiCond(perm,:)' iCond'],'-',['Group';'Cond '])": _groups_by_conditions,
    "diag(PiCond(perm,:)*sHCform_Mtx)*spm_DesMtx(iRepl,'-','Scan')": _signed_repeats,
}


def _plain(form: str) -> str:
    return "".join(form.split()).removesuffix(";").replace("double(PiCond(perm,:))", "PiCond(perm,:)")


def _form_of(written: str) -> Form | None:
    return next((form for known, form in FORMS.items() if _plain(known) == _plain(written)), None)


def flips_signs(written: str) -> bool:
    """Whether the relabellings of this `sHCform` flip signs, where the others permute."""
    return _form_of(written) in (_signs, _signed_repeats)


def moves_subjects(written: str) -> bool:
    """Whether they give whole subjects a new label, where the others relabel single scans."""
    return _form_of(written) is _groups_by_conditions


def read_relabellings(cfg: Variables, observed: Floats) -> Relabellings:
    """`observed` is [H C], which the first relabelling must give."""
    written = cfg.text("sHCform")
    rows = cfg.stored("PiCond")
    form = _form_of(written)
    if form is None:
        raise cfg.error(
            f"sHCform is {written[:_LONGEST_SHOWN]!r}, which none of SnPM's own designs writes",
            "Compute this design with SnPM itself: set Use RapidPT to No.",
        )
    if not rows.size or (rows.dtype.kind == "f" and not np.isfinite(rows).all()):
        raise cfg.error("PiCond is empty, or holds NaN or infinity")
    if form is not _signed_repeats and rows.shape[1] != len(observed):
        raise cfg.error(f"PiCond has {rows.shape[1]} columns for {len(observed)} scans")
    check_relabellings(*rows.shape)
    codes, levels = form(cfg, rows, observed.shape[1])
    relabellings = Relabellings(codes, levels, mirrored=cfg.flag("bhPerms"))
    first = relabellings.columns(0)
    if first.shape != observed.shape or np.abs(first - observed).max() > _SAME_COLUMN * np.abs(observed).max():
        raise cfg.error("the first row of PiCond is not the observed labelling, which H and C hold")
    return relabellings
