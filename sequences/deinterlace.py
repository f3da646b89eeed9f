"""Makes progressive frames of interlaced ones, with FFmpeg's bwdif filter."""

from collections.abc import Iterator
from fractions import Fraction

import av
import numpy as np

from mvcodec.core.frame import FieldOrder, Frame


class Deinterlacer:
    """Gives one frame for each of a view's, at the time of its first field. It runs one frame behind."""

    def __init__(self, width: int, height: int, order: FieldOrder) -> None:
        self._graph, self._count = av.filter.Graph(), 0
        source = self._graph.add_buffer(width=width, height=height, format="yuv420p", time_base=Fraction(1, 25))
        bwdif = self._graph.add("bwdif", f"mode=send_frame:deint=all:parity={'tff' if order == 'top' else 'bff'}")
        self._graph.link_nodes(source, bwdif, self._graph.add("buffersink")).configure()

    def push(self, frame: Frame | None) -> Iterator[Frame]:
        """Take the next frame, or `None` at the end, and yield what is ready."""
        picture = None
        if frame is not None:
            samples = np.concatenate([plane.ravel() for plane in frame]).reshape(-1, frame.y.shape[1])
            picture = av.VideoFrame.from_ndarray(samples, "yuv420p")
            picture.pts, self._count = self._count, self._count + 1
        self._graph.vpush(picture)
        while True:
            try:
                done = self._graph.vpull()
            except (av.BlockingIOError, av.EOFError):
                return
            yield Frame(
                *(np.array(memoryview(each)).reshape(each.height, -1)[:, : each.width].copy() for each in done.planes)
            )
