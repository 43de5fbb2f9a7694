"""SCML in, SCML with new origins out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scrtdd_py._api.formats import Credit
from scrtdd_py._api.locators import LocatorPool
from scrtdd_py._catalog import Catalog, Relocation
from scrtdd_py._errors import InputError
from scrtdd_py._formats import xml
from scrtdd_py._formats.scml import read_scml
from scrtdd_py._formats.scml.additions import lone_origin, with_new_origins
from scrtdd_py._formats.scml.contents import Contents
from scrtdd_py._locators.base import UNCONSTRAINED, Constraints


class Answer(NamedTuple):
    """`relocation` names each event by its origin's public ID."""

    document: bytes
    relocation: Relocation


def relocate_document(
    source: xml.Source,
    pool: LocatorPool,
    constraints: Constraints = UNCONSTRAINED,
    origin_ids: Sequence[str] | None = None,
) -> Answer:
    """Relocate the origins named, else all, and return the whole document with the new ones added."""
    document = _held(source)
    relocation = relocate_origins(
        read_scml(document, origin_ids, every_origin=True), document.name, pool, constraints
    )
    scml, _ = with_new_origins(document.data, relocation, *Credit.of(pool.settings))
    return Answer(scml, relocation)


def answer_locext(source: xml.Source, pool: LocatorPool, constraints: Constraints) -> Answer:
    """Answer SeisComP's external locator: with the new origin alone, or with nothing if there is none."""
    document = _held(source)
    contents = Contents(document)
    catalog = read_scml(contents, every_origin=True)
    if len(catalog) > 1:
        cause = f"holds {len(catalog):,} origins, and --locext takes one"
        raise InputError(cause, file=document.name, remedy="Relocate several with --ep")
    # Elsewhere a manual pick counts whatever its weight. Here an analyst has just switched it off.
    origin = contents.origins[catalog.events.origin_id[0]]
    off = {name.strip() for name, used in zip(origin.pick_ids, origin.weighted, strict=True) if not used}
    enabled = np.array([name.strip() not in off for name in catalog.picks.id], bool)
    catalog = replace(catalog, picks=replace(catalog.picks, enabled=enabled))

    relocation = relocate_origins(catalog, document.name, pool, constraints)
    if not relocation.events.relocated[0]:
        return Answer(b"", relocation)
    return Answer(lone_origin(document.data, relocation, *Credit.of(pool.settings)), relocation)


def relocate_origins(catalog: Catalog, name: str, pool: LocatorPool, constraints: Constraints) -> Relocation:
    """Find the stations of origins from SeisComP, and relocate them. Messages call their source `name`."""
    catalog = replace(catalog, events=replace(catalog.events, id=catalog.events.origin_id))
    return pool.locate(pool.reader.completed(catalog, name), constraints)


def _held(source: xml.Source) -> xml.Document:
    return xml.Document(xml.read_checked(source), xml.name_of(source))
