from datetime import date

import pytest

from agent.config.warnings import warnings_for
from agent.core.directory import Absence, User
from tests.support.configs import config_with, errors_in

KEY = 'users_file = "people.csv"\n'
CLEAN = """user,name,email,manager,groups,retired,away_from,away_until,stand_in
zoe,Zoë Müller,zoe@example.org,rene,"sales,support",no,2026-04-13,2026-04-17,mary
rene,René Roy,rene@example.org,,sales,yes,,,
"""
EXPORTS = [
    CLEAN,
    """Staff list;;
;;
Login;Full Name;E-Mail;Reports To;Groups;Active;Away From;Away Until;Stand-in;Badge
 ZOE ;Zoë Müller; Zoe@Example.ORG;RENE@example.org;"Sales; Support";Y;13.04.2026;17 Apr 2026;Mary;7
;;;
Rene;René Roy;René <rene@example.org>;rene;SALES;FALSE;;;;8
""",
    """First name\tSurname\tEmail address\tManager\tDepartment\tRetired\tAway from\tAway to\tDeputy
Zoë\tMüller\tzoe@example.org\tRené Roy\tSales\t\t4/13/2026\t4/17/2026\tMary Major
René\tRoy\trene@example.org\t\tSales\tx
Zoë\tMüller\tzoe@example.org\t\tSupport
""",
]


def load(tmp_path, text, more="", encoding="utf-8"):
    (tmp_path / "people.csv").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    return config_with(KEY + more, tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", EXPORTS, ids=["clean", "spreadsheet", "row per membership"])
def test_exports_give_the_same_directory(tmp_path, text, encoding):
    directory = load(tmp_path, text, encoding=encoding).directory
    assert directory.groups == {"sales": ("zoe", "rene"), "support": ("zoe",)}
    assert directory.users["rene"] == User(
        name="rene", full_name="René Roy", email="rene@example.org", retired=True
    )
    assert directory.users["zoe"] == User(
        name="zoe",
        full_name="Zoë Müller",
        email="zoe@example.org",
        manager="rene",
        stand_in="mary",
        away=(Absence(date(2026, 4, 13), date(2026, 4, 17)),),
    )


def test_the_configuration_adds_to_the_file_and_wins(tmp_path):
    text = "email,name,timezone,groups\nmary@example.org,M.,Asia/Tokyo,sales\n"
    directory = load(tmp_path, text, 'groups = { sales = ["john"] }').directory
    mary = directory.users["mary"]
    assert (mary.full_name, mary.timezone) == ("Mary Major", "Asia/Tokyo")
    assert directory.groups["sales"] == ("john", "mary")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "a,x@example.org\nb,X@example.org",
            "line 3: email: 'x@example.org' is the address of both",
        ),
        ("a,a@example.org\na,b@example.org", "line 3: 'a' is also on line 2, with another email"),
        (",a@example.org\n,a@example.com", "line 3: 'a' is also on line 2"),
        ("a,not an address", "line 2: email: 'not an address' is not an email address"),
        ("a,a@example.org,marry", "line 2: manager: There is no user named 'marry'. Did you mean"),
        ("a,a@example.org,,03/04/2026,2026-05-01", "line 2: away_from: '03/04/2026' is ambiguous"),
        ("a,a@example.org,,2026-05-01", "line 2: away_until: This is missing"),
        ("a,a@example.org,,,,mary", "line 2: groups: 'mary' is both a user and a group"),
        (",,mary", "line 2: This row has neither a user name nor an email address"),
        ("Exported on Monday", "line 2: This row holds only"),
    ],
)
def test_a_doubtful_row_is_refused_with_file_line_and_cause(tmp_path, rows, message):
    (tmp_path / "people.csv").write_text(f"user,email,manager,away_from,away_until,groups\n{rows}")
    assert errors_in(tmp_path, KEY).startswith(f"people.csv, {message}")


def test_a_full_name_that_two_people_have_is_not_guessed(tmp_path):
    (tmp_path / "people.csv").write_text("email,name,manager\nm@example.org,Mary Major,Mary Major")
    assert "'mary major' could be m or mary" in errors_in(tmp_path, KEY)


def test_a_missing_file_is_the_only_error_about_its_people(tmp_path):
    assert errors_in(tmp_path, KEY + 'admins = ["zoe"]').startswith("Cannot read people.csv")


def test_staff_without_an_address_are_kept_with_a_warning(tmp_path):
    [warning] = warnings_for(load(tmp_path, "user,name,email\ntom,Tom Hall,\n"))
    assert "no email address for tom" in warning


def test_ten_thousand_people_keep_their_order(tmp_path):
    rows = "".join(f"u{n}@example.org,u0,staff\n" for n in range(10_000))
    directory = load(tmp_path, "email,manager,group\n" + rows).directory
    assert directory.groups["staff"] == tuple(f"u{n}" for n in range(10_000))


@pytest.mark.parametrize(
    ("headings", "leaver", "stayer"),
    [
        ("mail,accountEnabled", "False", "True"),
        ("Work Email,Status", "Terminated (voluntary)", "On leave"),
        ("Email Address [Required],Status [READ ONLY]", "Suspended", "Active"),
    ],
)
def test_those_who_have_left_are_retired(tmp_path, headings, leaver, stayer):
    text = f"{headings}\nann@example.org,{leaver}\nbo@example.org,{stayer}\n"
    users = load(tmp_path, text).directory.users
    assert (users["ann"].retired, users["bo"].retired) == (True, False)


def test_a_manager_may_be_written_surname_first(tmp_path):
    text = 'name,email,manager\nAnn van Lee,a@example.org,\nBo Kim,b@example.org,"van Lee, Ann"\n'
    assert load(tmp_path, text).directory.users["b"].manager == "a"
