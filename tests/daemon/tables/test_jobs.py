import contextlib
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from daemon.errors import InputError
from daemon.tables.jobs import read_jobs
from daemon.tables.sheet import Options
from scheduler import Job

CLEAN = "id,processing,due,weight,rate\n007,95.5,1240,1,0.25\nBlöck-2,110,180,2,\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
JOBS = [Job("007", 95.5, 1240, 1, rate=0.25), Job("Blöck-2", 110, 180, 2)]
ROWS = [["id", "processing", "due", "weight", "rate"], ["007", 95.5, 1240, 1, 0.25], ["Blöck-2", 110, 180, 2, None]]
OBJECTS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]


def workbook(*sheets, change=lambda sheet: None):
    book, file = Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    change(sheet)
    book.save(file)
    return file.getvalue()


def padded(sheet):
    sheet["A2"], sheet["A2"].number_format = 7, "000"
    sheet["Z1048576"].number_format = "0.0"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("jobs") / "jobs"

    def read_content(content, note=lambda _: None, rate=None, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_jobs(path, Options(**options), note, rate)

    return read_content


VARIANTS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": GERMAN.encode("cp1252"),
    "decomposed": CLEAN.replace("ö", "o\u0308"),
    "old mac": CLEAN.replace("\n", "\r").rstrip(),
    "separator hint": "sep=;\r\n" + GERMAN,
    "thousands": GERMAN.replace("1240", "1.240"),
    "spaced thousands": CLEAN.replace("1240", "1\u202f240"),
    "quoted thousands": CLEAN.replace("1240", '"1,240"'),
    "title and gaps": "Week 12; pits, north\n\n" + CLEAN.replace("\n", "\n,,,,\n"),
    "headings": CLEAN.replace("id,processing,due", " Job ID , Processing Time (min) ,DUE [minutes]"),
    "units row": CLEAN.replace("rate\n", "rate\n,min,min,,\n"),
    "dashes": CLEAN + ",-,-,-,-\n",
    "index column": "".join(f"{k or ''},{line}\n" for k, line in enumerate(CLEAN.splitlines())),
    "forced text, percent, dash": CLEAN.replace("007", '="007"').replace("0.25", "25%").replace("2,\n", "2,-\n"),
    "wide digits": CLEAN.replace("110", "\uff11\uff11\uff10"),
    "total": CLEAN + "Total,205.5,1420,3,\n",
    "json": json.dumps(OBJECTS),
    "json wrapped": json.dumps({"jobs": OBJECTS}).replace("95.5", '"95.5"').encode("utf-16"),
    "json lines": "\n".join(map(json.dumps, OBJECTS)),
    "xlsx": workbook([["Notes"]], [["Week 12"], [], *([None, *row] for row in ROWS)]),
    "xlsx with a padded id": workbook(ROWS, change=padded),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_ordinary_variant_gives_the_clean_files_jobs(read, variant):
    assert read(VARIANTS[variant]) == JOBS


@pytest.mark.parametrize(
    ("content", "words", "options", "job"),
    [
        ("id;processing;due\nA;1,234;9", "--decimal comma", {"decimal": "comma"}, Job("A", 1.234, 9)),
        ("id;processing;due\nA;1.234;9", "--decimal point", {"decimal": "comma"}, Job("A", 1234, 9)),
        ('id,processing,due\nA,"1,234",9', "--decimal point", {"decimal": "point"}, Job("A", 1234, 9)),
        ("id,processing,due\nПляж,1,9".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, Job("Пляж", 1, 9)),
        ("Nr,processing,due\nA,1,9", '--column "NAME=id"', {"columns": {"nr": "id"}}, Job("A", 1, 9)),
        (
            "id,processing,due,wieght\nA,1,9,3",
            "did you mean weight",
            {"columns": {"wieght": "weight"}},
            Job("A", 1, 9, 3),
        ),
        ("id,processing,due,Weight (kg)\nA,1,9,800", "has a unit", {"columns": {"Weight (kg)": ""}}, Job("A", 1, 9)),
        (workbook(ROWS, ROWS[:2]), "--sheet", {"sheet": "s1"}, JOBS[0]),
    ],
    ids=range(8),
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, words, options, job):
    with pytest.raises(InputError) as error:
        read(content)
    assert words in str(error.value)
    assert read(content, **options) == [job]


def test_a_plain_file_has_a_decimal_point(read):
    assert read("id,processing,due\nA,1.234,9") == [Job("A", 1.234, 9)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("id,processing,due\n", "no rows"),
        ("id,processing\nA,1", "has no column due among 'id', 'processing'"),
        ("id,processing,due\nA,1,5,9", "line 2: has more cells than the header"),
        ("id,processing,due\nA,x,9\nB,-1,9\nC,,9", "line 2: processing: 'x' is not a number"),
        ("id,processing,due\nA,x,9\nB,-1,9\nC,,9", "line 3: job 'B': processing must not be negative"),
        ("id,processing,due\nA,n/a,9", "line 2: has no processing"),
        ("id,processing,due\nA,NaN,9", "'NaN' is not a number"),
        ("id,processing,due\nA,1e999,9", "finite"),
        ("id,processing,due\nA,1,9\nA,2,9", "line 3: duplicate id 'A', which is also in line 2"),
        ("id,processing,due,due\nA,1,9,8", "both give due"),
        ("id;processing;due\nA;1,5;9.5", "mixes decimal marks"),
        ("id,processing (min),due (h)\nA,1,9", "differ in unit"),
        ("id,processing,due\n1.23457E+11,1,9", "a spreadsheet has rounded"),
        ('id,processing,due,note\nA,1,9,"open\nB,1,9,x\n', "line 2: a quotation mark"),
        ("id,processing,due,weight\nA,1,900,2\nB,1,9", "line 3: is cut short"),
        ('[{"id": "A", "processing": 1, "due": 9, "due": 8}]', "'due' twice"),
        ('[{"id": "A", "processing": true, "due": 9}]', "entry 1: processing: 'True' is not a number"),
        ('[{"id": "A", "processing": 1,', "not valid JSON"),
        (workbook([*ROWS, ["C", 1, 9, "=1+1"]]), "row 4: weight: is a formula without a stored result"),
        (workbook([*ROWS, ["C", 1, 9, "#N/A"]]), "holds the error #N/A"),
        (workbook(ROWS)[:900], "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "old xls"),
    ],
    ids=range(23),
)
def test_a_wrong_file_is_refused_with_its_cause(read, content, words):
    with pytest.raises(InputError) as error:
        read(content)
    assert words in str(error.value)


def test_a_merged_cell_holds_for_each_of_its_rows(read):
    assert [job.rate for job in read(workbook(ROWS, change=lambda sheet: sheet.merge_cells("E2:E3")))] == [0.25, 0.25]


def test_whatever_is_assumed_or_passed_over_is_said(read):
    notes = []
    jobs = read(CLEAN.replace("rate", "rate,Remark").encode("cp1252"), notes.append, rate=0.5)
    assert [job.rate for job in jobs] == [0.25, 0.5]
    assert [words in note for words, note in zip(["'Remark'", "Windows-1252", "--rate"], notes, strict=True)] == [
        True
    ] * 3


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.sampled_from(list(VARIANTS)[:-2]),
    st.integers(0, 110),
    st.binary(max_size=3) | st.text('",;\n1.e%[{', max_size=3),
)
def test_a_damaged_file_gives_jobs_or_a_clear_error(read, variant, place, junk):
    data, junk = (part if isinstance(part, bytes) else part.encode() for part in (VARIANTS[variant], junk))
    with contextlib.suppress(InputError):
        assert read(data[:place] + junk + data[place + 1 :])
