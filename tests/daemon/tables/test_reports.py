"""Tables as ERPs and reporting tools export them."""

import contextlib
import io
import quopri
import random
import re
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

from daemon.config import build_config
from daemon.errors import InputError
from daemon.tables.jobs import read_jobs
from daemon.tables.plan import read_shift_plan
from daemon.tables.sheet import Options

CONFIG = build_config({"timezone": "Europe/Berlin"})
MIDNIGHT = datetime.fromisoformat("2026-03-17T00:00+01:00")
DAY, DUE = date(2026, 3, 17), "2026-03-17 14:30"
at = datetime.fromisoformat


class Reader:
    def __init__(self, path):
        self.path, self.notes = path, []

    def _save(self, content):
        if isinstance(content, list):
            book = Workbook()
            for row in content:
                book.active.append(row)
            book.save(self.path)
        else:
            self.path.write_bytes(content if isinstance(content, bytes) else content.replace("|", "\n").encode())
        return self.path

    def whole(self, content, default_due_s=None, **options):
        path, now_s = self._save(content), MIDNIGHT.timestamp()
        return read_shift_plan(path, Options(**options), self.notes.append, CONFIG, now_s, default_due_s=default_due_s)

    def plan(self, content, **options):
        return self.whole(content, **options).arrivals

    def hours(self, content, field="due"):
        return [row.get(field) and (at(row[field]) - MIDNIGHT) / timedelta(hours=1) for row in self.plan(content)]

    def jobs(self, content, **options):
        return read_jobs(self._save(content), Options(**options), self.notes.append)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("reports") / "report.xls"


@pytest.fixture
def read(path):
    return Reader(path)


@pytest.mark.parametrize(
    ("clocks", "hours"),
    [
        (["83000", "1500", "143000", "0"], [8.5, 0.25, 14.5, 0]),
        (["830", "1500", "15", "2400"], [8.5, 15, 0.25, 24]),
        (["001500", "240000"], [0.25, 24]),
        (["8", "14"], [8, 14]),
        (["8.30", "14.15", "0.45", "24:00"], [8.5, 14.25, 0.75, 24]),
        (["0,25", "0,604166667"], [6, 14.5]),
        (["2:30 PM", "PT08H15M00S", "1899-12-30 06:00:00", "-"], [14.5, 8.25, 6, 0]),
        ([83000, 1500], [8.5, 0.25]),
        ([0.25, 1], [6, 24]),
        ([time(8, 30), timedelta(hours=24), timedelta(hours=6), at(DUE)], [8.5, 24, 6, 14.5]),
        ([time(8, 30), at("1900-01-01")], [8.5, 24]),
    ],
)
def test_a_time_column_is_judged_as_a_whole(read, clocks, hours):
    rows = [["id", "Due date", "Due time"], *([k, DAY, clock] for k, clock in enumerate(clocks))]
    as_text = "|".join(";".join(map(str, row)) for row in rows)
    assert read.hours(as_text if isinstance(clocks[0], str) else rows) == hours


@pytest.mark.parametrize(
    "day",
    [
        *("2026-03-17 00:00:00", "17.03.2026 00:00", "3/17/2026 12:00:00 AM", "2026-03-17T00:00:00.000Z", "46098"),
        *("2026-03-17T00:00:00+01:00", "2026-03-16T23:00:00Z", "/Date(1773705600000)/", "20260317", DUE),
    ],
)
def test_a_date_at_midnight_takes_the_time_beside_it(read, day):
    assert read.hours(f"id;due date;due time|A;{day};14:30") == [14.5]


@pytest.mark.parametrize("zeros", ["00000000;000000", "00.00.0000;00:00:00", "0;0", "0000-00-00 00:00:00;", ";000000"])
def test_a_date_of_zeros_is_an_empty_cell(read, zeros):
    assert read.hours(f"id;due;ETA date;ETA time|A;{DUE};{zeros}|B;{DUE};20260317;060000", "eta") == [None, 6]


