"""SnPM's conventions: the design file, its relabelling forms, the scans and the result files."""
