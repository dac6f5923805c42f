"""Limits on what a file or an argument may ask for, far above real studies."""

from .errors import InputError

FILE_BYTES = 4 * 2**30  # a design file, once decompressed
ARRAY_ITEMS = 2**31 - 1  # numbers in one variable
EXPANDED_ITEMS = 2**24  # numbers in a range, or in a sparse or diagonal matrix
VALUES = 20_000_000  # variables, cells and struct fields in one file
NESTING = 32  # cells and structs inside each other
DIMENSIONS = 32
SCANS = 200_000
RELABELLINGS = 20_000_000
GRID_VOXELS = 2**30
TABLE_BYTES = 2**29  # a spreadsheet, once decompressed


def check_relabellings(count: int, scans: int) -> None:
    if scans > SCANS:
        raise InputError(f"{scans:,} scans are more than the limit of {SCANS:,}.")
    most = min(RELABELLINGS, ARRAY_ITEMS // scans)
    if count > most:
        raise InputError(f"{count:,} relabellings are more than the limit of {most:,} for {scans} scans.\nUse fewer.")
