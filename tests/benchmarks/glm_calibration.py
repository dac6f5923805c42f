"""The error rate and the power of linear models and of spatial statistics, at a family-wise level of 0.05.

Each study is pure noise, smooth over 1,000 voxels. For the power, the same study has an effect in 27 of them.
"""

import argparse
import tempfile
import warnings
from multiprocessing import Pool
from pathlib import Path

import nibabel
import numpy as np
from calibration import hold_blas, rate
from measure import THREADS, header, row
from scipy.ndimage import gaussian_filter

from rapidpt_snpm import design, glm, run
from rapidpt_snpm.matfile import read_mat, write_mat

SHAPE, RELABELLINGS, ALPHA = (10, 10, 10), 200, 0.05
MASK = np.ones(SHAPE, bool)
BLOB = np.pad(np.ones((3, 3, 3), bool), (3, 4)).ravel()


def noise(rng, scans, skewed):
    values = gaussian_filter(rng.standard_normal((scans, *SHAPE)), (0, 1.3, 1.3, 1.3), mode="wrap")
    values = values.reshape(scans, -1) / values.std()
    if skewed:  # log-normal, with a mean of 0 and a variance of 1
        values = (np.exp(0.75 * values - 0.75**2 / 2) - 1) / np.sqrt(np.expm1(0.75**2))
    return values


# Each gives the noise, the design with the tested column first, the size of the effect, and options of glm.
def confounded(rng, skewed):
    group = np.repeat([1.0, 0], 12)
    covariate = rng.standard_normal(24) + group
    return noise(rng, 24, skewed) + covariate[:, None], np.column_stack([group, np.ones(24), covariate]), 1.5, {}


def mean_with_covariates(rng, skewed):
    covariates = rng.standard_normal((20, 2))
    return noise(rng, 20, skewed) + covariates[:, :1], np.column_stack([np.ones(20), covariates]), 0.8, {}


def visits(rng, skewed):
    """16 people in two groups, with three visits. Five miss the last."""
    person, visit = np.repeat(np.arange(16), 3), np.tile([0, 1, 2], 16)
    came = (visit < 2) | ~np.isin(person, rng.choice(16, 5, replace=False))
    data = (noise(rng, 16, skewed)[person] + noise(rng, 48, skewed)) / np.sqrt(2)
    return data[came], person[came], visit[came]


def within_people(rng, skewed):
    data, person, visit = visits(rng, skewed)
    return data, np.column_stack([visit, np.eye(16)[person]]), 0.45, {"blocks": person}


def between_people(rng, skewed):
    data, person, visit = visits(rng, skewed)
    return data, np.column_stack([person < 8, np.eye(3)[visit]]), 1.6, {"blocks": person, "whole_blocks": True}


def noisy_few(rng, skewed):
    few = np.arange(40) < 10
    return noise(rng, 40, skewed) * (1 + few[:, None]), np.column_stack([few, np.ones(40)]), 2.5, {}


def by_glm(measure="voxel", **chosen):
    def test(data, matrix, seed, options):
        contrast = np.eye(matrix.shape[1])[0]
        result = glm(
            data,
            matrix,
            contrast,
            mask=MASK,
            n_permutations=RELABELLINGS,
            seed=seed,
            threads=1,
            method="exact",
            **options,
            **chosen,
        )
        if measure in ("extent", "mass"):
            p = np.ones(data.shape[1])
            p[result.clusters["point"]] = result.clusters[f"p_{measure}"]
            return p
        return (result.tfce if measure == "tfce" else result).p_fwe

    return test


def by_groups(**chosen):
    return lambda data, matrix, seed, options: by_glm(**chosen)(data, matrix, seed, {"variance_groups": matrix[:, 0]})


def by_snpm(scheme, half=False):
    """Two groups and a covariate, through a design file. SnPM lists half the relabellings where groups are equal."""

    def test(data, matrix, seed, options):
        with tempfile.TemporaryDirectory() as folder:
            nibabel.save(nibabel.Nifti1Image(data.T.reshape(-1, 1, 1, len(data)), np.eye(4)), Path(folder, "all.nii"))
            table = {"scan": ["all.nii"] * len(data), "group": matrix[:, 0], "covariate": matrix[:, 2]}
            count = RELABELLINGS // 2 if half else RELABELLINGS
            cfg = design(
                table,
                "scan",
                folder,
                group="group",
                covariates="covariate",
                permutations=count,
                seed=seed,
                data_dir=folder,
            ).path
            write_mat(cfg, read_mat(cfg) | {"bhPerms": float(half)})
            return run(cfg, method="exact", threads=1, seed=seed, scheme=scheme).p_fwe

    return test


CONFOUNDED = "12 against 12, confounded covariate"
ROWS = [
    (CONFOUNDED, "Freedman-Lane", confounded, by_glm()),
    (CONFOUNDED, "Smith", confounded, by_glm(scheme="smith")),
    (CONFOUNDED, "`run`, SnPM's scheme", confounded, by_snpm("snpm")),
    (CONFOUNDED, "`run`, Freedman-Lane, half listed", confounded, by_snpm("freedman-lane", half=True)),
    (CONFOUNDED, "TFCE", confounded, by_glm("tfce", tfce=True)),
    (CONFOUNDED, "cluster extent", confounded, by_glm("extent", cluster_threshold=0.01)),
    (CONFOUNDED, "cluster mass", confounded, by_glm("mass", cluster_threshold=0.01)),
    ("mean of 20, two covariates", "flips", mean_with_covariates, by_glm()),
    ("mean of 20, two covariates", "flips, two-sided", mean_with_covariates, by_glm(two_sided=True)),
    ("visits with dropouts: time", "within blocks", within_people, by_glm()),
    ("visits with dropouts: group", "whole blocks flipped", between_people, by_glm()),
    ("10 noisy scans against 30", "v, flips", noisy_few, by_groups()),
    ("10 noisy scans against 30", "v, flips, two-sided", noisy_few, by_groups(two_sided=True)),
    ("10 noisy scans against 30", "t, permuted", noisy_few, by_glm()),
]


def study(at, skewed, number, with_effect):
    _, _, make, test = ROWS[at]
    data, matrix, size, options = make(np.random.default_rng([skewed, number]), skewed)
    with warnings.catch_warnings(action="ignore"):
        p = test(data + with_effect * size * matrix[:, :1] * BLOB, matrix, number, options)
    return p[BLOB if with_effect else slice(None)].min() <= ALPHA


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=2000, help="for the error rate; the power takes a tenth")
    parser.add_argument("--only", default="", help="rows with this in their design or test")
    parser.add_argument("--processes", type=int, default=THREADS)
    arguments = parser.parse_args()
    header("Design", "Test", "Error rate, normal", "Error rate, skewed", "Power, normal", "Power, skewed")
    with Pool(arguments.processes, hold_blas) as pool:

        def rejections(at, skewed, count, with_effect):
            return pool.starmap(study, [(at, skewed, number, with_effect) for number in range(count)], 25)

        for at, (name, how, _, _) in enumerate(ROWS):
            if arguments.only in f"{name} {how}":
                errors = [rate(rejections(at, skewed, arguments.studies, False)) for skewed in (0, 1)]
                powers = [f"{np.mean(rejections(at, skewed, arguments.studies // 10, True)):.2f}" for skewed in (0, 1)]
                row(name, how, *errors, *powers)


if __name__ == "__main__":
    main()
