"""What each view carries from picture to picture: order counts and reference frames, kept usable through losses."""

from dataclasses import replace

from mvcodec.core.field_references import FieldBuffer
from mvcodec.core.order import OrderCounter, PictureOrder
from mvcodec.core.references import InterView, Reference, ReferenceBuffer
from mvcodec.core.syntax.research import CrossReference
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.decoder.access_units import CodedPicture
from mvcodec.decoder.pictures import DecodedPicture, PictureMemory, PlannedSlice

OtherViews = dict[int, list[DecodedPicture]]
"""By view_id: the pictures that a research slice can add to its lists."""


class ViewState:
    """One view between two access units."""

    def __init__(self, pool: PictureMemory) -> None:
        self.pool = pool
        self.references: ReferenceBuffer[DecodedPicture] = ReferenceBuffer()
        self.latest: DecodedPicture | None = None
        self._order = OrderCounter()
        self._tuned_in = False
        """Whether decoding began after the last IDR picture, so that markings may name frames that never came."""
        self._unreliable = False
        """Whether the references may differ from the encoder's."""
        self._random_access: DecodedPicture | None = None
        """The picture from which they will be right again, until the first picture that follows it in output order."""

    @property
    def pictures(self) -> list[DecodedPicture]:
        """The earlier pictures that are still at hand."""
        held = [frame.picture for frame in self.references.frames]
        return [picture for picture in (*held, self.latest) if picture]

    def begin(self, coded: CodedPicture, view: int, rank: int, random_access: bool, ours: bool) -> DecodedPicture:
        """Give the next picture its order count and its memory.

        Damage can spoil the marking unnoticed. If the stream is `ours`, its lists are known not to depend on frames
        from before a random-access point, so those are dropped in any case.
        """
        header = coded.header
        if isinstance(self.references, FieldBuffer) == header.sps.frame_mbs_only_flag:
            self.references = ReferenceBuffer() if header.sps.frame_mbs_only_flag else FieldBuffer()
        lost_frames, order = self._fill_gap(header), self._order.advance(header)
        if coded.second_field:
            second = self._order.advance(coded.second_field.header)
            order = PictureOrder(second.top, order.bottom) if header.parity else PictureOrder(order.top, second.bottom)
        picture = DecodedPicture(self.pool, coded, view, rank, order)
        picture.lost_before = lost_frames
        if lost_frames and not header.sps.gaps_in_frame_num_value_allowed_flag:
            self._unreliable = True
            picture.problems.append(f"frame_num skips {lost_frames} reference picture{'s' * (lost_frames > 1)}")
        self._tuned_in |= random_access and self.latest is None
        if header.is_idr:
            self._unreliable, self._random_access, self._tuned_in = False, None, False
        elif random_access and (self._unreliable or ours):
            self._random_access = picture
        elif self._random_access and picture.poc > self._random_access.poc:
            self._forget_before(self._random_access)
        picture.random_access = random_access
        picture.doubtful = self._unreliable and not random_access
        return picture

    def plan(
        self, picture: DecodedPicture, part: CodedPicture, inter_view: InterView[DecodedPicture], others: OtherViews
    ) -> None:
        """Build the reference lists of the slices of a frame, or of one of its fields, and then apply its marking."""
        previous: PlannedSlice | None = None
        for _, coded in sorted(part.slices.items()):
            if previous and _list_syntax(previous.coded.header) == _list_syntax(coded.header):
                previous = PlannedSlice(coded, previous.lists)
            else:
                lists = self.references.lists(coded.header, picture.order.of(part.header.parity), inter_view)
                if coded.header.research:
                    for entries, references in zip(lists, coded.header.research.cross_references, strict=False):
                        entries += [_cross_entry(picture, reference, others) for reference in references]
                previous = PlannedSlice(coded, picture.resolve(lists, coded.header))
            picture.slices.append(previous)
        self._unreliable |= not self._mark(part.header, picture, picture.order) and not self._tuned_in
        self.latest = picture

    def _mark(self, header: SliceHeader, picture: DecodedPicture | None, order: PictureOrder | None) -> bool:
        if isinstance(self.references, FieldBuffer):
            return self.references.mark_fields(header, picture, order)
        return self.references.mark(header, picture, None if order is None else order.frame)

    def _fill_gap(self, header: SliceHeader) -> int:
        """8.2.5.2. Frames that the sliding window would drop at once are not made."""
        missing = self.references.missing_frame_nums(header)
        for frame_num in missing[-max(header.sps.max_num_ref_frames, 1) :]:
            filler = replace(header, frame_num=frame_num, nal_ref_idc=1, markings=None, delta_pic_order_cnt=[0, 0])
            filler.field_pic_flag = filler.bottom_field_flag = False
            self._mark(filler, None, self._order.advance(filler) if header.sps.pic_order_cnt_type else None)
        return len(missing)

    def _forget_before(self, picture: DecodedPicture) -> None:
        """Drop the frames that lost markings have left behind, as if decoding had started at `picture`."""
        frames = self.references.frames
        first = next((index for index, frame in enumerate(frames) if frame.picture is picture), 0)
        del frames[:first]
        self._unreliable, self._random_access = False, None


def _list_syntax(header: SliceHeader) -> tuple:
    further = header.research and header.research.cross_references
    return header.slice_type, header.num_ref_idx_active, header.modifications, further


def _cross_entry(picture: DecodedPicture, reference: CrossReference, others: OtherViews) -> Reference[DecodedPicture]:
    own, poc = picture.header.mvc.view_id if picture.header.mvc else 0, picture.poc + reference.poc_step
    found = (each for each in others.get(own + reference.view_step, ()) if each.poc == poc)
    return Reference(next(found, None), poc, inter_view=True, view_step=reference.view_step)
