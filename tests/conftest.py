import os
import shutil
import tarfile
from pathlib import Path

import hypothesis
import pytest
from studies import make_study

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(hypothesis.HealthCheck)
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def no_waiting_for_the_disk():
    """Only a power cut could tell. The tests of flushing put in an fsync of their own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


def unpacked(name, tmp_path_factory):
    folder = tmp_path_factory.mktemp(name)
    with tarfile.open(Path(__file__).parent / f"data/{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="session")
def references(tmp_path_factory):
    """Analyses that SnPM itself computed. Tests must not change them."""
    return unpacked("snpm-references", tmp_path_factory)


@pytest.fixture(scope="session")
def palm_references(tmp_path_factory):
    """Analyses of synthetic data that PALM computed, with the relabellings that it used."""
    return unpacked("glm-references", tmp_path_factory)


@pytest.fixture(scope="session")
def workbench_references(tmp_path_factory):
    """Analyses of synthetic data whose maps Connectome Workbench enhanced, in single precision."""
    return unpacked("tfce-references", tmp_path_factory)


@pytest.fixture
def study(tmp_path):
    return make_study(tmp_path / "study")


def require(program):
    """Skip without a Debian package, unless every test has to run."""
    if not shutil.which(program):
        (pytest.fail if os.environ.get("RAPIDPT_REQUIRE_TOOLS") else pytest.skip)(f"install the package {program}")
    return shutil.which(program)


@pytest.fixture(scope="session")
def chromium():
    return require("chromium")


@pytest.fixture(scope="session")
def octave_program():
    return require("octave")


@pytest.fixture(scope="module")
def octave(octave_program):
    """A real Octave, new for each file of tests."""
    from oct2py import Oct2Py

    session = Oct2Py()
    yield session
    session.exit()
