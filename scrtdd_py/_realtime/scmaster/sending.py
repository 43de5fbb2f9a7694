"""Sending to the bus from a job that then ends. scmaster chooses its name, unless one is given."""

from lxml import etree

from scrtdd_py._realtime.scmaster.address import Server
from scrtdd_py._realtime.scmaster.connection import Connection
from scrtdd_py._realtime.scmaster.messages import RELOAD_REQUEST, announcements


def send_origins(server: Server, name: str, document: bytes) -> None:
    """Send each origin of an SCML document to LOCATION, and wait until scmaster has them."""
    with Connection(server, name) as connection:
        for message in announcements(document):
            if not connection.has_room:
                connection.wait_for_acknowledgement()
            connection.send("LOCATION", message)
        connection.wait_for_acknowledgement()


def send_reload_request(server: Server, name: str, profile: str) -> None:
    """Ask every scrtdd on the bus to load a profile again."""
    with Connection(server, name) as connection:
        connection.send("SERVICE_REQUEST", etree.Element(RELOAD_REQUEST, profile=profile))
        connection.wait_for_acknowledgement()
