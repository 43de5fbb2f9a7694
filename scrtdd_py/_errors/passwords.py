"""Keep secrets out of messages, logs and reports."""

import re

# Up to the colon after a user's name. Those of a scheme and of prose start no password.
_USER = re.compile(r"://[^:]*:|^[^\s:]*:(?!//)|:(?!//|\s)")
_SECRET_OPTION = re.compile(r"(?i)([?&](?=[^=&?]*(?:pass|pwd|token|key|secret|sig))[^=&?]*=)[^&]*")


def masked(text: str) -> str:
    """Hide all that could be a secret in a value, or in a line that quotes arguments.

    The secret may hold spaces, and its URL may lack a scheme.
    """
    login, _, place = text.rpartition("@")
    if user := _USER.search(login):
        text = f"{login[: user.end()]}***@{place}"
    return _SECRET_OPTION.sub(r"\1***", text)


def without_passwords(text: str) -> str:
    """Mask each word that looks like a URL. The last line of defence, for tracebacks and libraries' messages.

    `masked` would hide all between a time of day and an author such as scautoloc@host.
    """
    return re.sub(r"\S+", lambda word: masked(word[0]) if re.search(":/|[?&]", word[0]) else word[0], text)
