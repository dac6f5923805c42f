"""Each of SnPM's designs, as a design file that SciPy writes."""

import numpy as np
from scipy.io import savemat
from studies import AFFINE, save

SHAPE, COUNT, CONDITIONS = (9, 8, 7), 60, "spm_DesMtx(PiCond(perm,:),'-','Cond')"


def indicators(labels):
    return (labels[:, None] == np.unique(labels)).astype(float)


def shuffled(rng, labels, block=None):
    rows = rng.permuted(np.tile(labels, (COUNT, 1)).reshape(COUNT, -1, block or len(labels)), axis=2).reshape(COUNT, -1)
    rows[0] = labels
    return rows


def signs(rng, count):
    return np.vstack([np.ones(count), rng.choice([-1.0, 1], (COUNT - 1, count))])


def blocks(count, size):
    return np.kron(np.eye(count), np.ones((size, 1)))


# Each gives sHCform, PiCond, what the form means, CONT, B and other variables.
def one_sample(rng, n):
    return "spm_DesMtx(PiCond(perm,:),'C','Mean')", signs(rng, 2 * n), lambda r: r[:, None], [[1]], None, {}


def two_groups(rng, n):
    return CONDITIONS, shuffled(rng, np.repeat([1, -1], [n, n + 3])), indicators, [[-1, 1]], None, {}


def paired(rng, n):
    return CONDITIONS, shuffled(rng, np.tile([1, 2], n), 2), indicators, [[1, -1]], blocks(n, 2) - 1 / n, {}


def single_subject(rng, n):
    rows = shuffled(rng, np.tile([0, 1], 2 * n), 4)
    return "spm_DesMtx(PiCond(perm,:),'+0m','Cond')", rows, lambda r: indicators(r) - 0.5, [[-1, 1]], blocks(n, 4), {}


def regression(rng, n):
    x, form = rng.normal(5, 2, 2 * n), "spm_DesMtx(CovInt(PiCond(perm,:))-mean(CovInt),'C','CovInt(centred)')"
    rows = shuffled(rng, np.arange(1, 2 * n + 1))
    return form, rows, lambda r: x[r - 1, None] - x.mean(), [[1]], np.ones((2 * n, 1)), {"CovInt": x[:, None]}


def regression_within(rng, n):
    x, rows = rng.normal(5, 2, 3 * n), shuffled(rng, np.arange(1, 3 * n + 1), n)
    return (
        "spm_DesMtx(CovInt(PiCond(perm,:)),'C','CovInt')",
        rows,
        lambda r: x[r - 1, None],
        [[1]],
        blocks(3, n),
        {"CovInt": x},
    )


def groups_by_conditions(rng, n):
    rows, conditions = shuffled(rng, np.repeat([1, -1], [n - 1, n])).repeat(2, axis=1), np.tile([1, 2], 2 * n - 1)
    form = "spm_DesMtx([PiCond(perm,:)' iCond'],'-',['Group';'Cond '])"
    return (
        form,
        rows,
        lambda r: indicators(10 * r + conditions),
        [[-1, 1, 1, -1]],
        blocks(2 * n - 1, 2),
        {"iCond": conditions},
    )


def anova_between(rng, n):
    rows, contrast = shuffled(rng, np.repeat([1, 2, 3], [n, n + 1, n - 1])), np.eye(3) if n % 2 else np.eye(3) - 1 / 3
    return "spm_DesMtx(double(PiCond(perm,:)),'-','Cond')", rows, indicators, contrast, None, {}


def anova_within(rng, n):
    spread, repeats = blocks(n, 3).T, np.tile([1, 2, 3], n)
    form, extras = (
        "diag(PiCond(perm,:)*sHCform_Mtx)*spm_DesMtx(iRepl,'-','Scan')",
        {"sHCform_Mtx": spread, "iRepl": repeats},
    )
    return form, signs(rng, n), lambda r: np.diag(r @ spread) @ indicators(repeats), np.eye(3), None, extras


def write(folder, data, layout, covariates, **options):
    form, rows, meaning, contrast, block, extras = layout
    save(folder / "all.nii", np.moveaxis(data, 0, -1))
    fields, mat = ("fname", "dim", "pinfo", "mat", "n"), AFFINE - np.outer(AFFINE[:, :3].sum(axis=1), [0, 0, 0, 1])
    volumes = [("all.nii", SHAPE, [[1], [0], [0]], mat, [at + 1, 1]) for at in range(len(data))]
    fixed = np.hstack([np.empty((len(data), 0)) if block is None else block, covariates])
    contrast = np.pad(np.array(contrast, float), ((0, 0), (0, fixed.shape[1])))
    variables = {"H": meaning(rows[0]), "C": [], "B": [] if block is None else block, "G": covariates, "CONT": contrast}
    variables |= {"PiCond": rows, "sHCform": form, "bhPerms": 0, "TH": np.full(len(data), -np.inf), "bVolm": 1}
    variables |= {"V": np.array(volumes, [(name, object) for name in fields]), "bVarSm": 0, "bST": 0}
    savemat(folder / "SnPMcfg.mat", variables | extras | options)
    return [np.hstack([meaning(row), fixed]) for row in rows], contrast


LAYOUTS = [one_sample, two_groups, paired, single_subject, regression, regression_within, groups_by_conditions]
ALL_LAYOUTS = [*LAYOUTS, anova_between, anova_within]
