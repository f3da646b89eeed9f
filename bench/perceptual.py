"""VMAF and XPSNR, which FFmpeg's filters compute through PyAV. Both look at motion, so they take pictures in order."""

import gc
import json
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from mvcodec.core.errors import MvcodecError
from mvcodec.core.frame import Frame, VideoFormat

_FILTERS = {"vmaf": "libvmaf", "xpsnr": "xpsnr"}
_LEAST_VMAF_SIDE = 34  # VMAF halves a picture four times, and libvmaf can crash where too little is left
_LOG_TRIES = 50


def obstacle(metric: str, format: VideoFormat) -> str | None:
    """Why a metric cannot be measured on such pictures, if it cannot."""
    if metric not in _FILTERS:
        return None
    if metric == "vmaf" and min(format.width, format.height) < _LEAST_VMAF_SIDE:
        return f"VMAF needs pictures of at least {_LEAST_VMAF_SIDE}x{_LEAST_VMAF_SIDE}"
    import av.filter

    if _FILTERS[metric] not in av.filter.filters_available:
        return f"{metric.upper()} needs the filter {_FILTERS[metric]}, which this build of PyAV lacks"
    return None


class _PairFilter:
    """An FFmpeg filter with two videos as its input."""

    def __init__(self, name: str, format: VideoFormat, depth: int, **options: str) -> None:
        import av.filter

        self._pixels, self._count = "yuv420p" if depth == 8 else f"yuv420p{depth}le", 0
        self._graph: Any = av.filter.Graph()
        self._graph.threads = 1
        video = {"video_size": f"{format.width}x{format.height}", "pix_fmt": self._pixels}
        timing = {"time_base": str(1 / format.fps), "frame_rate": str(format.fps)}
        metric = self._graph.add(name, **options)
        for index in range(2):
            self._graph.add("buffer", **video, **timing).link_to(metric, 0, index)
        metric.link_to(self._graph.add("buffersink"))
        self._graph.configure()

    def _push(self, first: Frame, second: Frame) -> dict[str, str]:
        """Give the filter a pair of pictures, and return what it notes on them."""
        import av

        for index, frame in enumerate((first, second)):
            picture = av.VideoFrame(frame.y.shape[1], frame.y.shape[0], self._pixels)
            for plane, samples in zip(picture.planes, frame, strict=True):
                rows = np.frombuffer(memoryview(plane), samples.dtype).reshape(plane.height, -1)
                rows[:, : plane.width] = samples
            picture.pts = self._count
            self._graph.push(picture, at=index)
        self._count += 1
        return dict(self._graph.pull().metadata)


class Xpsnr(_PairFilter):
    """Luma PSNR in which an error counts less where the original is busy, in space or in time."""

    def __init__(self, format: VideoFormat, depth: int = 8) -> None:
        super().__init__("xpsnr", format, depth)
        self._values: list[float] = []

    def add(self, reference: Frame, test: Frame) -> None:
        """Measure the next picture. This filter takes the original first."""
        self._values.append(float(self._push(reference, test)["lavfi.xpsnr.xpsnr.y"]))

    def finish(self) -> list[float]:
        """Each picture's XPSNR in dB; infinite where it equals the original."""
        return self._values


class Vmaf(_PairFilter):
    """Netflix's estimate of what viewers would say, from 0 to 100, by libvmaf's default model (0.6.1)."""

    def __init__(self, format: VideoFormat, depth: int = 8) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="mvcodec-")
        self._log = Path(self._folder.name, "vmaf.json")
        super().__init__("libvmaf", format, depth, log_path=str(self._log), log_fmt="json")

    def add(self, reference: Frame, test: Frame) -> None:
        """Measure the next picture. This filter takes the original second."""
        self._push(test, reference)

    def finish(self) -> list[float]:
        """Each picture's VMAF."""
        # The filter tells its scores only in a log that it writes when it is freed. PyAV leaves that to the garbage
        # collector, which does nothing while another thread is collecting.
        self._graph = None
        with self._folder:
            for _ in range(_LOG_TRIES if self._count else 0):
                gc.collect()
                with suppress(FileNotFoundError):
                    return [frame["metrics"]["vmaf"] for frame in json.loads(self._log.read_text())["frames"]]
                time.sleep(0.1)
        if self._count:
            raise MvcodecError("libvmaf wrote no scores; is the temporary folder full?")
        return []
