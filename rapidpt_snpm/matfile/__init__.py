"""Bytes to Python values and back: MAT v4 to v7.3, and Octave's text, binary and HDF5 formats. Knows no SnPM."""

from .columns import read_columns
from .read import read_mat
from .values import Struct, Value
from .write import write_mat

__all__ = ["Struct", "Value", "read_columns", "read_mat", "write_mat"]