@pytest.mark.parametrize(
    ("heading", "cell", "field", "value"),
    [
        ("Heating time (h:mm)", "2:30", "heat_s", 9000),
        ("Heating time [hh:mm:ss]", "26:15:00", "heat_s", 94_500),
        ("Heating time", "2:30", "heat_s", 9000),
        ("Heating time (hours)", "2:30", "heat_s", 9000),
        ("Heating time", time(2, 30), "heat_s", 9000),
        ("heat_s", timedelta(hours=26.25), "heat_s", 94_500),
        ("Heating time in minutes", "90", "heat_s", 5400),
        ("Rolling time (mm:ss)", "2:30", "mill_s", 150),
        ("Mill time (min)", "2,5", "mill_s", 150),
        ("Mass (tonne)", "8,2", "mass_kg", 8200),
        ("Ingot weight in metric tons", "8,2", "mass_kg", 8200),
        ("Weight", "8,2 tonnes", "mass_kg", 8200),
        ("mass_kg", "1000 pounds", "mass_kg", 453.59237),
        ('Thickness (")', "10", "thickness_mm", 254),
        ("Diameter [centimetres]", "60", "thickness_mm", 600),
        ("Temperature (degrees Fahrenheit)", "1472", "temperature_c", 800),
        ("Priority (rank)", "2", "priority", 5),
        ("Seq. No.", "0020", "sequence", 20),
        ("Heating programme", "007", "recipe", "007"),
        ("Earliest charge", "17.03.2026 06.00", "not_before", "2026-03-17T05:00:00.000Z"),
        ("ETA (UTC)", "17.03.2026 06:00", "eta", "2026-03-17T06:00:00.000Z"),
        ("ETA (dd/mm/yyyy)", "03/04/2026", "eta", "2026-04-02T22:00:00.000Z"),
        *(("Grade", nothing, "grade", None) for nothing in ("False", "FALSE", False, "nan", "NULL")),
        *((name, "False", name, None) for name in ("shape", "recipe", "eta", "mass_kg")),
        ("Grade", "S355\0\0", "grade", "S355"),
        ("Grade", "S355\xa0J2", "grade", "S355 J2"),
        ("Mill", "North", "mill_s", None),
        ("Heat No", "2041", "heat_s", None),
    ],
)
def test_headings_and_cells(read, heading, cell, field, value):
    rows = [["id", "due", heading], ["A", DUE, cell]]
    assert read.plan("|".join(map(";".join, rows)) + "|" if isinstance(cell, str) else rows)[0].get(field) == value


@pytest.mark.parametrize(
    ("heading", "cell", "field", "value"),
    [
        ("Masse (tonnes)", 8.2, "mass_kg", 8200),
        ("Gross mass in lbs", 1000, "mass_kg", 453.59237),
        ("Slab thickness [cm]", 25, "thickness_mm", 250),
        ("Thicknes (inches)", 10, "thickness_mm", 254),
        ("Temperatur °F", 1472, "temperature_c", 800),
        ("Planned heating time (h:mm)", "2:30", "heat_s", 9000),
        ("Grade code", "S355", "grade", "S355"),
    ],
)
def test_following_the_advice_keeps_the_unit(read, heading, cell, field, value):
    rows = [["id", "due", heading], ["A", DUE, cell]]
    with pytest.raises(InputError) as error:
        read.plan(rows)
    advised = re.search(r'--column "[^"]*=(\w+)"', str(error.value))[1]
    assert read.plan(rows, columns={heading: advised})[0][field] == value
    assert read.plan(rows, columns={heading: field})[0][field] == value


