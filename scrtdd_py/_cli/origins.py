"""The jobs that take SeisComP's origins, and print new ones."""

import io
import logging
from argparse import Namespace
from dataclasses import replace

from scrtdd_py._api.documents import answer_locext, relocate_document, relocate_origins
from scrtdd_py._api.formats import Credit
from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._api.paths import refuse_url
from scrtdd_py._catalog import Relocation
from scrtdd_py._cli.console import standard_output
from scrtdd_py._cli.files import Sources
from scrtdd_py._cli.locating import constraints_of, pool_of
from scrtdd_py._cli.outcome import Outcome
from scrtdd_py._cli.summary import describe_relocation, why_none_moved
from scrtdd_py._errors import InputError
from scrtdd_py._formats.scml import write_scml
from scrtdd_py._text import STANDARD_INPUT, expanded, rereadable

log = logging.getLogger(__name__)


def ep(arguments: Namespace) -> Outcome:
    return _print_document(arguments, None)


def origin_id(arguments: Namespace) -> Outcome:
    names = [name.strip() for part in arguments.origin_id for name in part.split(",") if name.strip()]
    if arguments.ep is not None:
        return _print_document(arguments, names)
    from scrtdd_py._cli.messaging import client_name, named_server

    pool, name = _pool(arguments), client_name(arguments)
    server = named_server(arguments, pool.settings)
    if pool.reader.database is None and server:
        from scrtdd_py._realtime.scmaster.sending import offered_database

        pool.reader = replace(pool.reader, database=offered_database(server, name))
    if pool.reader.database is None:
        remedy = "Give the database with -d URL, or an SCML file with --ep FILE"
        raise InputError("there is nowhere to look the origins up", remedy=remedy)
    if not (arguments.test or server):
        log.warning("the new origins are only printed, as no scmaster is named. Give -H, or --test")
    from scrtdd_py._formats.database import Database

    with Database(pool.reader.database) as database:
        catalog = database.read_origins(names)
    relocation = relocate_origins(catalog, database.label, pool, constraints_of(arguments))
    credit, document = Credit.of(pool.settings), io.BytesIO()
    write_scml(relocation, document, agency_id=credit.agency_id, author=credit.author)
    with standard_output() as stream:
        stream.write(document.getvalue())
    if server and not arguments.test and relocation.events.relocated.any():
        from scrtdd_py._realtime.scmaster.sending import send_origins

        send_origins(server, name, document.getvalue(), names)
    return _outcome(relocation)


def locext(arguments: Namespace) -> Outcome:
    answer = answer_locext(rereadable(STANDARD_INPUT), _pool(arguments), constraints_of(arguments))
    with standard_output() as stream:
        stream.write(answer.document)
    failures = _failures(answer.relocation)
    return Outcome([], failures[0]) if failures else _outcome(answer.relocation)


def _print_document(arguments: Namespace, origin_ids: list[str] | None) -> Outcome:
    refuse_url(arguments.ep)
    # A reference catalog's origins may be looked up in it too.
    arguments.ep = rereadable(expanded(arguments.ep))
    answer = relocate_document(arguments.ep, _pool(arguments), constraints_of(arguments), origin_ids)
    with standard_output() as stream:
        stream.write(answer.document)
    return _outcome(answer.relocation)


def _pool(arguments: Namespace) -> LocatorPool:
    return pool_of(arguments, Sources(arguments), "SingleEvent")


def _outcome(relocation: Relocation) -> Outcome:
    return Outcome([*_failures(relocation), *describe_relocation(relocation)], why_none_moved(relocation))


def _failures(relocation: Relocation) -> list[str]:
    left = ~relocation.events.relocated
    names, reasons = relocation.start.events.origin_id[left], relocation.events.reason[left]
    return [f"{name} is not relocated: {reason}" for name, reason in zip(names, reasons, strict=True)]
