"""What a drop folder holds, and in which order it counts. The P&L is simulated."""

import gzip
import hashlib
import os
import time
from unittest import mock

import pytest

from tests.mail_server import body
from tests.night.desk_site import HEADER, VAR, Drop, quiet
from varwatch.inputs.submissions import reading

LOSS = ("2023-06-13", -400_000, VAR)
SMALL_LOSS = ("2023-06-13", -40_000, VAR)


@pytest.fixture
def parsed():
    """The names of the files that were parsed, as a function."""
    with mock.patch.object(reading, "read", wraps=reading.read) as read:
        yield lambda: [call.args[0].name for call in read.call_args_list]


def test_a_file_is_parsed_once_unless_it_or_its_options_change(site, parsed):
    desk = Drop(site).loaded()
    first = desk.folder / "2023-06-12.csv"
    desk.submit("bad.csv", [("2023-06-13", "oops", VAR)])
    assert "bad.csv" in desk.run("2023-06-12", code=1)
    os.utime(first)
    assert "bad.csv" in desk.configure('missing = "hit"').run("2023-06-12", code=1)
    first = first.rename(desk.folder / "renamed.csv")
    desk.submit("bad.csv", [LOSS])
    desk.run("2023-06-13")
    assert parsed() == ["2023-06-12.csv", "bad.csv", "bad.csv"]
    desk.configure('read.decimal_mark = "."').run("2023-06-13")
    assert parsed()[3:] == ["renamed.csv", "bad.csv"]


def test_a_change_that_keeps_the_size_and_the_time_is_noticed(site):
    desk = Drop(site).loaded()
    for row in (("2023-06-13", -100_000, VAR), LOSS):
        os.utime(desk.submit("today.csv", [row]), (1e9, 1e9))
        desk.run("2023-06-13")
    assert desk.hits() == ["2023-06-13"]


def test_the_later_submission_counts_whatever_its_name_and_is_told(new_site):
    desk = Drop(new_site()).loaded()
    desk.submit("2023-06-13.csv", [SMALL_LOSS])
    assert "restated" not in desk.run("2023-06-13")
    again = desk.submit("2023-06-13 (1).csv", [LOSS])
    told = "P&L of 2023-06-13 was -40,000 in 2023-06-13.csv, and is -400,000 in 2023-06-13 (1).csv"
    assert told in desk.run("2023-06-13")
    assert "restated" not in desk.configure('read.date_order = "ymd"').run("2023-06-13")
    assert desk.hits() == ["2023-06-13"]
    assert desk.site.table("restatements")[["old", "new"]].values.tolist() == [[-40_000, -400_000]]
    last = desk.site.table("deliveries").iloc[-1]
    assert (last["file"], last["sha256"]) == (again.name, hashlib.sha256(again.read_bytes()).hexdigest())


def test_files_first_seen_together_count_by_name_and_their_disagreement_is_told(site):
    desk = Drop(site)
    desk.submit("b.csv", [LOSS])
    desk.submit("a.csv", [*quiet(), SMALL_LOSS])
    assert "was -40,000 in a.csv, and is -400,000 in b.csv" in desk.run("2023-06-13")
    assert desk.hits() == ["2023-06-13"]


def test_a_rotated_file_is_no_new_submission_but_a_version_put_back_is(site):
    desk = Drop(site).loaded()
    today = desk.submit("today.csv", [SMALL_LOSS])
    desk.run("2023-06-13")
    today.rename(desk.folder / "yesterday.csv")
    desk.submit("today.csv", [LOSS])
    desk.run("2023-06-13")
    assert desk.hits() == ["2023-06-13"]
    desk.submit("today.csv", [SMALL_LOSS])
    desk.run("2023-06-13")
    assert desk.hits() == []


def test_a_file_read_with_the_right_options_replaces_its_misreading(site):
    desk = Drop(site).configure('read.date_order = "mdy"')
    desk.submit("a.csv", [("01/06/2023", 41_000, VAR), ("02/06/2023", -400_000, VAR)])
    desk.run("2023-06-02")
    assert desk.hits() == ["2023-02-06"]
    desk.configure('read.date_order = "dmy"').run("2023-06-02")
    assert desk.days().index.tolist() == ["2023-06-01", "2023-06-02"]


def test_old_files_need_not_have_a_column_that_is_added_later(site):
    desk = Drop(site).loaded().configure('missing = "hit"', var="VaR = 0.99, New = 0.975")
    desk.submit("2023-06-13.csv", [(*SMALL_LOSS, 200_000)], f"{HEADER},New")
    assert "earlier file" not in desk.run("2023-06-13")
    assert desk.days()["model"].value_counts().to_dict() == {"VaR": len(quiet()) + 1, "New": 1}


