"""The choices and defaults that --help shows.

The modules that act on them import NumPy and Numba, which --help must not wait for. So they are spelt out here, and
tests/cli/test_starting.py holds them to those modules. Where there is a default among choices, it comes first.
"""

METHODS = ("rapidpt", "exact", "published")
SHIFTS = ("mean-gap", "largest-residual")
SNPM_SCHEMES = ("snpm", "freedman-lane")
ST_ALPHA = 0.01
ST_PROP = 0.1
CHECKPOINT_SECONDS = 3.0

GLM_METHODS = ("rapidpt", "exact")
GLM_SCHEMES = ("freedman-lane", "smith")
EXCHANGES = ("auto", "permute", "flip", "both")

TFCE_H = 2
TFCE_CONNECTIVITIES = (6, 18, 26)

DESIGN_PERMUTATIONS = 5000
NORMALISATIONS = ("proportional", "ancova", "none")
DECIMAL_MARKS = (".", ",")

INFERENCES = ("fwe", "fdr", "uncorrected", "cluster", "cluster-mass", "tfce")
TAILS = ("positive", "negative", "both")

SIZES = ("quick", "full")
EXPERIMENTS = ("spectrum", "simulation-1", "repeats", "simulation-2", "error-rate")