@pytest.mark.parametrize(
    ("heading", "cell", "words"),
    [
        ("Mass (stone)", 9, '=FIELD", if it is one of mass_kg, mass_t'),
        ("Mass (1000 kg)", 9, '=FIELD", if it is one of mass_kg, mass_t'),
        ("Mass (tons)", 9, "say t, short_ton or long_ton"),
        ("Net weight", 9, "with priority, mass_kg or mass_t"),
        ("Masse", 9, "with mass_kg, mass_t or mass_lb"),
        ("Heating time (shifts)", 1, "heat_s, heat_min"),
        ("Arrival date", DUE, "eta if the ingot is still to come"),
        ("Due (original)", DUE, "to pass it over"),
        ("Priority (1 = top)", 1, '=priority_rank" if 1 is the most urgent'),
        ("Heating time (h:mm)", 2.3, "is not h:mm"),
        ("Heating time (min)", "2:30", "or minutes and seconds"),
        ("Due time", 14.5, "minutes or a fraction of an hour"),
        ("Due time", "15:00", "the column beside it another"),
        ("ETA time", "15:00", "without a date"),
        ("ETA", timedelta(hours=26), "26:00:00 is a time of day without a date"),
        ("mass_kg", at(DUE), "'2026-03-17 14:30:00' is not a number"),
    ],
)
def test_what_is_in_doubt_is_refused_and_never_passed_over(read, heading, cell, words):
    with pytest.raises(InputError) as error:
        read.plan([["id", "due", heading], ["A", DUE, cell]])
    assert words in str(error.value)


def test_no_message_shows_a_python_object(read):
    with pytest.raises(InputError) as error:
        read.plan([["id", at(DUE), time(6), "#N/A", timedelta(hours=1)]])
    assert "among 'id', 2026-03-17 14:30:00, 06:00:00, #ERROR, 1:00:00 (row 1)" in str(error.value)


def test_a_plan_tells_its_columns_and_may_have_a_row_for_each_visit(read):
    plan = read.whole("id,visit,grade,ETA date,ETA time|A,,,,|A,2,,,|", MIDNIGHT.timestamp())
    assert (plan.fields, plan.places) == ({"ingot_id", "visit", "grade", "eta"}, ["line 2", "line 3"])
    assert [(row.get("visit"), at(row["due"])) for row in plan.arrivals] == [(None, MIDNIGHT), (2, MIDNIGHT)]


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("id,processing,due|A,2:30,26:15:00", (2.5, 26.25)),
        ("id,processing (h:mm),due (minutes)|A,2:30,600", (150, 600)),
        ("id,processing (min),due|A,1.5 hours,600", (90, 600)),
        ([["id", "processing", "due"], ["A", time(2, 30), timedelta(hours=26)]], (2.5, 26)),
    ],
)
def test_a_job_lists_durations(read, content, times):
    assert [(job.processing, job.due) for job in read.jobs(content)] == [times]


def test_a_job_list_does_not_guess_the_unit_beside_a_duration_and_takes_ranks(read):
    with pytest.raises(InputError, match="the numbers in 'due' have no unit"):
        read.jobs("id,processing,due|A,2:30,600")
    jobs = read.jobs("id,processing,due,Prio|A,1,2,1|B,1,2,4", columns={"Prio": "priority_rank"})
    assert [job.weight for job in jobs] == [10, 2.5]


