"""The headers of research streams, whose further views travel in NAL type 31. docs/research-syntax.md has the rest."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mvcodec.core.errors import DamagedStreamError, UnsupportedStreamError
from mvcodec.core.syntax.bits import Syntax

VERSION = 1
SIGNATURE = b"\xffmvc"
"""Opens the sequence unit. Other encoders may use type 31 for something else, which a decoder must pass over."""

MOST_TOOLS = 16
MOST_CROSS_REFERENCES = 8
FILTER_COUNT, FILTER_TAPS, LARGEST_TAP, LARGEST_CLIP = 4, 10, 63, 32


class CrossReference(NamedTuple):
    """A picture of another view, by how its view_id and its order count differ from the current picture's."""

    view_step: int = 0
    poc_step: int = 0


@dataclass
class ResearchHeader:
    """What follows the standard's slice header."""

    cross_references: tuple[list[CrossReference], list[CrossReference]] = field(default_factory=lambda: ([], []))
    """For each list, the pictures that follow the standard's entries."""
    teacher: int = 0
    """The entry whose entropy coder this slice goes on from, counted from 1 through both lists; 0 for none."""
    filters: list[list[int]] = field(default_factory=lambda: [[] for _ in range(FILTER_COUNT)])
    """The taps of each loop filter; none where it is off. Only a picture's first slice has them."""
    filter_clip: int = 1


def pack_sequence_unit(tools: tuple[int, ...], subset_sps: bytes) -> bytes:
    return SIGNATURE + bytes([VERSION, len(tools), *tools]) + subset_sps


def unpack_sequence_unit(rbsp: bytes) -> tuple[tuple[int, ...], bytes]:
    """The numbers of the stream's tools, and the RBSP of its subset sequence parameter set."""
    body = rbsp[len(SIGNATURE) :]
    if body and body[0] != VERSION:
        raise UnsupportedStreamError(
            f"the stream's research syntax has version {body[0]}, and this mvcodec reads version {VERSION}; "
            "install a newer mvcodec, or decode the base view with --views 0"
        )
    count = body[1] if len(body) > 1 else 0
    tools = tuple(body[2 : 2 + count])
    if not 0 < len(set(tools)) == count <= MOST_TOOLS:
        raise DamagedStreamError("the list of research tools is not valid")
    return tools, body[2 + count :]


def walk_research_header(syntax: Syntax, header: ResearchHeader, list_lengths: list[int], is_first: bool) -> None:
    for references, length in zip(header.cross_references, list_lengths, strict=False):
        count = syntax.count("num_cross_references", len(references), 0, min(32 - length, MOST_CROSS_REFERENCES))
        for index, (view_step, poc_step) in enumerate(syntax.each(references, count, CrossReference)):
            view_step = syntax.value("se", "view_step", view_step, -1023, 1023)
            references[index] = CrossReference(
                view_step, 2 * syntax.value("se", "frame_step", poc_step // 2, -255, 255)
            )
    syntax.ue(header, "teacher", sum(list_lengths) + sum(map(len, header.cross_references)))
    for taps in header.filters if is_first else ():
        if syntax.present("filter_flag", bool(taps)):
            syntax.values("se", "filter_tap", taps, FILTER_TAPS, -LARGEST_TAP, LARGEST_TAP)
    if is_first and any(header.filters):
        header.filter_clip = 1 + syntax.value("u5", "filter_clip_minus1", header.filter_clip - 1, 0, LARGEST_CLIP - 1)
