import csv
import json
from xml.etree import ElementTree

import pytest

# With rate 0.5, B then A ends at 10 and 10 + 30 + 5 = 45, so A is 5 late; A then B ends at 30 and 55, 35 late.
JOBS = "id,processing,due\n$A_1$ <b>,30,40\n=B,10,20\n"


@pytest.fixture
def jobs(tmp_path):
    (tmp_path / "jobs.csv").write_text(JOBS)
    return tmp_path / "jobs.csv"


def test_json_table_and_chart_agree(reheatd, jobs, tmp_path):
    files = ["--output", tmp_path / "s.csv", "--plot", tmp_path / "s.svg"]
    result = json.loads(reheatd("solve", jobs, "--rate", 0.5, "--method", "EDD", "--json", *files).out)
    assert (result["order"], result["tardiness"]) == (["=B", "$A_1$ <b>"], 5)
    assert result["status"] in ("optimal", "feasible")
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert [(row["id"], float(row["end"])) for row in rows] == [("'=B", 10), ("$A_1$ <b>", 45)]
    assert {"=B", "$A_1$ <b>"} <= set(ElementTree.parse(tmp_path / "s.svg").getroot().itertext())


def test_a_long_list_is_drawn_by_machine(reheatd, jobs, tmp_path):
    jobs.write_text("id,processing,due\n" + "".join(f"J{k},{k % 7},{k}\n" for k in range(61)))
    assert reheatd("solve", jobs, "--machines", 2, "--method", "spt", "--plot", tmp_path / "s.svg").status == 0
    assert "Machine 2" in (tmp_path / "s.svg").read_text()


def test_text_output_on_two_machines(reheatd, jobs):
    assert reheatd("solve", jobs, "--machines", 2, "--method", "edd").out.endswith(
        "Total weighted tardiness 0 (optimal)\n"
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--method", "best"], "method"),
        (["--machines", "0"], "--machines"),
        (["--rate", "nan"], "--rate"),
        (["--seconds", "-1"], "seconds"),
        (["--plot", "a.bmp"], ".png"),
        (["--column", "id"], "HEADING=FIELD"),
        (["--column", "id=colour"], "not one of"),
        (["--encoding", "klingon"], "--encoding"),
    ],
)
def test_bad_options(reheatd, jobs, options, words):
    outcome = reheatd("solve", jobs, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_the_job_list_is_not_overwritten(reheatd, jobs):
    assert (reheatd("solve", jobs, "--output", jobs).status, jobs.read_text()) == (2, JOBS)