@pytest.mark.parametrize(
    "rows",
    [
        "A,30,50|B,10,20|Subtotal,40,70|C,5,90|Subtotal C,5,90|Grand Total,45,160",
        "A,30,50|B,10,20|Pit 1 Total,40,70|C,5,90|Pit 2 Total,5,90|Total,45,160|Average,15,53",
        "A,30,50|B,10,20|Zwischensumme,40,70|C,5,90|Zwischensumme,5,90|Gesamtergebnis,45,160",
        "C,5,90|Kokku ahi 1,5,90|A,30,50|B,10,20|Kokku ahi 2,40,70|Üldkokku,45,160",
        "A,30,50|B,10,20|ჯამი,40,70|C,5,90|ჯამი,5,90|სულ,45,160",
        "A,30,50|B,10,20|小计,40,70|C,5,90|合计,45,160",
        "A,30,50|B,10,20|,40,70|C,5,90|,5,90|,45,160",
        "A,30,50|B,10,20|*,40,|C,5,90|*,5,|**,45,",
        "A,30,50|B,10,20|C,5,90|Jumlah,45,",
        "A,30,50|B,10,20|C,5,90|Jumlah,45,90",
        "Steel (2),40,70|A,30,50|B,10,20|Alloy (1),5,90|C,5,90",
        "Total,45,160|A,30,50|B,10,20|C,5,90",
        "Pit 1,40,70|A,30,50|B,10,20|Pit 2,5,90|C,5,90|Grand Total,45,160",
        "Pit 1,,|A,30,50|B,10,20|Pit 2,,|C,5,90|Page 1 of 1,,",
        "North|A,30,50|B,10,20|North total,40,70|id,processing,due|-----,---,---|Area: south|C,5,90",
        "A,30.04,50|B,10.04,20|C,5.04,90|Kopā,45.1,160|Total: 3 jobs",
    ],
)
def test_totals_and_group_headings_are_not_jobs(read, rows):
    assert sorted(job.id for job in read.jobs(f"id,processing,due|{rows}|")) == ["A", "B", "C"]
    assert read.notes
    assert all("is passed over as" in note for note in read.notes)


@pytest.mark.parametrize(
    "rows",
    [
        "A,10,20|B,10,20|C,20,40",
        "J1,10,20|J2,10,20|J3,10,20|J4,30,60",
        "Block 1,10,20|Block 2,10,20|Block 3,20,40",
        "Flange,10,20|Shaft,10,20|Rotor,20,40",
        "A,10,20|Total-7,10,20|Summit,20,45|B,1,2",
        "Total 1,10,20|Total 2,10,20|Total 3,10,20",
        "A,10,20|Total,7,9|B,1,2",
        "A,10,20|B,10,30|Rush order,20,45",
    ],
)
def test_jobs_that_only_look_like_totals_stay(read, rows):
    assert [job.id for job in read.jobs(f"id,processing,due|{rows}")] == [row.split(",")[0] for row in rows.split("|")]


def test_a_job_like_its_neighbour_stays_beside_a_total(read):
    assert len(read.jobs("id,processing,due|A,10,20|Rush order,10,20|B,3,4|Jumlah,23,44")) == 3


def test_a_long_list_of_named_jobs_loses_none_to_chance(read):
    draw = random.Random(1)
    for _ in range(20):
        names = [draw.choice([f"J{k}", "".join(draw.sample("abcdefghijk", 6))]) for k in range(60)]
        rows = "|".join(f"{name},{draw.randint(1, 9)},{draw.randint(1, 20)}" for name in names)
        assert [job.id for job in read.jobs(f"id,processing,due|{rows}")] == names


@pytest.mark.parametrize("row", ["C,,", "C,20,", ",20,55", ",,7"])
def test_a_job_with_a_forgotten_cell_is_no_heading(read, row):
    with pytest.raises(InputError, match="line 4: has no"):
        read.jobs(f"id,processing,due|A,10,20|B,10,30|{row}|")


def test_a_plans_totals_show_in_any_column(read):
    rows = [
        ["Customer", "Ingot", "Due", "Tonnage"],
        ["Acme", None, None, None],
        ["Acme", "H1", DUE, 8],
        ["Acme", "H2", DUE, 4],
        ["Acme kokku", None, None, 12],
        ["Total", "Spare piece", DUE, 12],
        [None, "Kõik", None, 24],
        ["Total", 3, None, "=SUM(D3:D6)"],
    ]
    assert [row["ingot_id"] for row in read.plan(rows)] == ["H1", "H2", "Spare piece"]


