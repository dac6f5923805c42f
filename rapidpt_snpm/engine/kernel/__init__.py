"""The compiled loops. They release the GIL, and whatever they keep has the same bits on every processor."""
