"""Sending to the bus from a job that then ends. scmaster chooses its name, unless one is given."""

from collections.abc import Collection

from lxml import etree

from scrtdd_py._realtime.scmaster.address import Server
from scrtdd_py._realtime.scmaster.connection import Connection
from scrtdd_py._realtime.scmaster.messages import RELOAD_REQUEST, announcements


def offered_database(server: Server, name: str) -> str | None:
    """Return the URL of the database that scmaster names to its clients."""
    with Connection(server, name) as connection:
        return connection.database


def send_origins(server: Server, name: str, document: bytes, source_ids: Collection[str]) -> None:
    """Send a document's origins, but for their sources, to LOCATION, and wait until scmaster has them."""
    origins = etree.fromstring(document).iterfind("{*}EventParameters/{*}origin")
    origin_ids = {origin.get("publicID", "") for origin in origins}.difference(source_ids)
    with Connection(server, name) as connection:
        for message in announcements(document, origin_ids):
            if not connection.has_room:
                connection.wait_for_acknowledgement()
            connection.send("LOCATION", message)
        connection.wait_for_acknowledgement()


def send_reload_request(server: Server, name: str, profile: str) -> None:
    """Ask every scrtdd on the bus to load a profile again."""
    with Connection(server, name) as connection:
        connection.send("SERVICE_REQUEST", etree.Element(RELOAD_REQUEST, profile=profile))
        connection.wait_for_acknowledgement()