@pytest.mark.parametrize(
    "header",
    [
        "Ingot;Due;;Mass|id;date;time;tonnes",
        "Week 12|Ingot;Due;Due;Mass (t)|No.;Date;Time;",
        ";Due;;|Ingot;date;time;Mass [t]",
        "Ingot;Due;;Ingot|Marking;date;time;mass|;dd.mm.yyyy;hh:mm;t",
        "Piece;Schedule;;Details|Ingot;Due date;Due time;Mass (t)",
        "Ingot;Due date;Due time;Mass (t)|ingot_id;due_date;due_time;mass_t",
    ],
)
def test_headers_of_several_rows(read, header):
    again = header.removeprefix("Week 12|")
    rows = read.plan(f"{header}|A;17.03.2026;14:30;8,2|{again}|B;17.03.2026;14:30;8,2")
    assert [(row["ingot_id"], row["due"], row["mass_kg"]) for row in rows] == [
        (name, "2026-03-17T13:30:00.000Z", 8200) for name in "AB"
    ]


CLEAN = f"id,due,heat_s,grade|007,{DUE},94500,Stähl & Co|B,{DUE},9000,Stähl & Co"
PAGE = """<html><head><meta http-equiv=Content-Type content="text/html; charset=windows-1252">
<style>td {}</style></head><body>
<table><tr><td><h1>Plan</h1><TABLE><tr><th rowspan=2>Ingot<th colspan="2">Due
<th rowspan=2>Heating<br>time<th rowspan=2>Grade
<tr><th>date<th>time<tr><td><b>007</b>&nbsp;<td>17.03.2026<td>14:30<td>26:15<td rowspan=2>Stähl &amp; Co
<tr><td>B</td><td>17.03.2026</td><td>14:30</td><td>2:30</td></tr></TABLE></td></tr></table></body></html>"""
MAIL = b"""MIME-Version: 1.0\nContent-Type: multipart/related; boundary="b"\n\n--b
Content-Type: text/html\nContent-Transfer-Encoding: quoted-printable\n\n%s\n--b--\n"""
EXCEL_2003 = """<?xml version="1.0"?><?mso-application progid="Excel.Sheet"?>
<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet" xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
<Styles><Style ss:ID="z"><NumberFormat ss:Format="000"/></Style></Styles><Worksheet ss:Name="Plan"><Table>
<Row ss:Index="3"><Cell ss:MergeAcross="1"><Data ss:Type="String">id</Data></Cell>
<Cell><Data ss:Type="String">due</Data></Cell>
<Cell><Data ss:Type="String">heat_s</Data></Cell><Cell><Data ss:Type="String">grade</Data></Cell></Row>
<Row><Cell ss:StyleID="z"><Data ss:Type="Number">7</Data></Cell>
<Cell ss:Index="3"><Data ss:Type="DateTime">2026-03-17T14:30:00.000</Data></Cell>
<Cell><Data ss:Type="DateTime">1900-01-01T02:15:00.000</Data></Cell>
<Cell ss:MergeDown="1"><Data ss:Type="String">Stähl &amp; Co</Data></Cell></Row>
<Row><Cell><Data ss:Type="String">B</Data></Cell><Cell/><Cell><Data ss:Type="DateTime">2026-03-17T14:30:00</Data></Cell>
<Cell><Data ss:Type="Number">9000</Data></Cell></Row></Table></Worksheet></Workbook>"""
OPEN_DOCUMENT = """<?xml version="1.0" encoding="UTF-8"?><office:document xmlns:office="o"
xmlns:table="t" xmlns:text="x">
<office:body><office:spreadsheet><table:table table:name="Plan">
<R><C><P>id</P></C><C><P>due</P></C><C><P>heat_s</P></C><C><P>grade</P></C>
<C table:number-columns-repeated="16380"/></R>
<R><C office:value-type="float" office:value="7"><P>007</P></C>
<C office:value-type="date" office:date-value="2026-03-17T14:30:00"/>
<C office:value-type="time" office:time-value="PT26H15M00S"/>
<C table:number-rows-spanned="2"><office:annotation><P>why?</P></office:annotation><P>Stähl<text:s/>&amp; Co</P></C></R>
<R><C><P>B</P></C><C office:value-type="date" office:date-value="2026-03-17T14:30:00"/>
<C office:value-type="float" office:value="9000"><P>9.000</P></C><table:covered-table-cell/></R>
<R table:number-rows-repeated="1048573"><C table:number-columns-repeated="16384"/></R>
</table:table></office:spreadsheet></office:body></office:document>"""
for short, tag in {"R": "table:table-row", "C": "table:table-cell", "P": "text:p"}.items():
    OPEN_DOCUMENT = re.sub(rf"(</?){short}\b", rf"\1{tag}", OPEN_DOCUMENT)


