"""Bytes to Python values and back: MAT v4 to v7.3, and Octave's text and binary formats. Knows no SnPM."""

from .read import read_mat
from .values import Struct, Value
from .write import write_mat

__all__ = ["Struct", "Value", "read_mat", "write_mat"]
