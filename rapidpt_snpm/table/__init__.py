"""From a table of scans to an SnPM design file."""

from .specify import Specified, design

__all__ = ["Specified", "design"]
