"""Any linear model: from a design, contrasts and blocks to a job, and from its results to a folder and back."""
