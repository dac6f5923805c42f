"""The result object, its record, and a folder that changes all at once."""
