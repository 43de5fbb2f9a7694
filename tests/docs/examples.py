"""Find the commands and code blocks of the manual, and say which are not run."""

import re
import subprocess
import sysconfig
from functools import cache
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

from tests.support import OWN_PROGRAMS

PROJECT = Path(__file__).resolve().parents[2]
INSTALLED_PROGRAMS = Path(sysconfig.get_path("scripts"))
PROFILES = tuple(f"profiles/{path.name}" for path in sorted(PROJECT.glob("profiles/*.cfg")))
PAGES = (
    "README.md",
    *(f"docs/{path.name}" for path in sorted(PROJECT.glob("docs/*.md"))),
    *PROFILES,
    *(f"{program} --help" for program in OWN_PROGRAMS),
)

# How a command starts, and why no test of the manual runs it.
NOT_RUN = {
    "scripts/test": "it would run these tests again",
    "scripts/test-lowest": "it would too",
    "scripts/benchmark": "it takes minutes, and measures what no test may",
    "pip": "it needs the package index. tests/package builds the wheel, and installs it and a git URL",
    "seiscomp": "SeisComP's own. tests/cli/test_daemon.py drives the init script that it calls",
    "scdb": "SeisComP's own",
    "scxmldump": "SeisComP's own",
}

_SHELLS = ("sh", "bash", "shell", "console")
_PROGRAMS = (*OWN_PROGRAMS, "python", "python3", "pip", "pipx", "uv", "git", "dask", "seiscomp", "systemctl")
# A known program with an argument, any program with a flag, or a script. A name alone is no command.
_COMMAND = re.compile(rf"({'|'.join(_PROGRAMS)}) \S|[a-z][\w-]* --?[a-zA-Z]|scripts/[\w-]+( |$)")


class Example(NamedTuple):
    language: str  # "sh" for one command, and otherwise that of a whole block
    text: str

    @property
    def excuse(self):
        """The key of `NOT_RUN` that covers every part of this command, if there is one."""
        parts = re.split(r"&&|\|\|?|;", self.text.partition(" #")[0]) if self.language == "sh" else [""]
        covering = (key for key in NOT_RUN if all(f"{part.strip()} ".startswith(f"{key} ") for part in parts))
        return next(covering, None)


@cache
def examples_of(page):
    """Return the distinct examples of one of `PAGES`, in its order."""
    if page.endswith("--help"):
        command = [INSTALLED_PROGRAMS / page.split()[0], "--help"]
        _usage, _, text = subprocess.check_output(command, text=True).partition("\n\n")
        return in_plain_text(text)
    text = (PROJECT / page).read_text("utf-8")
    return in_markdown(text) if page.endswith(".md") else in_plain_text(re.sub("(?m)^#", "", text))


def block(page, language):
    (text,) = (example.text for example in examples_of(page) if example.language == language)
    return text


def in_markdown(text):
    """Every block counts, unless it is marked as `text` or is an unmarked equation or diagram."""
    found = []
    for token in MarkdownIt().enable("table").parse(text):
        spans = (span.content for span in token.children or () if span.type == "code_inline")
        found += (Example("sh", span) for span in spans if _COMMAND.match(span))
        if token.type not in ("fence", "code_block"):
            continue
        is_drawing = not token.content.isascii() and not any(map(_COMMAND.match, token.content.splitlines()))
        language = token.info.strip() or ("text" if is_drawing else "sh")
        if language in _SHELLS:
            found += _commands(token.content)
        elif language != "text":
            found.append(Example(language, token.content))
    return tuple(dict.fromkeys(found))


def in_plain_text(text):
    starts = tuple(f"{program} -" for program in OWN_PROGRAMS)
    return tuple(dict.fromkeys(command for command in _commands(text) if command.text.startswith(starts)))


def _commands(text):
    lines = (line.strip() for line in re.split(r"(?<!\\)\n", text))
    return [Example("sh", line) for line in lines if line and not line.startswith("#")]
