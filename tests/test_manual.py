"""The manual's commands and Python examples run, print what it shows, and its links lead somewhere."""

import html
import re
import shlex
from pathlib import Path

import nibabel
import numpy as np
import pytest

from rapidpt_snpm.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PEOPLE = 24


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)


def commands(text):
    words = [shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines()]
    return [line[1:] for line in words if line[:1] == ["rapidpt-snpm"]]


def steady(output):
    """Without what differs between machines: the folder and the time taken."""
    output = output.replace(f"{Path.cwd()}/", "").replace("/home/you/", "")
    return re.sub(r"\([\d.]+ s\)", "", output).split()


def follow(page, capsys, done=()):
    """Run a page from top to bottom, but for the commands `done`. A `console` block is what the one before prints."""
    names, printed, count = {}, "", 0
    for language, text in blocks(page):
        if language == "console":
            assert steady(printed) == steady(text)
        elif language == "python":
            exec(text, names)
            count += 1
        elif language == "sh":
            for command in commands(text):
                assert command in done or main(command) == 0, capsys.readouterr().err
                count += 1
        printed = capsys.readouterr().out
    assert count, "nothing was run"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme_and_then_the_walk_through(capsys):
    follow("README.md", capsys)
    follow("docs/walk-through.md", capsys, done=[["demo", "demo"]])
    page = Path("results/report.html").read_text("utf-8")
    page_words = " ".join(html.unescape(re.sub(r"<[^>]*>", "", page)).split())
    (quoted,) = re.findall(r"(?:^> .*\n)+", (ROOT / "docs/walk-through.md").read_text("utf-8"), re.MULTILINE)[:1]
    for piece in " ".join(re.sub(r"^> ", "", quoted, flags=re.MULTILINE).split()).split("…"):
        assert piece.strip() in page_words


def write_table(name, **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))


def write_study():
    """The files that the pages on linear models speak of."""
    rng = np.random.default_rng(0)
    scans = rng.standard_normal((4, 4, 4, PEOPLE), np.float32)
    nibabel.save(nibabel.Nifti1Image(scans, np.eye(4)), "all.nii.gz")
    nibabel.save(nibabel.Nifti1Image(np.ones((4, 4, 4), np.uint8), np.eye(4)), "mask.nii.gz")
    files = [f'"all.nii.gz,{number + 1}"' for number in range(PEOPLE)]
    write_table(
        "people.csv",
        file=files,
        diagnosis=["patient", "control"] * 12,
        age=rng.uniform(20, 80, PEOPLE),
        score=rng.normal(size=PEOPLE),
        site=["Oslo"] * 12 + ["Rome"] * 12,
        dose=["none", "low", "high"] * 8,
    )
    visits = [(f"s{at // 2}", "ab"[at < 12], ("before", "after")[at % 2]) for at in range(PEOPLE - 1)]
    subject, group, visit = zip(*visits, strict=True)
    write_table("visits.csv", file=files[:-1], subject=subject, group=group, visit=visit)
    np.savetxt("families.csv", [(1, 1 + at // 2, 1 + at % 2) for at in range(PEOPLE)], "%d", ",")
    Path("design.mat").write_text("/NumWaves 2\n/NumPoints 24\n/Matrix\n" + "1 0\n0 1\n" * 12)
    Path("design.con").write_text("/NumWaves 2\n/NumContrasts 1\n/Matrix\n1 -1\n")


@pytest.mark.parametrize("page", ["recipes", "linear-models", "randomise-and-palm"])
def test_the_pages_on_linear_models(page, capsys):
    write_study()
    follow(f"docs/{page}.md", capsys)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name})" not in readme] == []
