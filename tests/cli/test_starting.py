"""Starting is quick because little is imported, and nothing that a user sees depends on that."""

import inspect
import pickle
import subprocess
import sys

import cloudpickle
import pytest

import rapidpt_snpm
from rapidpt_snpm.api.glm import METHODS as GLM_METHODS
from rapidpt_snpm.cli import choices, make_parser
from rapidpt_snpm.engine.methods import METHODS, SHIFTS
from rapidpt_snpm.engine.models.schemes import SCHEMES as GLM_SCHEMES
from rapidpt_snpm.engine.spatial.neighbourhood import AXES_MOVED
from rapidpt_snpm.linear.exchange import EXCHANGES
from rapidpt_snpm.paper.reproduce import EXPERIMENTS
from rapidpt_snpm.paper.sizes import SIZES
from rapidpt_snpm.report.kinds import KINDS
from rapidpt_snpm.report.side import TAILS
from rapidpt_snpm.snpm.schemes import SCHEMES as SNPM_SCHEMES
from rapidpt_snpm.table.numerals import DECIMAL_MARKS
from rapidpt_snpm.table.processing import NORMALISATIONS


def modules_after(script, *arguments):
    script += "\nprint('\\n', *sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_help_and_the_version_import_neither_numpy_nor_numba():
    script = """if True:
        import sys
        from rapidpt_snpm.cli import COMMANDS, command
        for words in (["--version"], ["--help"], ["matlab-path"], *([name, "--help"] for name in COMMANDS)):
            sys.argv[1:] = words
            try:
                assert command() == 0
            except SystemExit as leaving:
                assert leaving.code == 0
    """
    assert not modules_after(script.rstrip()) & {"numpy", "numba"}


def test_a_plain_run_imports_only_what_it_needs(study):
    script = "import sys; from rapidpt_snpm.cli import command; assert command() == 0; import gc; assert gc.isenabled()"
    imported = modules_after(script, "run", study.design())
    libraries = {"distributed", "h5py", "jinja2", "matplotlib", "nilearn", "openpyxl", "pandas", "tqdm"}
    of_scipy = {f"scipy.{name}" for name in ("linalg", "ndimage", "sparse", "special", "stats")}
    ours = {f"rapidpt_snpm.{name}" for name in ("linear", "paper", "report", "table")}
    assert not imported & (libraries | of_scipy | ours)


def test_every_public_name_is_there_whatever_was_imported_first():
    import rapidpt_snpm.report.write

    assert rapidpt_snpm.report is sys.modules["rapidpt_snpm.report.write"].report
    assert set(rapidpt_snpm.__all__) <= set(dir(rapidpt_snpm))
    for name in set(rapidpt_snpm.__all__) - {"__version__"}:
        value = getattr(rapidpt_snpm, name)
        assert value.__name__ == name
        assert pickle.loads(pickle.dumps(value)) is value
    assert pickle.loads(cloudpickle.dumps(rapidpt_snpm)) is rapidpt_snpm
    assert not hasattr(rapidpt_snpm, "no_such_name")


@pytest.mark.parametrize(
    ("shown", "accepted"),
    [
        (choices.METHODS, METHODS),
        (choices.SHIFTS, SHIFTS),
        (choices.SNPM_SCHEMES, SNPM_SCHEMES),
        (choices.GLM_METHODS, GLM_METHODS),
        (choices.GLM_SCHEMES, GLM_SCHEMES),
        (choices.EXCHANGES, EXCHANGES),
        (choices.TFCE_CONNECTIVITIES, AXES_MOVED),
        (choices.NORMALISATIONS, NORMALISATIONS),
        (choices.DECIMAL_MARKS, DECIMAL_MARKS),
        (choices.INFERENCES, KINDS),
        (choices.TAILS, TAILS),
        (choices.SIZES, SIZES),
        (choices.EXPERIMENTS, EXPERIMENTS),
    ],
)
def test_the_command_offers_the_librarys_choices(shown, accepted):
    assert set(shown) == set(accepted)


@pytest.mark.parametrize("words", ["run cfg", "glm table --out out", "design table --images scan --out out"])
def test_the_command_has_the_librarys_defaults(words):
    given = vars(make_parser().parse_args(words.split()))
    parameters = inspect.signature(getattr(rapidpt_snpm, given["command"])).parameters
    for name in given.keys() & parameters.keys() - {"cfg", "table", "images", "out", "design", "progress", "tfce"}:
        assert (given[name] or None) == (parameters[name].default or None), name


def test_the_help_gives_the_defaults_of_tfce():
    assert rapidpt_snpm.Tfce() == rapidpt_snpm.Tfce(h=choices.TFCE_H, connectivity=choices.TFCE_CONNECTIVITIES[0])
