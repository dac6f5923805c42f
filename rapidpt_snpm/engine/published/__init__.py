"""The RapidPT paper's approximation of the null, as its authors' toolbox runs it and as the paper prints it."""