def ods(content=OPEN_DOCUMENT):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("content.xml"), content)
    return file.getvalue()


def xls(last=9000):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, formats = book.add_sheet("Plan"), {(1, 0): "000", (1, 1): "M/D/YY h:mm", (2, 1): "M/D/YY", (1, 2): "[h]:mm"}
    for row, cells in enumerate([["id", "due", "heat_s", "grade"], [7, at(DUE), 26.25 / 24], ["B", at(DUE)]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, xlwt.easyxf(num_format_str=formats.get((row, column), "General")))
    sheet.write_merge(1, 2, 3, 3, "Stähl & Co")
    sheet.row(2).set_cell_error(2, last) if isinstance(last, str) else sheet.write(2, 2, last)
    book.save(file)
    return file.getvalue()


FORMATS = {
    "html": PAGE.encode("cp1252"),
    "html in utf-16": PAGE.encode("utf-16"),
    "mhtml": MAIL % quopri.encodestring(PAGE.encode("cp1252")),
    "xml": EXCEL_2003.encode(),
    "records": f"""<?xml version="1.0"?><plan><row id="007" due="{DUE}" heat_s="26:15" grade="Stähl &amp; Co"/>
        <row><id>B</id><grade>Stähl &amp; Co</grade><due>{DUE}</due><heat_s>9000</heat_s></row></plan>""".encode(),
    "flat ods": OPEN_DOCUMENT.encode(),
    "ods": ods(),
    "xls": xls(),
}


@pytest.mark.parametrize("form", FORMATS)
def test_whatever_is_called_xls_gives_the_clean_files_events(read, form):
    assert read.plan(FORMATS[form]) == read.plan(CLEAN)
    assert read.notes == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (xls("#N/A!"), "row 3: heat_s: holds the error #N/A"),
        (xls()[:2000], "damaged old xls"),
        (PAGE[: PAGE.index("<tr><td>B")], "is cut short"),
        ("<html><body>Please log in</body></html>", "no table in it"),
        (EXCEL_2003[:-30], "is damaged XML"),
        ('<?xml version="1.0"?><orders/>', "of the kind 'orders'"),
        (EXCEL_2003.replace("?><?", '?><!DOCTYPE a [<!ENTITY b "c">]><?'), "defines entities"),
        (ods(OPEN_DOCUMENT.replace('"16384"/>', '"16384" office:value-type="float" office:value="1"/>')), "limit of"),
    ],
    ids=range(8),
)
def test_a_damaged_report_is_refused_with_its_cause(read, content, words, monkeypatch):
    monkeypatch.setattr("daemon.tables._grid._MAX_CELLS", 50_000)
    with pytest.raises(InputError) as error:
        read.plan(content)
    assert words in str(error.value)


@settings(max_examples=150)
@given(st.sampled_from(list(FORMATS)), st.integers(0, 2500), st.text('<>/"=&!9-[', max_size=3))
def test_damage_gives_a_plan_or_a_clear_error(path, form, place, junk):
    data = FORMATS[form]
    with contextlib.suppress(InputError):
        assert Reader(path).plan(data[: place % len(data)] + junk.encode() + data[place % len(data) + 1 :])
