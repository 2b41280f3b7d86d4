import gzip
import zipfile

import openpyxl
import pandas as pd
import pyogrio
import pyreadstat
import pytest
from published import doubted
from toy_maps import IDS, noted, quietly, strip, totals

import mdgm_geo as mg
from mdgm_geo import limits
from mdgm_geo.loading.tables import text

pytestmark = pytest.mark.filterwarnings("error::mdgm_geo.DataWarning")

A, B, C, D = IDS
CSV = f"GEOID,litter,note\n{A},1,x\n{A},0,y\n{C},1,z\n"
TABLE = pd.DataFrame({"GEOID": [A, A, C], "litter": [1, 0, 1], "note": ["x", "y", "z"]})
RIGHT = {A: (2, 0.5), C: (1, 1.0)}


@pytest.fixture
def read(tmp_path):
    def read(content, load=mg.load, **options):
        path = tmp_path / "ratings.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(strip(), path, **{"id": "GEOID", "rating": "litter", **options})

    return read


SAME_TABLE = {
    "plain": CSV,
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{f"delimiter {d!r}": CSV.replace(",", d) for d in (";", "\t", "|", " ", ", ")},
    "crlf": CSV.replace("\n", "\r\n"),
    "bare cr": CSV.replace("\n", "\r"),
    "no last newline": CSV.strip(),
    "sep line": "sep=:\n" + CSV.replace(",", ":"),
    "titles": 'Litter survey, 2022, wave 1\n"Draft" only\nlitter\n\n' + CSV,
    "empty rows": CSV.replace("\n", "\n\n,,\n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CSV.splitlines()),
    "trailing delimiters": CSV.replace("x\n", "x,\n").replace("y\n", "y,,\n"),
    "comment": CSV + "# exported today\n",
    "write.csv": f'"","GEOID","litter"\n"1","{A}",1\n"2","{A}",0\n"3","{C}",1\n',
    "write.table": f'"GEOID" "litter"\n"1" "{A}" 1\n"2" "{A}" 0\n"3" "{C}" 1\n',
    "census labels": CSV.replace("note\n", "note\nGeography,Estimate!!Total:,Note\n").replace(
        "GEOID", "GEO_ID"
    ),
    "qualtrics": CSV.replace("note\n", 'note\nWhere?,Litter?,Else?\n"{""ImportId"":""Q1""}",b,c\n'),
    "two rows of labels": CSV.replace("note\n", "note\nArea,Litter in 2020,\ntext,0-1 scale,free\n"),
    "named by its label": CSV.replace("litter,note\n", "Rate these,\nResponse,Litter,Else\n"),
    "header spelling": CSV.replace("GEOID,litter", " geoid , LITTER "),
    "repeated header": CSV.replace("y\n", "y\nGEOID,litter,note\n"),
    "quoted newline": CSV.replace("x", '"one,\ntwo ""three"""'),
    "loose quotes": CSV.replace("x", '"big" mess').replace("y", '5" deep'),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_text_forms(read, form):
    assert totals(read(SAME_TABLE[form])) == RIGHT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n,,\n", "no header"),
        ("GEOID,litter\n", "no ratings"),
        (f"GEOID,litter\n{A},Bad\n{B},2\n{C},1\n", "row 2: 'Bad'"),
        (f"GEOID,litter\n{A},12%\n{B},0.3\n", "numbers one way"),
        (f"GEOID,litter\n{A},1;2\n{B},2\n", "lists of choices"),
        (f"GEOID,litter\n{A},1.200\n{B},950\n", "1.200 or 1200"),
        (CSV.replace("litter", "dirt"), r"no column 'litter'.*'dirt'.*rating= \(--rating\)"),
        (CSV.replace("GEOID", "tract"), "--ratings-id"),
        (CSV.replace("note", "litter"), "2 columns"),
        (CSV.replace("y", "y,1"), "row 3, has 4 cells"),
        (f"GEOID,litter\n{A},1,5\n{B},2,5\n", "row 2, has 3 cells"),
        ("GEOID,litter\n1,2,5\n2,1,5\n", "row 2, has 3 cells"),
        (CSV.replace("x", '"x'), "row 2: a double quote"),
        (CSV.replace("y", "\0"), "line 3, holds a zero byte"),
        (CSV.replace("x", "é").encode().replace(b"y", b"\xe9"), "line 3, is not UTF-8"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], "cannot be read"),
        ("Title\n\n" + CSV.replace(",0,", ",oops,"), "ratings.csv, column 'litter', row 5: 'oops'"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(mg.InputError, match=message):
        read(content)


def test_short_rows_warn_and_swallowed_rows_are_refused(read):
    with pytest.warns(mg.DataWarning, match="shorter than the header, first row 5"):
        assert totals(read(CSV + "cut short\n")) == RIGHT
    doubted("row 2: a quoted cell runs over 2 lines", read, CSV.replace("x", '"').replace("y", '"'))


@pytest.mark.parametrize(
    ("encoding", "name", "word"),
    [
        ("cp1252", "propreté", "très sale"),
        ("cp1250", "śmieci", "dużo"),
        ("cp1251", "мусор", "много"),
        ("cp932", "ごみ", "多い"),
    ],
)
def test_code_pages(read, encoding, name, word):
    content = f"GEOID;{name}\n{A};{word}\n{A};none\n{C};{word}\n".encode(encoding)
    with pytest.warns(mg.DataWarning, match=encoding):
        assert totals(read(content, rating=name, positive=word)) == RIGHT
    assert totals(read(content, rating=name, positive=word, encoding=encoding)) == RIGHT


@pytest.mark.parametrize(
    ("cells", "decimal", "values"),
    [
        (["1,5", "2,250"], None, [1.5, 2.25]),
        (["1.5", "2.250"], None, [1.5, 2.25]),
        (["1.234,5", "2.000"], None, [1234.5, 2000]),
        (["$1,234.50", "$2,000"], None, [1234.5, 2000]),
        (["1\u00a0234,5", "\u22123e2"], None, [1234.5, -300]),
        (["\uff11\uff12", "+.5"], None, [12, 0.5]),
        (["1,234", "7"], ",", [1.234, 7]),
        (["1,234", "7"], ".", [1234, 7]),
    ],
)
def test_numbers(read, cells, decimal, values):
    data = read(f"GEOID;litter\n{A};{cells[0]}\n{B};{cells[1]}\n", decimal=decimal)
    assert data.units.observed[:2].tolist() == values


@pytest.mark.parametrize(
    ("cells", "message"),
    [(["1,234", "7"], "--decimal"), (["1.234", "7"], "--decimal"), (["1,5", "2.5"], "mixes")],
)
def test_a_doubtful_decimal_mark_is_refused(read, cells, message):
    with pytest.raises(mg.InputError, match=message):
        read(f"GEOID;litter\n{A};{cells[0]}\n{B};{cells[1]}\n")


@pytest.mark.parametrize(
    ("rows", "options", "values"),
    [
        (["1.203;5.000", "5;10"], {"trials": "n"}, [0.2406, 0.5]),
        (["1.200\t2.400", "5\t10"], {"trials": "n"}, [0.5, 0.5]),
        (['"1,203","5,000"', '5,"1,000"'], {"trials": "n"}, [0.2406, 0.005]),
        (["1.000,4.000", "5.000,10.000"], {"trials": "n"}, [0.25, 0.5]),
        (['12,"1,200"', "5,500"], {"exposure": "n"}, [0.01, 0.01]),
        (["1.234;0,5", "7;2"], {}, [1234, 7]),
        (["2.333,1", "7,2"], {}, [2.333, 7]),
        (["$1,200\t1", "$7\t2"], {}, [1200, 7]),
        (["12,5 %;1", "0;2"], {}, [12.5, 0]),
        (["0%,1", "50%,2"], {"levels": ["0%", "50%", "100%"]}, [1, 2]),
    ],
)
def test_the_role_and_the_file_settle_a_number(read, rows, options, values):
    delimiter = next(d for d in ";\t," if d in rows[0])
    lines = [("GEOID", "litter", "n"), (A, rows[0]), (B, rows[1])]
    assert read("\n".join(map(delimiter.join, lines)), **options).units.observed[:2].tolist() == values


def test_numbers_that_may_be_something_else_are_refused(read):
    doubted("If it groups thousands", read, f"GEOID,litter,pop\n{A},1,1.234\n{B},2,12.345\n", exposure="pop")
    doubted("lists of choices", read, f"GEOID;litter\n{A};1,2\n{B};2\n")


def test_formulas_and_merged_ratings(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    sheet = book.create_sheet("data")
    for row in [[], [None, "GEOID", "litter"], [None, A, 1], [None, B, "=1-1"]]:
        sheet.append(row)
    book.save(path)
    with pytest.raises(mg.InputError, match=r"row 4.*no stored value"):
        mg.load(strip(), path)
    sheet.merge_cells("C3:C4")
    book.save(path)
    assert totals(doubted("merged cells", mg.load, strip(), path, rating="litter")[0]) == {A: (1, 1)}


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("ratings.csv", CSV)
        archive.writestr("README.txt", "A survey")


WRITERS = {
    "xlsx": lambda path: TABLE.to_excel(path, startrow=2, startcol=1),
    "parquet": lambda path: TABLE.set_index("GEOID").astype({"litter": "Int8"}).to_parquet(path),
    "dta": lambda path: TABLE.to_stata(path, write_index=False),
    "encoded.dta": lambda path: TABLE.astype({"GEOID": "category"}).to_stata(path, write_index=False),
    "sav": lambda path: pyreadstat.write_sav(TABLE, str(path)),
    "gpkg": lambda path: strip().merge(TABLE).to_file(path),
    "zip": zipped,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_other_formats(tmp_path, suffix):
    path = tmp_path / f"ratings.{suffix}"
    WRITERS[suffix](path)
    assert totals(mg.load(strip(), path, id="GEOID", rating="litter")) == RIGHT
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(mg.InputError, match=path.name):
        mg.load(strip(), path, id="GEOID", rating="litter")


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
@pytest.mark.parametrize(("positive", "missing"), [("big", "Refused"), (["3"], ["9"]), (3, 9)])
def test_value_labels(tmp_path, write, positive, missing):
    path = tmp_path / f"ratings.{write.__name__[-3:]}"
    table = pd.DataFrame({"GEOID": [A, A, C, D], "litter": [3, 1, 3, 9]})
    write(table, str(path), variable_value_labels={"litter": {1: "None", 2: "Some", 3: "Big", 9: "Refused"}})
    data = mg.load(strip(), path, positive=positive, missing=missing)
    assert totals(data) == RIGHT
    assert noted(data, "counted 3 (Big) as 1")
    ordinal = mg.load(strip(), path, levels=["Big", "Some", "None"], missing=missing)
    assert totals(ordinal) == {A: (2, 2.0), C: (1, 1.0)}
    assert totals(mg.load(strip(), path, positive=positive)) == RIGHT  # 9 is labelled Refused


def test_an_opendocument_sheet(tmp_path):
    pyogrio.write_dataframe(TABLE, tmp_path / "ratings.ods")  # as QGIS does, with spaces round each text
    assert totals(quietly(strip(), tmp_path / "ratings.ods", id="GEOID", rating="litter")) == RIGHT


def test_sheets(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["a survey"]}).to_excel(book, sheet_name="Read me")
        TABLE.to_excel(book, sheet_name="2022")
    assert totals(mg.load(strip(), path, rating="litter")) == RIGHT
    with pd.ExcelWriter(path, mode="a") as book:
        TABLE.assign(litter=[1, "oops", 1]).to_excel(book, sheet_name="2023", startrow=3)
    for sheet in ("2022", 2):
        assert totals(mg.load(strip(), path, rating="litter", sheet=sheet)) == RIGHT
    for sheet, message in [(None, "'2022', '2023'"), ("2024", "no sheet"), ("2023", "row 6: 'oops'")]:
        with pytest.raises(mg.InputError, match=message):
            mg.load(strip(), path, rating="litter", sheet=sheet)


def test_frames_are_not_changed_and_may_be_indexed_by_id():
    units, table = strip().set_index("GEOID"), TABLE.set_index("GEOID")
    before = units.copy(), table.copy()
    assert totals(mg.load(units, table, id="GEOID", rating="litter")) == RIGHT
    assert totals(mg.load(units.rename_axis(None), table.rename_axis(None), rating="litter")) == RIGHT
    assert totals(mg.load(units.geometry, table.litter)) == RIGHT
    pd.testing.assert_frame_equal(units, before[0])
    pd.testing.assert_frame_equal(table, before[1])


@pytest.mark.parametrize("suffix", ["csv", "parquet", "dta"])
def test_a_large_file_is_checked_by_the_columns_that_no_option_names(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(text, "CHEAP_CELLS", 0)
    rows = pd.DataFrame(
        {"GEOID": IDS * 3, "sex": [*"FFFFMMMMTTTT"], "y": [12, 20, 8, 15, 10, 31, 5, 22, 22, 51, 13, 37]}
    )
    path = tmp_path / f"ratings.{suffix}"
    {"csv": rows.to_csv, "parquet": rows.to_parquet, "dta": rows.to_stata}[suffix](path)
    doubted("'sex', has the level 'T', which is a total", mg.load, strip(), path, id="GEOID", rating="y")
    with pytest.raises(mg.InputError, match=r"no column 'x'.*'sex'"):
        mg.load(strip(), path, id="GEOID", rating="x")


def test_a_broken_column_that_is_not_used_does_no_harm(tmp_path):
    path = tmp_path / "ratings.dta"
    TABLE.assign(note="café").to_stata(path, write_index=False, version=118)
    path.write_bytes(path.read_bytes().replace("é".encode(), b"\xff\xff"))
    assert totals(mg.load(strip(), path, id="GEOID", rating="litter")) == RIGHT
    with pytest.raises(mg.InputError, match="cannot be read"):
        mg.load(strip(), path, id="GEOID", rating="litter", covariates="note")


def test_an_unnamed_index_of_numbers_is_not_taken_for_ids():
    with pytest.raises(mg.InputError, match="rename_axis"):
        mg.load(strip([1, 2, 3]), pd.DataFrame({"y": [0, 1]}, index=[3, 1]), id="GEOID")


def test_columns_are_taken_only_where_one_can_be_meant(read):
    assert totals(read(SAME_TABLE["write.csv"], id=None, rating=None)) == RIGHT
    assert totals(mg.load(strip().rename(columns={"GEOID": "GEOID10"}), TABLE, rating="litter")) == RIGHT
    with pytest.raises(mg.InputError, match="choices are 'litter', 'note'"):
        read(CSV, rating=None)
    with pytest.raises(mg.InputError, match="could be the id: 'GEOID', 'note'"):
        mg.load(strip().assign(note=list("wxyz")), TABLE, rating="litter")


@pytest.mark.parametrize(
    ("limit", "value", "content", "what"),
    [
        ("MAX_FILE_BYTES", 20, CSV, "20 bytes"),
        ("MAX_ROWS", 2, CSV, "2 rows"),
        ("MAX_UNITS", 3, CSV, "3 units"),
        ("MAX_UNZIPPED_BYTES", 1000, gzip.compress(CSV.encode() * 100, mtime=0), "bytes unzipped"),
        ("MAX_LINE_BYTES", 1000, "x" * 2000, "bytes in a line"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_limits(read, monkeypatch, limit, value, content, what):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(mg.InputError, match=f"limit of .*{what}"):
        read(content, quietly)


def test_a_stray_far_cell_is_refused_before_the_sheet_is_read(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["DA1000000"] = "x"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(mg.InputError, match="cells in a sheet"):
        mg.load(strip(), tmp_path / "book.xlsx")
