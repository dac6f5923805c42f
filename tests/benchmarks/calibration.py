"""How often each method finds something in pure noise, at a family-wise error rate of 0.05 in the positive tail."""

import argparse
import itertools
from multiprocessing import Pool

import numpy as np
from measure import THREADS, header, row
from scipy import stats
from scipy.ndimage import gaussian_filter

from rapidpt_snpm.engine.blas import one_blas_thread
from rapidpt_snpm.engine.models.linear import LinearModel
from rapidpt_snpm.engine.shuffles.draw import flips, shuffles
from rapidpt_snpm.engine.shuffles.relabellings import Relabellings
from rapidpt_snpm.engine.sweeps.method import Options
from rapidpt_snpm.runtime.compute import completed
from rapidpt_snpm.runtime.job import Job, Test
from rapidpt_snpm.runtime.settings import Settings
from rapidpt_snpm.scans.arrays import ArrayScans

METHODS = ("rapidpt", "exact")
SHAPE, RELABELLINGS = (10, 10, 10), 200
DESIGNS = {
    "12 against 12": (12, 12),
    "6 against 24": (6, 24),
    "one sample of 20": (20,),
    "12 against 12, confounded covariate": (12, 12),
    "12 against 12, unrelated covariate": (12, 12),
}
CELLS = list(itertools.product(DESIGNS, ("rough", "smooth"), ("normal", "skewed")))


def permutation_test(data, model, options):
    with completed(Job(ArrayScans([data]), [Test(model)], options), Settings(threads=1)) as outcome:
        return outcome.tests[0].result


def study(cell, number):
    """For each method: whether it rejects, and whether it ran itself. Last, whether rapidpt and exact agree."""
    (name, texture, shape), rng = CELLS[cell], np.random.default_rng([cell, number])
    scans = sum(sizes := DESIGNS[name])
    noise = rng.standard_normal((scans, *SHAPE))
    if texture == "smooth":
        noise = gaussian_filter(noise, (0, 1.3, 1.3, 1.3), mode="wrap")
        noise /= noise.std()
    if shape == "skewed":
        noise = np.exp(0.75 * noise) - np.exp(0.75**2 / 2)  # log-normal, with a mean of 0
    if len(sizes) == 1:
        model = LinearModel(Relabellings(flips(scans, RELABELLINGS, rng), np.array([[1.0], [-1]])), np.ones(1))
    else:
        labels = np.repeat(np.array([1, 0], np.int8), sizes)
        covariate = (
            (rng.standard_normal(scans) + labels * ("confounded" in name))[:, None] if "covariate" in name else None
        )
        model = LinearModel(
            Relabellings(shuffles(labels, RELABELLINGS, rng), np.eye(2)), np.array([-1.0, 1]), covariate
        )
    results = [permutation_test(noise.reshape(scans, -1), model, Options(method, number)) for method in METHODS]
    same = all(np.array_equal(getattr(results[0], p), getattr(results[1], p)) for p in ("p_fwe", "p_uncorrected"))
    return [result.p_fwe.min() <= 0.05 for result in results], results[0].method == "rapidpt", same


def rate(rejections):
    interval = stats.binomtest(int(sum(rejections)), len(rejections)).proportion_ci()
    return f"{np.mean(rejections):.3f} ({interval.low:.3f}–{interval.high:.3f})"


def hold_blas():
    one_blas_thread.__enter__()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=3000)
    parser.add_argument("--only", default="", help="designs with this in their name")
    arguments = parser.parse_args()
    studies, total, ran, agreed = arguments.studies, 0, 0, 0
    header("Design", "Noise", *(f"`{method}`" for method in METHODS))
    with Pool(THREADS, hold_blas) as pool:
        for cell, (name, texture, shape) in enumerate(CELLS):
            if arguments.only not in name:
                continue
            rejections, itself, same = zip(
                *pool.starmap(study, [(cell, number) for number in range(studies)], 25), strict=True
            )
            row(name, f"{texture}, {shape}", *map(rate, np.transpose(rejections)))
            total, ran, agreed = total + studies, ran + sum(itself), agreed + sum(same)
    print(f"\nOf {total:,} studies, RapidPT itself ran in {ran:,} and had every P of exact in {agreed:,}.")


if __name__ == "__main__":
    main()
