"""What is deleted and what is kept, on small files. See also snpm/test_nothing_lost.py."""

import itertools
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rapidpt_snpm import InputError
from rapidpt_snpm.results.folder import RECORD, REPORT_FILES, RESULT_FILES, Kind, locked

NAMES = ["SnPM.mat", "XYZ.mat", "ResMS.hdr", "ResMS.img"]


def write(home, design, text, names=NAMES, kind=RESULT_FILES):
    with locked(home) as folder, folder.replacing(kind, design) as stage:
        for name in names:
            (stage / name).write_text(f"{text} {name}")


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


def asides(home):
    return sorted(path.name for path in home.glob("earlier-*"))


def test_the_same_design_replaces_its_files_and_its_report(tmp_path, caplog):
    write(tmp_path, "a", "old", [*NAMES, "a name that no pattern has"])
    write(tmp_path, None, "old", ["peaks.tsv"], REPORT_FILES)
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, "a", "new", NAMES[:2])
    assert texts(tmp_path) == {"SnPM.mat": "new SnPM.mat", "XYZ.mat": "new XYZ.mat", "notes.txt": "mine"}
    assert not asides(tmp_path)
    assert not caplog.text


def test_an_image_edited_in_place_moves_with_its_header(tmp_path, caplog):
    write(tmp_path, "a", "old")
    times = (tmp_path / "ResMS.img").stat()
    (tmp_path / "ResMS.img").write_text("OLD ResMS.img")
    os.utime(tmp_path / "ResMS.img", ns=(times.st_atime_ns, times.st_mtime_ns))
    write(tmp_path, "a", "new")
    assert texts(tmp_path / "earlier-1") == {"ResMS.hdr": "old ResMS.hdr", "ResMS.img": "OLD ResMS.img"}
    assert "earlier-1" in caplog.text


def test_another_kind_of_results_moves_whole(tmp_path):
    write(tmp_path, "a", "old", [RECORD, "age_t.nii"], Kind("results", r".*_t\.nii", seal=RECORD))
    before = texts(tmp_path)
    (tmp_path / "earlier-1").write_text("a file of that name")
    write(tmp_path, "b", "new")
    assert texts(tmp_path / "earlier-2") == before


def test_links_and_folders_move_and_still_lead_somewhere(tmp_path):
    home = tmp_path / "results"
    (home / "XYZ.mat").mkdir(parents=True)
    (home / "XYZ.mat/inner").write_text("inner")
    (tmp_path / "target").write_text("mine")
    (home / "ResMS.img").symlink_to("../target")
    (home / "ResMS.hdr").symlink_to("nowhere")
    os.link(tmp_path / "target", home / "SnPM.mat")
    write(home, "a", "new")
    assert (tmp_path / "target").read_text() == "mine"
    assert texts(home / "earlier-1") == {"ResMS.img": "mine", "SnPM.mat": "mine"}
    assert (home / "earlier-1/ResMS.hdr").is_symlink()
    assert (home / "earlier-1/XYZ.mat/inner").read_text() == "inner"


@pytest.mark.parametrize("manifest", ["", "[]", '{"format": 2}', '{"format": 1, "files": {"SnPM.mat": 3}}'])
def test_without_a_sound_manifest_nothing_is_deleted(tmp_path, manifest):
    write(tmp_path, "a", "old")
    before = texts(tmp_path)
    (tmp_path / ".rapidpt-manifest/files.json").write_text(manifest)
    write(tmp_path, "a", "new")
    assert texts(tmp_path / "earlier-1") == before


def test_a_users_file_in_the_work_folder_stays(tmp_path):
    (tmp_path / ".rapidpt/mine").mkdir(parents=True)
    (tmp_path / ".rapidpt/notes.txt").write_text("mine")
    write(tmp_path, "a", "new")
    assert sorted(os.listdir(tmp_path / ".rapidpt")) == ["mine", "notes.txt"]


@pytest.mark.parametrize("inside", ["ResMS.img", "XYZ.mat/scan.nii"])
def test_an_input_is_not_moved(tmp_path, inside):
    (tmp_path / inside).parent.mkdir(exist_ok=True)
    (tmp_path / inside).write_text("scan")
    (tmp_path / "link.nii").symlink_to(inside)
    for name in (inside, "link.nii"):
        with locked(tmp_path) as folder, pytest.raises(InputError, match="is an input"):
            folder.protect([tmp_path / name], RESULT_FILES)


class Killed(BaseException):
    pass


@pytest.mark.parametrize("design", ["a", "b"])
def test_a_swap_cut_off_at_any_rename(tmp_path, monkeypatch, design):
    """The user then writes a file with one of our names, before the next command settles the swap."""
    write(tmp_path / "start", "a", "old")
    replace = Path.replace
    outcomes = set()
    for last in itertools.count():
        home = Path(shutil.copytree(tmp_path / "start", tmp_path / str(last)))
        renames = itertools.count()

        def until_killed(source, target, renames=renames, last=last):
            if source.name != "lock" and next(renames) >= last:
                raise Killed
            return replace(source, target)

        try:
            with monkeypatch.context() as patch:
                patch.setattr(Path, "replace", until_killed)
                write(home, design, "new")
            break
        except Killed:
            pass
        is_free = not (home / "XYZ.mat").exists()
        if is_free:
            (home / "XYZ.mat").write_text("mine")
        with locked(home):
            pass
        [outcome] = {text.split()[0] for text in texts(home).values()}
        outcomes.add(outcome)
        assert sorted(texts(home)) == sorted(NAMES)
        kept = {text for name in asides(home) for text in texts(home / name).values()}
        assert ("mine" in kept) == is_free
        assert ({f"old {name}" for name in NAMES} <= kept) == (outcome == "new" and design == "b")
    assert outcomes == {"old", "new"}


STEPS = st.tuples(st.sampled_from(["a", "b", "report", "user"]), st.sampled_from([*NAMES, "peaks.tsv", "STCS.mat"]))


@settings(max_examples=15)
@given(st.lists(STEPS, min_size=3, max_size=7))
def test_no_sequence_loses_a_users_file(tmp_path_factory, steps):
    home = tmp_path_factory.mktemp("sequence")
    mine = set()
    for number, (who, name) in enumerate(steps):
        if who == "user":
            (home / name).write_text(f"mine {number}")
            mine.add(f"mine {number}")
        elif who == "report":
            write(home, None, number, ["peaks.tsv"], REPORT_FILES)
        else:
            write(home, who, number)
            assert texts(home) == {name: f"{number} {name}" for name in NAMES}
        present = {text for folder in (home, *home.glob("earlier-*")) for text in texts(folder).values()}
        if who == "user":  # the user may overwrite their own file
            mine &= present
        assert mine <= present
