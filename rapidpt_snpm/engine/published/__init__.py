"""The RapidPT paper's Algorithm 2."""
