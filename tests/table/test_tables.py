"""A table as people save it gives the clean table's design."""

import unicodedata

import openpyxl
import pandas
import pytest

from rapidpt_snpm import InputError, design
from rapidpt_snpm.matfile import read_mat
from rapidpt_snpm.table.read import read_table


def rows_of(study):
    return [list(study.table), *map(list, zip(*study.table.values(), strict=True))]


def text(rows, delimiter=",", change=str):
    return "".join(delimiter.join(change(value) for value in row) + "\n" for row in rows)


def specified(study, table, **options):
    made = design(
        table, "scan", study.out, group="group", covariates=["age", "site", "tiv"], permutations=20, **options
    )
    stored = read_mat(made.path)
    return [stored[name].tolist() for name in ("H", "G", "PiCond")], stored["P"], str(made.description).casefold()


def saved(study, data):
    (study.folder / "table.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return study.folder / "table.csv"


def continental(value):
    return f"{value:,}".translate(str.maketrans(".,", ",.")) if isinstance(value, float) else value


WAYS = {
    "tabs": lambda rows: text(rows, "\t"),
    "mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "code page": lambda rows: text(rows).encode("cp1252"),
    "two encodings": lambda rows: text(rows[:6]).encode() + text(rows[6:]).encode("cp1252"),
    "decimal commas": lambda rows: "sep=;\n" + text(rows, ";", continental),
    "quoted decimal commas": lambda rows: text(rows, ",", lambda value: f'"{continental(value)}"'),
    "title": lambda rows: "Study of 2026, scan and group list\n\ngroup,,,\n" + text(rows),
    "empty rows": lambda rows: text(rows).replace("\n", ",,\n,,,\n\n"),
    "old Mac line ends": lambda rows: text(rows).replace("\n", "\r"),
    "spaces": lambda rows: text(rows, ",", lambda value: f" {value}\xa0"),
    "letter case": lambda rows: text(rows[:1], change=str.upper) + text(rows[1:5]) + text(rows[5:]).upper(),
    "backslashes": lambda rows: text(rows).replace("/", "\\"),
    "decomposed accents": lambda rows: text(rows[:6]) + unicodedata.normalize("NFD", text(rows[6:])),
}


@pytest.mark.parametrize("way", WAYS)
def test_text(study, way):
    clean = specified(study, saved(study, text(rows_of(study))))
    assert specified(study, saved(study, WAYS[way](rows_of(study)))) == clean


def test_workbook_and_data_frame(study):
    clean, book = specified(study, saved(study, text(rows_of(study)))), openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Scans")
    for row in [["Our study"], [], *rows_of(study)]:
        sheet.append([None, *row])
    book.save(path := study.folder / "table.xlsx")
    assert specified(study, path) == specified(study, pandas.DataFrame(study.table), data_dir=study.folder) == clean
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        specified(study, path)
    assert specified(study, path, sheet="scans") == clean


def test_a_header_whose_first_title_is_empty_is_found_without_names(study):
    pandas.DataFrame(study.table).to_csv(path := study.folder / "table.csv")
    assert read_table(path, []).header == ["", *study.table]


def test_a_number_that_could_be_either_is_named(study):
    study.table["age"], study.table["tiv"] = ([round(value) for value in study.table[name]] for name in ("age", "tiv"))
    clean = specified(study, saved(study, text(rows_of(study))))
    study.table["tiv"] = [f"{value:,}".replace(",", ".") for value in study.table["tiv"]]
    with pytest.raises(InputError, match=r'row 2, column "tiv": "1.\d+" may be'):
        specified(study, table := saved(study, text(rows_of(study), ";")))
    assert specified(study, table, decimal=",") == clean


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda clean: "", "is empty"),
        (lambda clean: clean.partition("\n")[0], "no rows below"),
        (lambda clean: clean.replace(".", ",").replace(",nii", ".nii"), "row 2: there are 8 cells"),
        (lambda clean: clean.replace("subject", "age"), 'more than one column "age"'),
        (lambda clean: clean + "Total,,,,800\n", 'row 18, column "group": the value is missing'),
        (lambda clean: b"PK\3\4 cut", "damaged"),
        (lambda clean: b"\xd0\xcf\x11\xe0", "old or password-protected"),
    ],
)
def test_faults(study, change, message):
    with pytest.raises(InputError, match=message):
        specified(study, saved(study, change(text(rows_of(study)))))
