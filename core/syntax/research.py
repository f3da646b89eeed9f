"""The headers of research streams, whose views travel in NAL type 31. docs/research-syntax.md has the rest."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mvcodec.core.errors import DamagedStreamError, UnsupportedStreamError
from mvcodec.core.syntax.bits import Syntax
from mvcodec.core.syntax.nal import NalType, NalUnit, split_nal_units

VERSION = 2
"""The latest. A stream has the lowest version that it can, so that older decoders read what they are able to."""
SIGNATURE = b"\xffmvc"
"""Opens the sequence unit. Other encoders may use type 31 for something else, which a decoder must pass over."""

_BASE_SLICES = {bytes([0x80 | kind]): kind for kind in (NalType.SLICE, NalType.IDR_SLICE)}
"""The byte that opens a slice of the base view, and the type that it stands for."""

MOST_TOOLS = 16
_TOOLS_OF_VERSION_2 = range(13, 128)
MOST_CROSS_REFERENCES = 8
FILTER_COUNT, FILTER_TAPS, LARGEST_TAP, LARGEST_CLIP = 4, 10, 63, 32
NEURAL_FILTER_NUMBER, GAIN_COUNT, LARGEST_GAIN = 13, 5, 7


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
    gains: list[int] = field(default_factory=list)
    """How much of the neural filter's correction each class of samples gets; none where it is off."""


def lowest_version(tools: tuple[int, ...], codes_base_view: bool) -> int:
    """The first version of the syntax that has these tools, and base views if need be."""
    return 2 if codes_base_view or any(number in _TOOLS_OF_VERSION_2 for number in tools) else 1


def wrap_slice(nal: NalUnit) -> NalUnit:
    """The unit of type 31 that carries a research slice in place of `nal`."""
    opening = b"" if nal.mvc else bytes([0x80 | nal.nal_unit_type])
    return NalUnit(NalType.RESEARCH, nal.nal_ref_idc, opening + nal.rbsp, nal.mvc)


def wrap_sequence(nal: NalUnit, version: int, tools: tuple[int, ...]) -> NalUnit:
    """The sequence unit that stands for a sequence parameter set or a subset one."""
    kind = [nal.nal_unit_type] if version > 1 else []
    return NalUnit(NalType.RESEARCH, 3, SIGNATURE + bytes([version, *kind, len(tools), *tools]) + nal.rbsp)


def unwrap(nal: NalUnit, with_slices: bool = True) -> NalUnit:
    """A research unit under the standard's type that it stands for. Any other unit stays as it is.

    Slices have no signature, so a decoder takes them for ours only after a sequence unit.
    """
    if nal.nal_unit_type != NalType.RESEARCH:
        return nal
    if not nal.mvc and nal.rbsp.startswith(SIGNATURE):
        version, kind = nal.rbsp[len(SIGNATURE) :].ljust(2, b"\0")[:2]
        is_base = version > 1 and kind == NalType.SPS
        return nal._replace(nal_unit_type=NalType.SPS if is_base else NalType.SUBSET_SPS, is_research=True)
    if with_slices and nal.mvc:
        return nal._replace(nal_unit_type=NalType.SLICE_EXTENSION, is_research=True)
    if with_slices and nal.rbsp[:1] in _BASE_SLICES:
        return NalUnit(_BASE_SLICES[nal.rbsp[:1]], nal.nal_ref_idc, nal.rbsp[1:], is_research=True)
    return nal


def standard_type(data: bytes) -> int:
    """The nal_unit_type of a unit as `NalSplitter` yields it; for a research unit of the base view, its stand-in's."""
    if data[0] & 31 != NalType.RESEARCH:
        return data[0] & 31
    kind = unwrap(NalUnit(NalType.RESEARCH, 0, data[1:8])).nal_unit_type
    return NalType.RESEARCH if kind == NalType.SUBSET_SPS else kind


def lacks_standard_view(opening: bytes) -> bool:
    """Whether the first access unit of a stream shows that its base view has research tools too."""
    return any(nal.is_research and nal.nal_unit_type == NalType.SPS for nal in map(unwrap, split_nal_units(opening)))


def base_view_remedy(is_subset: bool) -> str:
    """What else a user can do about a sequence unit that cannot be decoded."""
    return ", or decode the base view with --views 0" if is_subset else ""


def unpack_sequence_unit(nal: NalUnit) -> tuple[int, tuple[int, ...], bytes]:
    """The version, the numbers of the tools, and the RBSP of the parameter set."""
    body = nal.rbsp[len(SIGNATURE) :].ljust(3, b"\0")
    version = body[0]
    if not 1 <= version <= VERSION:
        raise UnsupportedStreamError(
            f"the stream's research syntax has version {version}, and this mvcodec reads versions 1 to {VERSION}; "
            f"install a newer mvcodec{base_view_remedy(nal.nal_unit_type != NalType.SPS)}"
        )
    count, *listed = body[2 if version > 1 else 1 :]
    tools = tuple(listed[:count])
    if not 0 < len(set(tools)) == count <= MOST_TOOLS:
        raise DamagedStreamError("the list of research tools is not valid")
    return version, tools, bytes(listed[count:])


def walk_research_header(
    syntax: Syntax, header: ResearchHeader, list_lengths: list[int], is_first: bool, tools: tuple[int, ...]
) -> None:
    """Read or write what a research slice adds to its header. `is_first` says that it starts its picture."""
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
    if is_first and NEURAL_FILTER_NUMBER in tools and syntax.present("neural_filter_flag", bool(header.gains)):
        syntax.values("u3", "neural_filter_gain", header.gains, GAIN_COUNT, 0, LARGEST_GAIN)
