"""The one way in for XML: streamed, with no entities, no network, and limits on nesting and size."""

import codecs
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeAlias, cast

from lxml import etree

from scrtdd_py._errors import InputError
from scrtdd_py._errors.wording import one_line
from scrtdd_py._text import BLOCK_BYTES, FilePath, blocks_of, narrowed, read_blocks, starts_as_xml

XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
MAX_NESTING = 256  # libxml2's own limit, as is 10 MB for one text
MAX_HELD_BYTES = 2 << 30
# The tree of this much text stays in the processor's cache until it has been read and freed.
_FEED_BYTES = 1 << 15

_DECLARATION = re.compile(rb"(\s*)(<\?xml\s[^>]*\?>)?")
_ENCODING = re.compile(rb"""encoding\s*=\s*["']([^"']*)""")


@dataclass(frozen=True)
class Document:
    """A document in memory, gzipped or not, and what messages call it."""

    data: bytes = field(repr=False)
    name: str


Source: TypeAlias = FilePath | Document
Element: TypeAlias = etree._Element


@dataclass(frozen=True)
class Tree:
    """What `read_tree` gave, or a tree made of its parts, and what messages call it."""

    root: Element
    name: str


def name_of(source: Source | Tree) -> str:
    """Return what messages call the source."""
    return source.name if isinstance(source, Document | Tree) else str(source)


def root_of(source: Source) -> tuple[str, str] | None:
    """Return the root's namespace ("" for none) and tag, or None if the source does not start as XML."""
    name, blocks = name_of(source), _unpacked_blocks(source)
    first = next(blocks, b"")
    if not starts_as_xml(first):
        return None
    return split_tag(_find_root(_pieces(chain([first], blocks), name), name)[0])


def read_checked(source: Source) -> bytes:
    """Return a whole document that has passed every guard, unpacked, in UTF-8 and with no declaration."""
    name = name_of(source)
    data = _held(_pieces(_unpacked_blocks(source), name), name)
    for _ in elements(Document(data, name), opened=_Everything()):
        pass
    return data


def read_tree(source: Source) -> Element:
    """Return the root of a small document that has passed every guard, without comments and layout."""
    name = name_of(source)
    pieces = _pieces(_unpacked_blocks(source), name)
    root_tag, seen = _find_root(pieces, name)
    parser = _parser(root_tag)
    try:
        for piece in chain(seen, pieces):
            parser.feed(piece)
        return parser.close()
    except etree.XMLSyntaxError as error:
        raise _malformed(parser, error, name) from None


def elements(source: Source | Tree, opened: Collection[str]) -> Iterator[Element]:
    """Yield the root, with its attributes alone, and then each of its children once that is complete.

    A child whose tag (without namespace) is in `opened` is replaced by its own children in the same way.
    An element is freed soon after the next is asked for. Comments are left out, and CDATA becomes text.
    A `Tree` stays whole.
    """
    if isinstance(source, Tree):
        yield source.root
        yield from _complete_children(source.root, opened, closed=True)
        return
    name = name_of(source)
    pieces = _pieces(_unpacked_blocks(source), name)
    root_tag, seen = _find_root(pieces, name)
    parser, root = _parser(root_tag), None
    try:
        for piece in chain(seen, pieces):
            parser.feed(piece)
            for started in _started(parser):
                if root is None:
                    root = started
                    yield root
            if root is not None:
                yield from _complete_children(root, opened, closed=False)
        yield from _complete_children(parser.close(), opened, closed=True)
    except etree.XMLSyntaxError as error:
        raise _malformed(parser, error, name) from None


def split_tag(tag: str) -> tuple[str, str]:
    """Return the namespace and the name in lxml's "{namespace}name"."""
    namespace, _, name = tag.rpartition("}")
    return namespace[1:], name


class _Everything(frozenset[str]):
    def __contains__(self, _: object) -> bool:
        return True


def _complete_children(parent: Element, opened: Collection[str], *, closed: bool) -> Iterator[Element]:
    # The parser may still be inside the last child.
    complete = len(parent) if closed else len(parent) - 1
    for number, child in enumerate(parent):
        if child.tag.rpartition("}")[2] in opened:
            yield from _complete_children(child, opened, closed=number < complete)
        elif number < complete:
            yield child
    if not closed and complete > 0:
        del parent[:complete]


def _parser(tag: str | None) -> "etree.XMLPullParser":
    return etree.XMLPullParser(
        events=("start",),
        tag=tag,
        encoding="utf-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        huge_tree=False,
        remove_blank_text=True,
        remove_comments=True,
        remove_pis=True,
        # collect_ids stays on: turning it off makes libxml2 load external DTDs after all.
    )