def test_other_things_in_the_folder_are_never_scored_and_fail_nothing(site):
    desk = Drop(site).loaded()
    names = (
        "a.csv.bak",
        "a.csv~",
        "#a.csv#",
        "~$a.xlsx",
        ".a.csv.swp",
        "a.csv.orig",
        "A.CSV.PART",
        "a.filepart",
    )
    for name in (*names, "a.csv._COPYING_", "a.csv.inprogress", "a.csv.done", "Backup of a.xlk"):
        desk.submit(name, [LOSS])
    others = {
        "Thumbs.db": b"\xd0\xcf\x11\xe0" + bytes(60),
        "desktop.ini": b"[x]\n",
        "_SUCCESS": b"",
        "e.csv": b"",
    }
    for name, content in (others | {"read me.txt": b"Ask\nfirst\n", "notes.pdf": b"%PDF-1.4\n\n"}).items():
        (desk.folder / name).write_bytes(content)
    (desk.folder / "archive").mkdir()
    assert "Warning" not in desk.run("2023-06-13")
    assert desk.days().index[-1] == "2023-06-12"


@pytest.mark.parametrize("var", ["0.025", pytest.param("250000", marks=pytest.mark.system)])
def test_a_copy_cut_at_any_byte_gives_no_hit_and_fails_nothing(site, var):
    scale = float(var) / VAR
    desk = Drop(site).configure('missing = "hit"')
    desk.submit("a.csv", [(day, pnl * scale, var) for day, pnl, _ in quiet()])
    desk.run("2023-06-12")
    whole = f"{HEADER}\n2023-06-13,{-220_000 * scale:g},{var}\n"
    for length in (4, len(HEADER) + 1, len(HEADER) + 6, *range(len(whole) - 9, len(whole) + 1)):
        (desk.folder / "b.csv").write_text(whole[:length])
        desk.run("2023-06-13")
    assert site.table("ledger").empty
    assert desk.days().loc["2023-06-13", "var"] == float(var)
    assert desk.held() == ""


def test_a_whole_file_with_no_last_line_end_is_scored(site):
    desk = Drop(site).loaded()
    desk.submit("b.csv", [LOSS], end="")
    desk.run("2023-06-13")
    assert desk.hits() == ["2023-06-13"]


def test_half_an_archive_waits_for_an_hour_and_then_fails(site):
    desk = Drop(site).loaded()
    half = desk.folder / "b.csv.gz"
    half.write_bytes(gzip.compress((desk.folder / "2023-06-12.csv").read_bytes())[:60])
    assert "still arriving" in desk.run("2023-06-12")
    os.utime(half, (time.time() - 7200,) * 2)
    assert "b.csv.gz" in desk.run("2023-06-12", code=1)


def test_a_blank_file_for_a_day_of_rest_fails_nothing(site):
    desk = Drop(site).loaded().configure('missing = "hit"')
    desk.submit("saturday.csv", [("2023-06-10", "", "")])
    desk.run("2023-06-12")
    assert desk.hits() == []


@pytest.mark.parametrize("calendar", ['calendar = "XPAR"', 'read.timezone = "Europe/Paris"', ""])
def test_a_time_stamp_is_read_in_the_calendars_zone_or_the_zone_is_asked_for(site, calendar):
    desk = Drop(site).configure(calendar).loaded()
    desk.submit("b.csv", [("2023-06-12T22:00:00Z", -400_000, VAR)])
    said = desk.run("2023-06-13", code=0 if calendar else 1)
    assert desk.hits() == (["2023-06-13"] if calendar else [])
    assert calendar or "timezone" in said


def test_a_missing_folder_fails_but_a_single_file_may_be_archived(site):
    desk = Drop(site)
    desk.folder.rmdir()
    assert "No such file" in desk.run("2023-06-12", code=1)
    desk.folder.write_text(f"{HEADER}\n2023-06-12,-1000,9000\n")
    desk.run("2023-06-12")
    desk.folder.unlink()
    desk.run("2023-06-12")
    assert len(desk.days()) == 1


def test_a_name_in_no_encoding_is_stored_and_told(new_site):
    desk = Drop(new_site()).loaded()
    desk.submit(os.fsdecode(b"caf\xe9.csv"), [("2023-06-12", -400_000, VAR)])
    assert "caf\\udce9.csv" in desk.run("2023-06-12")
    assert desk.hits() == ["2023-06-12"]


def test_the_first_digest_after_an_outage_does_not_say_that_mail_still_waits(site, mail_server):
    desk = Drop(site)
    site.environment |= mail_server.environment | {"VARWATCH_SMTP_ATTEMPTS": "1"}
    desk.loaded()
    mail_server.data_replies = ["451 try later"]
    for day, code in (("2023-06-13", 1), ("2023-06-14", 0)):
        desk.submit(f"{day}.csv", [(day, -900_000, VAR)])
        desk.run(day, code=code)
    assert ["Mail not delivered" in body(mail) for mail in mail_server.messages] == [False] * 3
