"""Picture order count (8.2.1), derived separately for each view (H.8.1)."""

from typing import NamedTuple

from mvcodec.core.syntax.slice_header import SliceHeader


class PictureOrder(NamedTuple):
    """TopFieldOrderCnt and BottomFieldOrderCnt."""

    top: int
    bottom: int

    @property
    def frame(self) -> int:
        """PicOrderCnt of the frame."""
        return min(self)

    def of(self, parity: int | None) -> int:
        """PicOrderCnt of a field, or for None of the frame."""
        return min(self) if parity is None else self[parity]


class OrderCounter:
    """Carries what the next picture's order count depends on."""

    def __init__(self) -> None:
        self._msb = self._lsb = 0
        self._frame_num = self._frame_num_offset = 0

    def advance(self, header: SliceHeader) -> PictureOrder:
        """The order count of the next picture in coding order, as used while that picture is decoded.

        A field has its own count in both places. Once a picture with memory management control operation 5 is decoded,
        its count becomes 0.
        """
        if header.is_idr:
            self._msb = self._lsb = self._frame_num = self._frame_num_offset = 0
        elif self._frame_num > header.frame_num:
            self._frame_num_offset += header.sps.max_frame_num
        self._frame_num = header.frame_num
        order = (self._signalled, self._cyclic, self._in_coding_order)[header.sps.pic_order_cnt_type](header)
        if header.field_pic_flag:
            order = PictureOrder(*[order.of(header.parity)] * 2)
        if header.resets_references:
            self._msb = self._frame_num = self._frame_num_offset = 0
            self._lsb = order.top - order.frame
        return order

    def _signalled(self, header: SliceHeader) -> PictureOrder:
        """8.2.1.1."""
        lsb, period, msb = header.pic_order_cnt_lsb, header.sps.max_pic_order_cnt_lsb, self._msb
        if self._lsb - lsb >= period // 2:
            msb += period
        elif lsb - self._lsb > period // 2:
            msb -= period
        if header.nal_ref_idc:
            self._msb, self._lsb = msb, lsb
        return PictureOrder(msb + lsb, msb + lsb + header.delta_pic_order_cnt_bottom)

    def _cyclic(self, header: SliceHeader) -> PictureOrder:
        """8.2.1.2."""
        sps, offsets = header.sps, header.sps.offset_for_ref_frame
        frames = self._frame_num_offset + header.frame_num - (header.nal_ref_idc == 0)
        expected = 0 if header.nal_ref_idc else sps.offset_for_non_ref_pic
        if offsets and frames > 0:
            cycles, within = divmod(frames - 1, len(offsets))
            expected += cycles * sum(offsets) + sum(offsets[: within + 1])
        top = expected + header.delta_pic_order_cnt[0]
        return PictureOrder(top, top + sps.offset_for_top_to_bottom_field + header.delta_pic_order_cnt[1])

    def _in_coding_order(self, header: SliceHeader) -> PictureOrder:
        """8.2.1.3."""
        count = 0 if header.is_idr else 2 * (self._frame_num_offset + header.frame_num) - (header.nal_ref_idc == 0)
        return PictureOrder(count, count)