def _started(parser: "etree.XMLPullParser") -> list[Element]:
    return [cast(Element, element) for _, element in parser.read_events()]


def _find_root(pieces: Iterator[bytes], name: str) -> tuple[str, list[bytes]]:
    """Check what comes before the root. Return the root's tag, and the pieces that this used up."""
    parser, seen = _parser(None), []
    try:
        for piece in pieces:
            seen.append(piece)
            if len(seen) * _FEED_BYTES > 16 * BLOCK_BYTES:
                raise InputError(
                    "has no XML element near its start", file=name, remedy="Check that it is the right file"
                )
            # Tag by tag, so that nothing after the root's start is parsed before the check.
            for part in re.finditer(rb"[^>]*>|[^>]+", piece):
                parser.feed(part[0])
                for root in _started(parser):
                    _refuse_entities(root, name)
                    return root.tag, seen
        if not b"".join(seen).strip():
            raise InputError("is empty", file=name, remedy="Check that the export worked")
        return parser.close().tag, seen
    except etree.XMLSyntaxError as error:
        raise _malformed(parser, error, name) from None


def _refuse_entities(root: Element, name: str) -> None:
    info: Any = root.getroottree().docinfo
    if info.system_url or (info.internalDTD is not None and info.internalDTD.entities()):
        cause = "its DOCTYPE declares entities or names another file, and neither is read"
        raise InputError(cause, file=name, remedy="Remove the DOCTYPE, and spell the entities out")


def _malformed(parser: "etree.XMLPullParser", error: etree.XMLSyntaxError, name: str) -> InputError:
    errors = parser.feed_error_log.filter_from_errors()
    detail, line = (errors[0].message, errors[0].line) if errors else (error.msg, error.lineno)
    detail = one_line(detail)
    cause, remedy = f"is not well-formed XML: {detail}", "Mend it, or export it again if it was cut short"
    if "depth" in detail and "xcessive" in detail:
        cause, remedy = f"nests elements more than {MAX_NESTING} deep", "Check that it is the right file"
    elif "XML_PARSE_HUGE" in detail:
        cause, remedy = "holds a text or tag of over 10 MB", "Check that it is the right file"
    elif "encoding" in detail:
        cause, remedy = "is not UTF-8, and declares no other encoding", "Save it as UTF-8"
    elif "Extra content" in detail or "declaration allowed only" in detail:
        cause, remedy = "goes on after the end of the XML document", "Keep one document to a file"
    return InputError(cause, file=name, line=line or None, remedy=remedy)


def _unpacked_blocks(source: Source) -> Iterator[bytes]:
    if isinstance(source, Document):
        return blocks_of(io.BufferedReader(io.BytesIO(source.data)), source.name)
    return read_blocks(source)


def _held(blocks: Iterator[bytes], name: str) -> bytes:
    held = io.BytesIO()
    for block in blocks:
        held.write(block)
        if held.tell() > MAX_HELD_BYTES:
            cause = f"is over {MAX_HELD_BYTES >> 30} GiB, which is too much to hold in memory"
            raise InputError(cause, file=name, remedy="Split it")
    return held.getvalue()


def _pieces(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    for block in _utf8(blocks, name):
        yield from (block[start : start + _FEED_BYTES] for start in range(0, len(block), _FEED_BYTES))


def _utf8(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Recode, and drop the declaration but not its line. A byte-order mark overrules the declaration."""
    saved = next(blocks, b"")
    blocks = narrowed(chain([saved], blocks), name)
    first = next(blocks).removeprefix(codecs.BOM_UTF8)
    start = _DECLARATION.match(first)
    assert start is not None  # the pattern matches an empty text
    declared = _ENCODING.search(start[2] or b"") if first == saved else None
    blocks = chain([b"\n" * start[0].count(b"\n") + first[start.end() :]], blocks)
    encoding = declared[1].decode("ascii", "replace") if declared else "utf-8"
    # Text that says UTF-16 and is not was saved again by an editor.
    if encoding.lower().startswith(("utf", "ucs", "unicode")):
        yield from blocks
        return
    try:
        b"<".decode(encoding)  # refuses the codecs that are not for text, such as zlib
        yield from (text.encode() for text in codecs.iterdecode(blocks, encoding))
    except InputError:
        raise
    except (LookupError, ValueError):
        cause = f"cannot be read as {encoding}, the encoding that it declares"
        raise InputError(cause, file=name, remedy="Save it as UTF-8, and declare that") from None
