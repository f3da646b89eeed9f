"""The SEI messages that drive the hypothetical reference decoder (D.1.2, D.1.3), and their nesting for MVC (H.13.1.2).

The lengths of their elements come from the HRD parameters in force, so each call takes the VUI that holds those.
"""

from dataclasses import dataclass, field

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.syntax.bits import Syntax, SyntaxReader, SyntaxWriter
from mvcodec.core.syntax.sei import SeiMessage, SeiType, read_sei
from mvcodec.core.syntax.vui import Vui

CLOCK = 90_000
"""The initial delays count this many ticks a second."""


@dataclass
class InitialDelay:
    """How long before its removal the first access unit of a buffering period starts to arrive."""

    initial_cpb_removal_delay: int = 0
    initial_cpb_removal_delay_offset: int = 0


@dataclass
class BufferingPeriod:
    """buffering_period, with a delay for each schedule of the NAL HRD and then of the VCL HRD."""

    seq_parameter_set_id: int = 0
    delays: list[InitialDelay] = field(default_factory=list)

    def walk(self, syntax: Syntax, vui: Vui) -> None:
        """Read or write the payload."""
        syntax.ue(self, "seq_parameter_set_id", 31)
        lengths = [hrd.initial_cpb_removal_delay_length_minus1 + 1 for hrd in vui.hrds for _ in hrd.schedules]
        for delay, length in zip(syntax.each(self.delays, len(lengths), InitialDelay), lengths, strict=True):
            syntax.u(delay, "initial_cpb_removal_delay", length)
            syntax.u(delay, "initial_cpb_removal_delay_offset", length)


@dataclass
class PictureTiming:
    """pic_timing, without its clock timestamps. The delays are in clock ticks, of which a frame has two."""

    cpb_removal_delay: int = 0
    dpb_output_delay: int = 0
    pic_struct: int = 0

    def walk(self, syntax: Syntax, vui: Vui) -> None:
        """Read the payload, or write one that has no pic_struct."""
        for hrd in vui.hrds[:1]:
            syntax.u(self, "cpb_removal_delay", hrd.cpb_removal_delay_length_minus1 + 1)
            syntax.u(self, "dpb_output_delay", hrd.dpb_output_delay_length_minus1 + 1)
        if vui.pic_struct_present_flag:
            syntax.u(self, "pic_struct", 4)


def timing_message(content: BufferingPeriod | PictureTiming, vui: Vui) -> SeiMessage:
    """The message that carries `content`."""
    writer = SyntaxWriter()
    content.walk(writer, vui)
    kind = SeiType.BUFFERING_PERIOD if isinstance(content, BufferingPeriod) else SeiType.PICTURE_TIMING
    return SeiMessage.written(kind, writer)


def nest(message: SeiMessage, view_ids: list[int]) -> SeiMessage:
    """Make `message` apply to the operation point whose output views these are."""
    writer = SyntaxWriter()
    writer.present("operation_point_flag", True)
    _walk_operation_point(writer, view_ids)
    return SeiMessage(SeiType.MVC_SCALABLE_NESTING, writer.to_bytes() + message.to_bytes())


def unnest(message: SeiMessage) -> tuple[SeiMessage, list[int]] | None:
    """The inverse of `nest`. None for a message that is nested for single pictures, not for an operation point."""
    reader, view_ids = SyntaxReader(message.payload), list[int]()
    if not reader.present("operation_point_flag", False):
        return None
    _walk_operation_point(reader, view_ids)
    for inner in read_sei(message.payload[-(-reader.position // 8) :] + b"\x80"):
        return inner, view_ids
    raise DamagedStreamError("a nesting SEI message is empty")


def _walk_operation_point(syntax: Syntax, view_ids: list[int]) -> None:
    count = syntax.count("num_view_components_op_minus1", len(view_ids), 1, 1024)
    syntax.values("u10", "sei_op_view_id", view_ids, count, 0, 1023)
    syntax.value("u3", "sei_op_temporal_id", 0, 0, 7)
