"""From image files and masks to a store of scans × points, and from values back to maps."""
