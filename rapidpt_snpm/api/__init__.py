"""The public functions. Each makes a job, has the runtime finish it, and hands on the result."""
