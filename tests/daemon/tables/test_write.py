import csv

import pytest
from openpyxl import load_workbook

from daemon.errors import InputError
from daemon.tables import write_table
from daemon.tables.jobs import read_jobs
from daemon.tables.sheet import Options

IDS = ["=1+1", "+A", "-A", "@A", "'=B", "007", "1E5", "#N/A", 'ä;=2,"x"']
HEADER, ROWS = ["id", "processing", "due"], [[name, 1.5, -2] for name in IDS]


def test_csv_text_never_starts_a_formula_and_numbers_stay_numbers(tmp_path):
    write_table(tmp_path / "a.csv", HEADER, ROWS)
    rows = list(csv.reader((tmp_path / "a.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row[0] for row in rows[1:6]] == ["'=1+1", "'+A", "'-A", "'@A", "''=B"]
    assert rows[6] == ["007", "1.5", "-2"]


def test_xlsx_ids_are_text_cells(tmp_path):
    write_table(tmp_path / "a.xlsx", HEADER, [*ROWS, ["bell\a", None, True]])
    _, *rows = load_workbook(tmp_path / "a.xlsx").active.rows
    assert [(row[0].value, row[0].data_type) for row in rows] == [(name, "s") for name in [*IDS, "bell\ufffd"]]
    assert [cell.value for cell in rows[0][1:]] == [1.5, -2]


@pytest.mark.parametrize("name", ["a.csv", "a.XLSX"])
def test_what_is_written_reads_back(tmp_path, name):
    write_table(tmp_path / name, HEADER, ROWS)
    assert [job.id for job in read_jobs(tmp_path / name, Options(), pytest.fail)] == IDS


@pytest.mark.parametrize(
    ("name", "words"), [("a.ods", "must end in"), ("no/a.csv", "no folder"), ("d.csv", "directory")]
)
def test_a_file_that_cannot_be_written(tmp_path, name, words):
    (tmp_path / "d.csv").mkdir()
    with pytest.raises(InputError, match=words):
        write_table(tmp_path / name, HEADER, ROWS)
