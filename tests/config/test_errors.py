import pytest

from agent.config.load import load_config
from agent.errors import DibsError
from tests.support.configs import TEAM, errors_in

STEP = '[[workflows.w.steps]]\nname = "s"\n'
DEADLINE = STEP + "[workflows.w.deadline]\n"
CALENDAR = '[calendars.c]\nhours.mon = "09:00-17:00"\n'
TOM = '[users.tom]\nemail = "tom@example.org"\n'
TOKEN = 'api_token = "hunter2-hunter2-hunter2"\n'
HOOK = "[webhooks.h]\n"
GOOD_HOOK = f'url = "http://localhost"\nsecret = "whsec_{"QUJD" * 8}"\n'

CASES = [
    ('admin = ["joan"]', "line 1: admin: Unknown key. Did you mean 'admins'?"),
    ('timezone = "Berlin"', "'Berlin' is not a time zone. Did you mean 'Europe/Berlin'?"),
    ('templates = "gone"', "templates: There is no directory gone."),
    ('templates = "\\u001b[2J"', "There is no directory \\x1b[2J."),
    ('database = "mysql://a:hunter2@b/c"', 'database: Write "postgresql://'),
    ('http.listen = "here:99999"', "http.listen: Write http.listen as a host and a port"),
    ('http.api_token = "hunter2"', "http.api_token: This must be at least 16 characters"),
    ('http.api_tokn = "hunter2"', "Did you mean 'api_token'?"),
    ('http.api_token = { env = "NOT_SET" }', "The environment variable NOT_SET is not set"),
    ('http.api_token = { text = "hunter2" }', "Write a secret as"),
    ('http.public_url = "https://a:hunter2@example.org"', "leave out any login"),
    ('http.trusted_proxies = ["proxy"]', "'proxy' is not an IP address"),
    ('log.level = "warn"', "Did you mean 'warning'?"),
    ('scanner.schedule = "0 0 * *"', "is not a schedule"),
    ('scanner.schedule = "0 0 30 2 *"', "scanner.schedule: '0 0 30 2 *'"),
    ('[groups]\na = ["b"]\nb = ["c"]\nc = ["a"]', "form a cycle: a → b → c → a"),
    ('[groups]\na = ["a"]', "form a cycle: a → a"),
    ("[groups]\nMary = []", "line 2: groups.Mary: 'mary' is both a user and a group"),
    ("[groups]\na = []\nA = []", "This is the same name as 'a'"),
    ('[groups]\n"@a" = []', "begins with @"),
    ('[groups]\na = [\n"mary",\n"jhon"]', "line 4: groups.a: There is no user or group named"),
    ('[groups]\na = ["@manager"]', "'@manager' cannot be used here"),
    ('[queues]\nq = ["nobody"]', "queues.q: There is no user or group named 'nobody'"),
    ('[users.tom]\nname = "Tom"', "users.tom: A person needs an email address"),
    (TOM + 'aliases = ["JM@example.org"]', "'jm@example.org' is the address of both tom and john"),
    (TOM + "suspended = true", "line 3: users.tom.suspended: Only a robot"),
    (TOM + 'name = "Tom\\nBcc: x"', "A name is one line"),
    (TOM + "away = [{ from = 2026-02-02, until = 2026-02-01 }]", "before it begins"),
    (TOM + 'away = { from = "03/04/2026", until = 2027-01-01 }', "is ambiguous"),
    (f"[http]\n{TOKEN}{TOM}{TOKEN}", "line 5: users.tom.api_token: This is the same token as"),
    ("[calendars.c]", "This calendar has no working time"),
    ("[calendars.c]\nhours = { mon = [] }", "This calendar has no working time"),
    ('[calendars.c]\nhours.mon = "09:00-09:00"', "has no working time"),
    ('[calendars.c]\nhours.mon = "9-5"', "'9-5' is not a span of hours"),
    ('[calendars.c]\nhours.mnd = "9-17"', "'mnd' is not a weekday"),
    (CALENDAR + 'country = "Atlantis"', "No holidays are known for 'Atlantis'"),
    (CALENDAR + 'country = "DE"\nregion = "QQ"', "DE has no region 'QQ'. Choose from: BB,"),
    (CALENDAR + 'region = "BY"', "A region needs its country"),
    (CALENDAR + "closed = { from = 2026-01-01, until = 2926-01-01 }", "over ten years"),
    ("[workflows.w]", "A workflow needs a step"),
    (STEP + STEP.replace('"s"', '"S"'), "Two steps are named 's'"),
    (STEP + 'notify = ["marry"]', "line 3: workflows.w.steps[1].notify: There is no user or group"),
    (STEP + 'notify = ["@evryone"]', "Did you mean '@everyone'?"),
    (STEP + 'notify = ["@field:"]', "Name the field"),
    (STEP + "interval = 60", "needs quotes and a unit"),
    (STEP + 'interval = "0s"', "longer than zero"),
    (STEP + 'nudge = "60m"', "Make it shorter than the interval"),
    (STEP + "rounds = 101", "at most 100"),
    (STEP + "rounds = true", "Write a whole number"),
    (STEP + 'calendar = "office"', "There is no calendar named 'office'"),
    (STEP + 'robot_farm = "mary"', "'mary' is a user. Name a group here."),
    (STEP + 'team = "@field:team"', "Add queue, or remove team"),
    (STEP + 'queue = "a"\nallocate.queue = "b"', "'a' here and 'b' in allocate"),
    (STEP + 'allocate.primry = "mary"', "allocate.primry: Unknown key. Did you mean 'primary'?"),
    (DEADLINE + 'frequency = "dayly"', "Did you mean 'daily'?"),
    (DEADLINE + "reminders = -1", "at least 0"),
    (HOOK + GOOD_HOOK + 'events = ["acepted"]', "Did you mean 'accepted'?"),
    (HOOK + GOOD_HOOK.replace("http:", "hunter2:"), "webhooks.h.url: Write a whole URL"),
    (HOOK + GOOD_HOOK.replace("whsec_", "hunter2"), "webhooks.h.secret: A webhook secret is"),
]


