"""Which scmaster a job talks to, and under what name."""

from argparse import Namespace

from scrtdd_py._api.paths import listed_paths
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._config import Settings, load_settings
from scrtdd_py._config.places import folders
from scrtdd_py._errors import InputError
from scrtdd_py._realtime.scmaster.address import Server, checked_client_name


def named_server(arguments: Namespace, settings: Settings) -> Server | None:
    """-H wins over the key, whose default counts only within SeisComP."""
    if arguments.host is not None:
        return Server.parse(arguments.host)
    is_named = "server" in settings.connection.model_fields_set or "ROOTDIR" in folders()
    return Server.parse(settings.connection.server) if is_named else None


def client_name(arguments: Namespace, default: str = "") -> str:
    """With no name, scmaster chooses one that no running daemon has."""
    return checked_client_name(arguments.user) if arguments.user else default


def request_reload(arguments: Namespace) -> Outcome:
    from scrtdd_py._realtime.scmaster.sending import send_reload_request

    settings = load_settings(listed_paths(arguments.config_file or ()), arguments.overrides)
    server, profile = named_server(arguments, settings), arguments.send_reload_profile_msg
    if server is None:
        remedy = "Give its --listen as -H tcp://HOST:PORT, or its scmaster as -H HOST:PORT/QUEUE"
        raise InputError("no daemon is named", remedy=remedy)
    if not profile.isprintable():
        raise InputError(f"{profile!r} cannot be the name of a profile")
    send_reload_request(server, client_name(arguments), profile)
    return Outcome([f"Sent the request to {server.label}. The daemon's log has the outcome."])
