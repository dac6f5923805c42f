"""glm(): a permutation test of any linear model."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..base.arguments import PathLike, Progress, as_path, check_choice, check_count, check_flag
from ..base.text import as_text
from ..engine.methods import checked_options
from ..engine.models.schemes import SCHEMES
from ..engine.spatial.tfce import Tfce, as_tfce
from ..linear.analysis import Analysis
from ..linear.data import DataRequest
from ..linear.exchange import EXCHANGES
from ..linear.job import Inference
from ..linear.plan import Shuffling, plan
from ..linear.request import DesignRequest, Reading, given_relabellings
from ..runtime.settings import CHECKPOINT_SECONDS, checked_settings
from .warn import warn_of

METHODS = ("rapidpt", "exact")


def glm(
    data: Any,
    design: Any,
    contrast: Any = None,
    *,
    model: str | None = None,
    test: str | Sequence[str] | None = None,
    compare: Sequence[Any] | None = None,
    categorical: str | Sequence[str] = (),
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    f_tests: PathLike | None = None,
    add_intercept: bool = False,
    mask: Any = None,
    implicit_mask: bool | None = None,
    surface: Any = None,
    areas: Any = None,
    blocks: Any = None,
    whole_blocks: bool = False,
    variance_groups: Any = None,
    exchange: str = "auto",
    scheme: str = "freedman-lane",
    two_sided: bool = False,
    n_permutations: int = 10_000,
    permutations: ArrayLike | None = None,
    seed: int | None = 0,
    correct_contrasts: bool = False,
    cluster_threshold: float | None = None,
    tfce: bool | Tfce = False,
    balance_parts: bool = False,
    method: str = "rapidpt",
    threads: int | None = None,
    memory: str | int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    out: PathLike | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Progress | None = None,
    verbose: bool = False,
    data_dir: PathLike | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    not_missing: Sequence[str] = (),
    match_case: bool = False,
) -> Any:
    """Permutation test of any linear model, at every point of some scans.

    Parameters
    ----------
    data
        An array of scans × points; an image of many scans, or its path; a list of images or paths, in the order of
        the design's rows; or, with `model`, the table's column of file names.
    design, contrast
        A matrix of scans × columns, with a vector for t, a matrix for F, or a dict of those by name. Both may be
        files, such as FSL's design.mat and design.con, and `f_tests` its design.fts.
    model, test, compare
        In place of `contrast`, where `design` is a data frame or a table's path: a formula such as
        "diagnosis * age + site"; a term of it or "mean", or a list of those; and (term, A, B) for A minus B.
    categorical, where
        Columns of numbers that are labels; and the rows to analyse, as {"visit": ["1", "2"]} or "visit=1,2".
    add_intercept
        Add a column of ones to the design.
    mask, implicit_mask
        Analyse where `mask` is positive. For an array it is 3-D, and its true voxels, in C order, are the points.
        `implicit_mask` says whether a zero means that a value is missing; by default that depends on the scans.
    surface, areas
        A mesh, or the left and the right one, for clusters and TFCE; and an area for each vertex, if not the mesh's.
    blocks, whole_blocks
        Scans are shuffled within their block or, with `whole_blocks`, block by block. Several columns are PALM's tree.
    variance_groups
        Groups that each get a variance of their own, or "auto" to take them from the blocks. t is then v, and F is G.
    exchange
        "permute", "flip" or "both". "auto" chooses what is valid for each contrast, or stops and says why.
    scheme
        "freedman-lane" or "smith".
    two_sided
        Count on |t|. Otherwise the result is for the positive tail, and its `negative` for the other.
    n_permutations, seed
        Distinct relabellings, the observed one included. If no more exist, all are used once.
    permutations
        Relabellings to use instead, in the form of `Result.permutations`.
    correct_contrasts
        Make the family-wise error hold across all the contrasts together.
    cluster_threshold
        A P value, or a statistic of 1 or more, at which `Result.clusters` are formed.
    tfce, balance_parts
        True, or a `Tfce`, gives `Result.tfce`. In CIFTI, `balance_parts` gives surfaces and volume equal shares.
    method, threads, memory, scheduler, client, checkpoint_seconds, progress
        As for `run`. The method is "rapidpt" or "exact".
    out
        A folder for the maps, which `load` and `report` read. A run that was cut off there goes on.
    verbose
        Print the model as it was understood, before computing.
    data_dir, encoding, sheet, decimal, not_missing, match_case
        As for `design`.

    Returns
    -------
    A `Result`; or, for a dict, list or file of contrasts, a dict from each one's name to its `Result`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> table = {"dose": rng.normal(size=30), "age": rng.uniform(20, 80, 30)}
    >>> data = rng.normal(size=(30, 2000))
    >>> data[:, :3] += 3 * table["dose"][:, None]
    >>> np.flatnonzero(glm(data, table, model="dose + age", test="dose").p_fwe <= 0.01)
    array([0, 1, 2])
    """
    check_choice("method", method, METHODS)
    check_choice("exchange", exchange, EXCHANGES)
    check_choice("scheme", scheme, SCHEMES)
    check_flag("two_sided", two_sided)
    check_flag("verbose", verbose)
    check_count("n_permutations", 0 if n_permutations is None else n_permutations)
    options = checked_options(method, seed)
    settings = checked_settings(
        threads=threads,
        memory=memory,
        scheduler=scheduler,
        client=client,
        checkpoint_seconds=checkpoint_seconds,
        progress=progress,
    )
    home = None if out is None else as_path("out", out)
    inference = Inference(
        cluster_threshold=cluster_threshold,
        tfce=as_tfce(tfce),
        balance_parts=balance_parts,
        correct_contrasts=correct_contrasts,
    )
    scans = DataRequest(data, mask=mask, implicit_mask=implicit_mask, surface=surface, areas=areas, data_dir=data_dir)
    specification = DesignRequest(
        design=design,
        contrast=contrast,
        f_tests=f_tests,
        formula=model,
        test=test,
        compare=compare,
        categorical=categorical,
        where=where,
        add_intercept=add_intercept,
        blocks=blocks,
        whole_blocks=whole_blocks,
        variance_groups=variance_groups,
        reading=Reading(
            encoding=encoding, sheet=sheet, decimal=decimal, not_missing=not_missing, match_case=match_case
        ),
    ).specify(scans.possible_columns)
    opened = scans.open(specification, is_spatial=inference.is_spatial)
    shuffling = Shuffling(
        blocks=specification.blocks,
        groups=specification.groups,
        exchange=exchange,
        scheme=scheme,
        two_sided=bool(two_sided),
        count=int(n_permutations),
        given=None if permutations is None else given_relabellings(permutations, opened.scans.count),
        seed=options.seed,
        shared=bool(correct_contrasts),
    )
    planned = plan(specification.model.matrix, specification.model.contrasts, shuffling)
    analysis = Analysis(specification, opened, shuffling, inference, planned, options)
    if verbose:
        print(as_text(analysis.summary()), flush=True)
    results = analysis.run(settings, home)
    warn_of(message for result in results for message in result.warnings)
    return results[0] if specification.is_single else {result.name: result for result in results}
