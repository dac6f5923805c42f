"""The names of the files that we write, by kind."""

import re
from dataclasses import dataclass

SEAL = "SnPM.mat"
RECORD = "rapidpt.json"
REPORT_PAGE = "report.html"
REPORT_TABLE = "peaks.tsv"
REPORT_MAP = "thresholded"  # then the tail, and the endings of the scans' format


@dataclass(frozen=True)
class Kind:
    """Files that are written together, and go out of date together."""

    name: str  # in the manifest. A folder holds one set of files under each name.
    pattern: str  # the names that a reader would take for such files, whoever wrote them
    seal: str | None = None  # the file without which the others are of no use

    def matches(self, name: str) -> bool:
        return re.fullmatch(self.pattern, name) is not None


# SPM lets the .mat file beside an image say where it lies, so that one counts as well.
SNPM_OWN_NAMES = (
    r"(ResMS|beta_\d{4,}|snpm(T[+-]|F)|lP(_FWE|_FDR)?[+-]|lwP)\.(hdr|img|mat)"
    r"|(SnPM|SnPMt|SnPMucp|XYZ|SnPM_ST|STCS|SnPM_pp|SnPM_pp_Neg)\.mat"
)
_TFCE_NAMES = r"(snpmTFCE|lP(_FWE|_FDR)?_TFCE)[+-]\.(hdr|img|mat)|SnPM_TFCE\.mat"
RESULT_FILES = Kind("results", rf"{SNPM_OWN_NAMES}|{_TFCE_NAMES}|{re.escape(RECORD)}", seal=SEAL)
_THRESHOLDED = (
    rf"{REPORT_MAP}_(positive|negative|both|F)(_hemi-[LR])?\.(nii(\.gz)?|mg[hz]|func\.gii|[dp]scalar\.nii|curv)"
)
REPORT_FILES = Kind("report", "|".join([re.escape(REPORT_PAGE), re.escape(REPORT_TABLE), _THRESHOLDED]))
