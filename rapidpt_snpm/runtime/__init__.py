"""Takes a job to its end, with threads, a memory budget, checkpoints or Dask."""
