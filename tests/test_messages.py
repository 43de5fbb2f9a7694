import pytest

from scrtdd_py._errors.passwords import masked, without_passwords
from scrtdd_py._errors.wording import counted, some_of


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("me: sesame@host", "me:***@host"),
        (":sesame@host", ":***@host"),
        ("mysql://me: open\nsesame@host:1/db", "mysql://me:***@host:1/db"),
        ("unrecognized arguments: -x me:open sesame@host", "unrecognized arguments: -x me:***@host"),
        ("https://me@host/inventory.xml", "https://me@host/inventory.xml"),
        ("argument -u: me@host is taken", "argument -u: me@host is taken"),
    ],
)
def test_a_value_loses_its_secret_and_no_more(given, shown):
    assert masked(given) == shown


def test_prose_loses_the_secrets_of_its_urls_alone():
    line = "10:15:07 {} and {} at mysql://host:1/db, by scautoloc@host"
    given = line.format("'mysql://me:s3/c@ret@host'", "https://host/query?apikey=sesame&level=1")
    shown = line.format("'mysql://me:***@host'", "https://host/query?apikey=***&level=1")
    assert without_passwords(given) == shown


def test_counts_and_examples():
    assert [counted(number, "pick") for number in (0, 1, 1200)] == ["0 picks", "1 pick", "1,200 picks"]
    assert [some_of(["a", "b"], most) for most in (1, 2)] == ["a, …", "a, b"]
