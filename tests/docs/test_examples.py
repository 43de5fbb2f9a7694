"""No example escapes: each page that has one is followed by a test, which must take them all."""

import os
import re
from pathlib import Path

import pytest

from tests.docs.examples import (
    NOT_RUN,
    PAGES,
    PROFILES,
    PROJECT,
    Example,
    examples_of,
    in_markdown,
    in_plain_text,
)
from tests.docs.reader import Reader

PAGE = """
`scrtdd-py` with `--report` is `not relocated`, but `scrtdd-py --version` and `scripts/demo` are commands.

    mkdir a  # b
    x = √y
    scrtdd-py --ep …

Drawn:

    a ─► b

| `other --flag` | `a.csv -d URL` |
|---|---|

- Listed:

  ```sh
  # a comment
  one \\
    two
  ```

```python
pass
```

```text
a log
```
"""


def all_examples():
    return [example for page in PAGES for example in examples_of(page)]


def test_every_page_with_examples_is_followed():
    tests = "".join(path.read_text() for path in Path(__file__).parent.glob("test_*.py"))
    followed = re.findall(r'with follow\("(.+?)"\)', tests)
    pages = [
        page
        for page in PAGES
        if page not in PROFILES and not all(example.excuse for example in examples_of(page))
    ]
    assert [page for page in pages if page not in followed] == []


def test_every_excuse_is_needed():
    assert {example.excuse for example in all_examples()} - {None} == set(NOT_RUN)


def test_the_benchmarks_that_are_named_exist():
    commands = [example.text for example in all_examples() if example.excuse == "scripts/benchmark"]
    named = {word for text in commands for word in re.findall(r" ([a-z][\w-]*)", text.partition("#")[0])}
    assert named <= {path.stem.replace("_", "-") for path in PROJECT.glob("scripts/benchmarks/*.py")}


def test_what_counts_as_an_example():
    commands = ["scrtdd-py --version", "scripts/demo", "mkdir a  # b", "x = √y", "scrtdd-py --ep …"]
    commands += ["other --flag", "one \\\n  two"]
    assert in_markdown(PAGE) == (*(Example("sh", text) for text in commands), Example("python", "pass\n"))
    assert in_plain_text("Try:\n  scrtdd-py -q \\\n -v\n  scrtdd-py is fast") == (
        ("sh", "scrtdd-py -q \\\n -v"),
    )


@pytest.mark.parametrize(
    ("text", "excuse"),
    [
        ("seiscomp stop a && seiscomp start b  # c; d", "seiscomp"),
        ("seiscomp stop a && scrtdd-py --version", None),
        ("scripts/test-other", None),
    ],
)
def test_an_excuse_covers_no_other_command(text, excuse):
    assert Example("sh", text).excuse == excuse


@pytest.mark.parametrize(
    ("commands", "expected", "message"),
    [
        (["true", "true again"], {}, "no test runs these examples:\ntrue again"),
        (["scrtdd-py --no-such-flag"], {}, "status 2"),
        (["false | true"], {}, "status 1"),
        (["true"], {"makes": "old"}, "did not write old"),
        (["touch empty"], {"makes": "empty"}, "did not write empty"),
        (["echo warning: this >&2"], {"warns": "that"}, "warns"),
        (["true -H somewhere"], {}, "replace -H somewhere by"),
        (["true fdsnws://somewhere"], {}, "replace fdsnws://somewhere by"),
    ],
)
def test_what_a_reader_does_not_let_pass(follow, tmp_path, commands, expected, message):
    Path("old").write_text("old")
    examples = [Example("sh", text) for text in commands]
    with pytest.raises(AssertionError, match=message), Reader(examples, os.environ, tmp_path) as page:
        page.run("", **expected)
