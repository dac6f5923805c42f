"""Freedman and Lane's scheme on one of SnPM's designs, with the design's own relabellings and exchangeability."""

import numpy as np

from ..base.arguments import check_choice
from ..base.arrays import Floats, Ints, cut, pieces
from ..base.errors import InputError
from ..engine.blas import one_blas_thread
from ..engine.models.model import Model
from ..engine.models.partition import Partition, clear, partition, span
from ..engine.models.schemes import FREEDMAN_LANE, shuffling_model
from ..engine.shuffles.moves import move_type
from . import forms
from .design import Design
from .variables import Variables

SNPM = "snpm"
SCHEMES = (SNPM, FREEDMAN_LANE)
STORED_SCHEME = "RapidPTScheme"  # a variable that the batch menu adds to the design file
# From this multiple correlation with the covariates on, SnPM's scheme is measurably too lenient on skewed noise.
_TIED = 0.3
_ENTRIES_A_CHUNK = 2**20  # which fixes how a seed's random numbers are used


def chosen_scheme(design: Design, given: str | None) -> str:
    """The caller's choice, or else the design file's, or else SnPM's own."""
    if given is not None:
        check_choice("scheme", given, SCHEMES)
        return given
    cfg = Variables(design.path, design.variables)
    stored = cfg.text(STORED_SCHEME, optional=True).strip() or SNPM
    if stored not in SCHEMES:
        raise cfg.error(f"{STORED_SCHEME} is {stored[:40]!r}, and not one of {', '.join(SCHEMES)}")
    return stored


def scheme_notes(design: Design, scheme: str) -> list[tuple[str, str]]:
    """Lines for the summary."""
    if scheme == FREEDMAN_LANE:
        return [("Scheme", "Freedman-Lane: the residuals of the blocks and covariates are relabelled")]
    tie = _tie_to_covariates(design)
    if tie < _TIED:
        return []
    advice = (
        f"SnPM's. The covariates go with the tested effect (correlation {tie:.2f}), which can make it too lenient. "
        "--scheme freedman-lane is safer."
    )
    return [("Scheme", advice)]


def _tie_to_covariates(design: Design) -> float:
    """The highest correlation between the tested effect and the covariates, once the rest of the model is removed."""
    cfg, model = Variables(design.path, design.variables), design.model
    covariates = cfg.matrix("G", model.scans).shape[1]
    if not covariates:
        return 0.0
    with one_blas_thread:
        without = partition(model.design_matrix(0)[:, :-covariates], _contrast(design)[:, :-covariates])
        added = span(clear(model.nuisance, without.nuisance), weakest=0.5)  # each direction is whole, or is gone
        return float(np.linalg.svd(without.tested @ added.T, compute_uv=False).max(initial=0))


def _contrast(design: Design) -> Floats:
    """Over all columns of the design matrix."""
    return np.pad(design.model.contrast, ((0, 0), (0, design.model.fixed.shape[1])))


def freedman_lane_model(design: Design, seed: int) -> Model:
    model = design.model
    with one_blas_thread:
        parts: Partition = partition(model.design_matrix(0), _contrast(design))
    moves = _moves(design, np.random.default_rng(seed))
    return shuffling_model(parts, moves, is_f=model.is_f, mirrored=model.relabellings.mirrored)


def _moves(design: Design, rng: np.random.Generator) -> Ints:
    """For each of the design's relabellings, a way to move the scans that gives each its new label."""
    cfg, relabellings = Variables(design.path, design.variables), design.model.relabellings
    codes, scans = relabellings.codes, design.model.scans
    form = cfg.text("sHCform")
    if forms.flips_signs(form):
        flipped = (codes != codes[0]).astype(move_type(scans))
        return flipped * flipped.dtype.type(scans) + np.arange(scans, dtype=flipped.dtype)

    labels = np.unique(relabellings.levels, axis=0, return_inverse=True)[1].ravel()  # equal values are one label
    subjects = np.unique(cfg.matrix("B", scans), axis=0, return_inverse=True)[1].ravel()
    if forms.moves_subjects(form):
        units = _scans_of_subjects(cfg, subjects)
        blocks = np.zeros(len(units), int)
    else:
        units = np.arange(scans)[:, None]
        block_size = int(cfg.number("Xblk", scans))
        blocks = subjects * scans + np.arange(scans) // max(1, block_size)

    moves = np.empty(codes.shape, move_type(scans))
    observed = blocks * len(labels) + labels[codes[0, units[:, 0]]]
    rows_in_order = np.argsort(observed, kind="stable")
    for some in pieces(range(len(codes)), max(1, _ENTRIES_A_CHUNK // scans)):
        wanted = blocks * len(labels) + labels[codes[cut(some)][:, units[:, 0]]]
        # Among units of one label the order is drawn. A stable sort would keep them in the order of the list,
        # which is far from random where the scans are listed by a covariate.
        in_order = np.lexsort((rng.random(wanted.shape), wanted))
        if (np.take_along_axis(wanted, in_order, axis=1) != observed[rows_in_order]).any():
            raise _no_permutations(cfg)
        targets = np.empty_like(in_order)
        np.put_along_axis(targets, in_order, rows_in_order, axis=1)
        moves[cut(some)][:, units] = units[targets]
    moves[0] = np.arange(scans)
    return moves


def _scans_of_subjects(cfg: Variables, subjects: Ints) -> Ints:
    """(subjects, scans of each), in the order of their conditions."""
    counts = np.bincount(subjects)
    if len(counts) < 2 or (counts != counts[0]).any():
        raise _no_permutations(cfg)
    conditions = cfg.vector("iCond", len(subjects))
    units = np.lexsort((conditions, subjects)).reshape(len(counts), -1)
    if (conditions[units] != conditions[units[0]]).any():
        raise _no_permutations(cfg)
    return units


def _no_permutations(cfg: Variables) -> InputError:
    return cfg.error(
        "its relabellings are not permutations of the scans within its blocks, which Freedman-Lane needs",
        "Use --scheme snpm, or give the model to rapidpt-snpm glm.",
    )
