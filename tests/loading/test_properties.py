"""Any input gives a result or an InputError, and a plain one gives the right result."""

import csv
import io
import re
import shutil
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from toy_maps import strip, totals

import mdgm_geo as mg
from mdgm_geo.loading.matching.ids import NO_UNIT, UnitIds
from mdgm_geo.loading.matching.unmatched import describe_unmatched
from mdgm_geo.loading.notes import Notes
from mdgm_geo.loading.tables.files import TableOptions
from mdgm_geo.loading.tables.reading import read_table
from mdgm_geo.loading.tables.table import as_texts, column_of, find

pytestmark = pytest.mark.filterwarnings("ignore::mdgm_geo.DataWarning")
seeded = settings(
    max_examples=30,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)

UNITS = strip(["01", "02", "NA", "é"])
CELLS = st.sampled_from(
    [
        "01",
        "2",
        "NA",
        "é",
        "",
        " ",
        "0",
        "1",
        "1,5",
        "1.234",
        "1e999",
        "-1",
        "yes",
        "Big",
        '"',
        "6.1E+10",
        "٣",
        "²",
        "y",
        "$",
    ]
) | st.text(max_size=4)
IDS = st.one_of(
    CELLS,
    st.none(),
    st.integers(),
    st.floats(),
    st.booleans(),
    st.from_regex(r"(15000US)?0?[0-9]{1,12}(\.0|E\+1)?", fullmatch=True),
)
HEAD = b"GEOID,y\n01,1\n"
PLAIN_IDS = st.sampled_from(["01", "02", "é"])
PLAIN_LINES = (
    st.lists(st.builds("{},{}\n".format, PLAIN_IDS, st.integers(0, 1)), max_size=3)
    .map("".join)
    .map(str.encode)
)
AMOUNTS = st.integers(0, 3) | st.floats(-100, 100)
NO_RECODING = {"rating", "unmatched", "decimal"}
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "rating": st.just("y"),
        "unmatched": st.just("drop"),
        "decimal": st.sampled_from(".,"),
        "missing": CELLS,
        "positive": st.lists(CELLS, min_size=1, max_size=2),
    },
) | st.sampled_from(
    [
        {"trials": "n"},
        {"exposure": "n"},
        {"rating": "y", "levels": ["0", "1", "Big"]},
        {"rating": "y", "lon": "y", "lat": "n"},
    ]
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "ratings.csv"


@pytest.fixture
def share_read():
    """Take a note of each example, and require in the end that a fair share was read, and not refused."""
    read = []
    yield read.append
    assert sum(read) >= len(read) / 5 > 0


def loaded(ratings, most, **options):
    """Return the data, or None for a refusal."""
    with suppress(mg.InputError):
        data = mg.load(UNITS, ratings, id="GEOID", **options)
        assert "trials" in options or 0 < data.units.n_ratings.sum() <= most
        assert data.units.observed.notna().equals(data.units.n_ratings > 0)
        return data


def plain_totals(rows):
    """What rows of an id and a rating must give, if each is a unit's id and a 0 or 1; otherwise None."""
    if not rows or not all(
        len(row) == 2 and row[0] in ("01", "02", "é") and row[1] in ("0", "1") for row in rows
    ):
        return None
    by_unit = {id: [int(y) for other, y in rows if other == id] for id, _ in rows}
    return {id: (len(ys), round(sum(ys) / len(ys), 9)) for id, ys in by_unit.items()}


@seeded
@given(
    content=st.tuples(
        st.sampled_from([b"", HEAD, b"\xff\xfe", b"PK\3\4", b"PAR1", b"\x1f\x8b", b"sep="]),
        st.binary(max_size=60),
    )
    | st.tuples(st.just(HEAD), PLAIN_LINES, st.just(b"") | st.binary(max_size=2), PLAIN_LINES)
)
def test_any_bytes(path, share_read, content):
    path.write_bytes(whole := b"".join(content))
    data = loaded(path, len(whole))
    share_read(data is not None)
    rows = [line.split(",") for line in whole.decode(errors="replace").split("\n")[1:] if line]
    if content[0] == HEAD and (expected := plain_totals(rows)):
        assert totals(data) == expected
    elif data is not None:
        assert totals(data)["01"][0] >= 1


@seeded
@given(
    rows=st.lists(st.tuples(st.sampled_from(["01", "2", "é"]) | CELLS, CELLS, CELLS), max_size=4)
    | st.lists(st.tuples(PLAIN_IDS, st.sampled_from("01"), st.sampled_from("123")), min_size=1, max_size=4),
    delimiter=st.sampled_from(",;\t"),
    options=OPTIONS | st.just({"rating": "y"}),
)
def test_any_cells(path, share_read, rows, delimiter, options):
    text = "\n".join(map(delimiter.join, [("GEOID", "y", "n"), *rows]))
    path.write_bytes(text.encode())
    data = loaded(path, len(text.splitlines()), **options)
    share_read(data is not None)
    expected = plain_totals([row[:2] for row in rows])
    if (
        expected
        and all(row[2].isalnum() for row in rows)
        and "rating" in options
        and not options.keys() - NO_RECODING
    ):
        assert totals(data) == expected


@seeded
@given(values=st.tuples(IDS, IDS) | st.tuples(AMOUNTS, AMOUNTS), options=OPTIONS | st.just({"rating": "y"}))
def test_any_frame(share_read, values, options):
    data = loaded(pd.DataFrame({"GEOID": ["01", "02"], "y": values, "n": [3, 4]}), 2, **options)
    share_read(data is not None)
    moderate = all(type(value) in (int, float) and abs(value) < 1e6 for value in values)
    if moderate and "rating" in options and not options.keys() - NO_RECODING:
        assert data.units.observed[:2].tolist() == list(values)


@seeded
@given(
    rows=st.lists(
        st.tuples(st.from_regex(r"[0-9]{1,12}", fullmatch=True), st.text('ab ,;|\t"\r\né日')),
        min_size=1,
        max_size=6,
    ),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "A survey, 2022; draft\r\n\r\n"]),
)
def test_a_written_table_comes_back(path, rows, delimiter, encoding, title):
    text = io.StringIO(newline="")
    csv.writer(text, delimiter=delimiter).writerows([("GEOID", "y"), *rows])
    path.write_bytes((title + text.getvalue()).encode(encoding))
    table = read_table(path, TableOptions("ratings", ["GEOID", "y"]), Notes(accept=["quoted-rows"]))
    for i, name in enumerate(["GEOID", "y"]):
        assert as_texts(table[find(table, name)]) == [row[i].strip() for row in rows]