@pytest.mark.parametrize(("text", "message"), CASES, ids=[message for _, message in CASES])
def test_a_mistake_gives_one_error_with_its_line_and_no_secret(tmp_path, text, message):
    error = errors_in(tmp_path, text)
    assert error.startswith("dibs.toml, line ")
    assert message in error
    assert "hunter2" not in error


def test_all_errors_come_at_once_in_the_order_of_the_file(tmp_path):
    text = f'retention = 1\nadmins = "x"\n{STEP}order = "x"\nnotify = ["x"]\n[groups]\na = "a"'
    heading, *errors = errors_in(tmp_path, text).split("\n  ")
    assert heading == "Found 5 errors:"
    assert [error.split(":")[0][-1] for error in errors] == list("12568")


@pytest.mark.parametrize(
    ("most", "text", "message"),
    [
        (10_000, lambda n: f"admins = {['mary'] * n}", "The most allowed is 10,000"),
        (
            32,
            lambda n: (
                "groups.g0 = []\n" + "".join(f"groups.g{i + 1} = 'g{i}'\n" for i in range(n - 1))
            ),
            "nested more than 32 deep",
        ),
    ],
    ids=["list", "nesting"],
)
def test_a_limit_is_allowed_and_one_more_is_not(tmp_path, most, text, message):
    (path := tmp_path / "dibs.toml").write_text(text(most) + TEAM)
    load_config(path)
    assert message in errors_in(tmp_path, text(most + 1))


def test_a_missing_table_is_named(tmp_path):
    (path := tmp_path / "dibs.toml").touch()
    with pytest.raises(DibsError, match="smtp: This is missing"):
        load_config(path)
