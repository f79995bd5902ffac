import csv
import io
import shutil

import pytest

import seaflag
from tests.review.helpers import marks, open_review, revise
from tests.stores import command

HEADER = "profile_id,variable,first_level,last_level,verdict,comment"


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def save(path, rows, encoding="utf-8", **dialect):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), **dialect)
    writer.writeheader()
    writer.writerows(rows)
    path.write_bytes(text.getvalue().encode(encoding))
    return path


def test_the_queue_goes_out_is_filled_in_and_comes_back_once(review, store, tmp_path):
    path, cases = tmp_path / "queue.csv", review.queue(3)
    command("review", "--store", store, "--export-queue", path, "--limit", 3)
    rows = read(path)
    assert [(row["profile_id"], int(row["first_level"])) for row in rows] == [
        (case.profile_id, level) for case in cases.itertuples() for level in case.levels
    ]
    first, stored = cases.iloc[0], seaflag.open(store).dataset(ids=cases.profile_id[0])
    assert float(rows[0]["value"]) == pytest.approx(stored[first.variable].values[first.levels[0]])
    for row in rows[: len(first.levels)]:
        row["verdict"] = "Bad"
    for recorded in (len(first.levels), 0):
        result = command("review", "--store", store, "--import", save(path, rows), "--reviewer", "rv", "--json").json
        assert (result["recorded"], result["without_verdict"]) == (recorded, len(rows) - len(first.levels))
    assert marks(review) == [(first.profile_id, first.variable, level, level, "bad") for level in first.levels]
    assert set(review.decisions()["reviewer"]) == {"rv"}
    assert review.queue(2).equals(cases[1:].reset_index(drop=True))


def test_decisions_move_to_another_store_and_cells_never_become_formulas(review, reviewable, tmp_path):
    comments = ["=1+1", "+1", "-0.3 too fresh", "@A1", "'=quoted", 'two\nlines; "quoted", 5 °C']
    review.reviewer = "=name"
    for level, comment in enumerate(comments):
        review.decide(reviewable.ids[0], "salinity", "good" if level % 2 else "bad", range(level, 10), comment)
    assert review.export_decisions(tmp_path / "out.csv") == 6
    assert not [cell for row in read(tmp_path / "out.csv") for cell in row.values() if cell[0] in "=+-@"]

    other = open_review(shutil.copytree(reviewable.store, tmp_path / "other.zarr"))
    assert other.import_decisions(tmp_path / "out.csv")["recorded"] == 6
    assert other.decisions().drop(columns="id").equals(review.decisions().drop(columns="id"))
    assert other.decisions()["comment"].tolist() == comments
    assert other.import_decisions(tmp_path / "out.csv")["already_recorded"] == 6


def test_an_edited_row_is_a_new_decision_by_whoever_imports_it(review, reviewable, tmp_path):
    review.reviewer = "first"
    review.decide(reviewable.ids[0], "salinity", "bad", 4)
    review.export_decisions(tmp_path / "out.csv")
    save(tmp_path / "out.csv", [row | {"verdict": "good"} for row in read(tmp_path / "out.csv")])
    review.reviewer = "second"
    assert [review.import_decisions(tmp_path / "out.csv")["recorded"] for _ in range(2)] == [1, 0]
    assert review.decisions()[["reviewer", "verdict"]].values.tolist() == [["first", "bad"], ["second", "good"]]


def test_bad_rows_are_reported_by_line_and_the_rest_recorded(review, store, reviewable, tmp_path):
    review.export_queue(tmp_path / "queue.csv", 2)
    stale, *_, good = (row | {"verdict": "bad", "time": ""} for row in read(tmp_path / "queue.csv"))
    revise(store, reviewable, stale["profile_id"])
    faults = {
        "has been revised": stale,
        "no current profile 'wod:1'": good | {"profile_id": "wod:1"},
        "not a content hash": good | {"content_hash": "1.23E+15"},
        "not a verdict": good | {"verdict": "fine?"},
        "not a level": good | {"first_level": "1.000"},
        "has levels 0 to": good | {"last_level": "80"},
        "not a time": good | {"time": "01/02/2024"},
        "still to come": good | {"time": "2999-01-01"},
    }
    path = save(tmp_path / "in.csv", [good | {"comment": "two\nlines"}, *faults.values()])
    summary, *lines = command("review", "--store", store, "--import", path, expect=3).out.splitlines()
    assert "Recorded 1 " in summary
    for number, (line, reason) in enumerate(zip(lines, faults, strict=True), 4):
        assert f"{path}, line {number}: " in line and reason in line
    assert [mark[0] for mark in marks(review)] == [good["profile_id"]]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("sep=;\r\n" + HEADER.replace(",", ";") + "\r\n{};salinity;3,0;5;B;5 °C\r\n", "cp1252"),
        (
            "Mine\n\nVerdict\tProfile ID\tVariable\tFirst level\tLast level\tComment\n4\t{}\tSalinity\t3\t5\t5 °C",
            "utf-16",
        ),
        (HEADER + '\r,,,,,\r {} , salinity, 3, 5, bad\u00a0, "5 °C",,\r', "utf-8-sig"),
    ],
)
def test_files_as_spreadsheets_save_them(review, reviewable, tmp_path, text, encoding):
    (tmp_path / "in.csv").write_bytes(text.format(reviewable.ids[0]).encode(encoding))
    assert review.import_decisions(tmp_path / "in.csv")["refused"] == []
    assert marks(review) == [(reviewable.ids[0], "salinity", 3, 5, "bad")]
    assert review.decisions()["comment"][0] == "5 °C"


def test_a_file_that_cannot_be_trusted_records_nothing(review, reviewable, tmp_path):
    row = f"{reviewable.ids[0]},salinity,3,5,bad"
    for content, message in [
        ("profile_id,variable,level,verdict\n", "no header with first_level"),
        (f"{HEADER},verdict\n{row},,good\n", "line 1: the column verdict is there twice"),
        (f'{HEADER}\n{row},"open\n{row},\n', "line 2, is not valid CSV"),
        ("PK\x03\x04", "Save its sheet as CSV"),
    ]:
        (tmp_path / "in.csv").write_text(content)
        with pytest.raises(seaflag.UsageError, match=message):
            review.import_decisions(tmp_path / "in.csv")
    with pytest.raises(seaflag.UsageError, match="Check the path"):
        review.import_decisions(tmp_path / "absent.csv")
    assert marks(review) == []
