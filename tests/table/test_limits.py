"""Tables that are long, wide, or have many levels."""

import numpy as np
import openpyxl
import pytest

from rapidpt_snpm import InputError, design
from rapidpt_snpm.base import limits
from rapidpt_snpm.table.read import open_table


def saved(kind, folder, rows):
    names = [f"s{row}" for row in range(rows)]
    lines = [["A title"], ["file", "group"], *([name, "a"] for name in names)]
    if kind == "frame":
        return {"file": names}
    if kind == "csv":
        (folder / "table.csv").write_text("".join(",".join(line) + "\n" for line in lines) + ",\n" * 20)
        return folder / "table.csv"
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append(line)
    if kind == "xlsx with notes":
        book.create_sheet("Notes").append(["Scanned in Oslo"])
        book["Notes"].append(["and in Rome"])
    book.save(folder / "table.xlsx")
    return folder / "table.xlsx"


@pytest.mark.parametrize("kind", ["frame", "csv", "xlsx", "xlsx with notes"])
def test_the_limit_counts_only_scans(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SCANS", 10)
    assert len(open_table(saved(kind, tmp_path, 10), ["file"])[0].rows) == 10
    with pytest.raises(InputError, match="limit of 10 scans"):
        open_table(saved(kind, tmp_path, 11), ["file"])


def test_a_row_longer_than_any_cell_may_be(tmp_path):
    titles = [f"region_{number}" for number in range(15_000)]
    (tmp_path / "wide.csv").write_text(";".join(titles) + "\n" + ";".join(map(str, range(15_000))))
    assert open_table(tmp_path / "wide.csv", ["region_9"])[0].column("region_9")[0].text == "9"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "visit", "paired": "subject"}, "limit of 4,000"),
        ({"group": "subject"}, '"subject" .* limit of 2,000 columns'),
        ({"categorical": "subject"}, '"subject" .* limit of 2,000 columns'),
    ],
)
def test_too_many_levels_are_refused_before_any_scan_is_opened(tmp_path, options, message):
    rows = np.arange(10_000)
    with pytest.raises(InputError, match=message):
        design({"file": rows, "visit": rows % 2, "subject": rows // 2}, "file", tmp_path, permutations=10, **options)