@settings(seeded, max_examples=12)
@given(
    names=st.lists(st.text("ałŁźćó -", min_size=1).map("n{}n".format), min_size=1, max_size=3, unique=True),
    encoding=st.sampled_from([("utf-8", "1252"), ("cp1250", "ANSI 1250"), ("iso8859-2", "88592")]),
    form=st.sampled_from(["shp", "zip", "csv", "parquet"]),
)
def test_what_opens_as_polygons_opens_as_ratings(tmp_path_factory, names, encoding, form):
    units, folder = strip(names).assign(y=range(len(names))), tmp_path_factory.mktemp("forms")
    path, options = folder / f"u.{form}", {}
    if form == "csv":
        units.to_wkt().to_csv(path, index=False, encoding=encoding[0])
        options["encoding"] = encoding[0]
    elif form == "parquet":
        units.to_wkb().to_parquet(path)
    else:
        units.to_file(folder / "u.shp", encoding=encoding[0])
        (folder / "u.cpg").write_text(encoding[1])
        path = shutil.make_archive(str(folder), "zip", folder) if form == "zip" else path
    data = mg.load(path, path, id="GEOID", rating="y", **options)
    assert totals(data) == {name: (1, i) for i, name in enumerate(names)}


# The middles of the first two units, as longitude and latitude.
POINTS = UNITS.centroid.to_crs(4326).to_wkt().tolist()[:2]


@settings(seeded, max_examples=30)
@given(
    places=st.lists(
        CELLS | st.sampled_from(["POINT (1 2)", "POINT EMPTY", "POINT (", "(37.8, -122.4)", "{", "01" * 21]),
        min_size=2,
        max_size=2,
    )
    | st.permutations(POINTS)
    | st.lists(st.integers(1, 50).map(str), min_size=2, max_size=2, unique=True),
    keyword=st.sampled_from(["covariates", "groups", "weights", "where", None]),
)
def test_any_locations_and_terms(share_read, places, keyword):
    table = pd.DataFrame({"GEOID": ["01", "02"], "y": [0, 1], "at": places})
    if keyword is None:
        data = loaded(table.drop(columns="GEOID"), 2)
        if set(places) == set(POINTS):
            assert totals(data) == {
                id: (1, places.index(at)) for id, at in zip(["01", "02"], POINTS, strict=True)
            }
    else:
        data = loaded(
            table,
            2,
            rating="y",
            incomplete="drop",
            **{keyword: {"at": places[0]} if keyword == "where" else "at"},
        )
        both = {"01": (1, 0), "02": (1, 1)}
        if places[0] != places[1] and all(re.fullmatch("[1-9][0-9]?", place) for place in places):
            assert totals(data) == ({"01": (1, 0)} if keyword == "where" else both)
        elif data is not None:
            assert totals(data).items() <= both.items()
    share_read(data is not None)


def match(unit_ids, ids):
    """Return the matched ids, or None for a refusal."""
    with suppress(mg.InputError):
        units, column = UnitIds(column_of(unit_ids, "units")), column_of(ids, "ratings")
        unit = units.match(column, Notes())
        if (unit == NO_UNIT).any():
            assert describe_unmatched(column[unit == NO_UNIT], units)
        return [None if i == NO_UNIT else units.index[i] for i in unit]


@seeded
@given(unit_ids=st.lists(IDS, min_size=1, max_size=5), ids=st.lists(IDS, max_size=5))
def test_any_ids_match_alike_in_any_order(share_read, unit_ids, ids):
    ids = [*ids, unit_ids[0]]
    forwards, backwards = match(unit_ids, ids), match(unit_ids[::-1], ids[::-1])
    share_read(forwards is not None)
    assert forwards == (backwards and backwards[::-1])
    if forwards and all(isinstance(id, str) for id in unit_ids):
        assert forwards[-1] == unit_ids[0].strip()


@seeded
@given(numbers=st.lists(st.integers(0, 10**12 - 1), min_size=1, max_size=6, unique=True), data=st.data())
def test_damaged_ids_find_their_own_unit(numbers, data):
    forms = st.sampled_from(["{}", "{}.0", " {:012} ", "1500000US{:012}", "15000US{:012}"])
    unit_ids = [f"{number:012}" for number in numbers]
    assert match(unit_ids, [data.draw(forms).format(number) for number in numbers]) == unit_ids
