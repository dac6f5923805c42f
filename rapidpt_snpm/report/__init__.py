"""Tables and pictures from a result folder, ours or SnPM's."""

from .write import Report, report

__all__ = ["Report", "report"]
