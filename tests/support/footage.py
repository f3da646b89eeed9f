"""Small clips and files for the tests of reading, writing and the commands."""

import shutil
import subprocess

import av
import numpy as np
import pytest

import mvcodec
from mvcodec.sequences.outputs import Outputs
from mvcodec.sequences.reading import open_views
from mvcodec.sequences.synthetic import SyntheticClip
from mvcodec.sequences.video import ReadOptions
from mvcodec.sequences.writing import ViewWriter

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not on PATH")

CLIP = SyntheticClip(64, 48, view_count=2, frame_count=5)


def ffmpeg(*words):
    """Run FFmpeg, which must stay silent, and return its standard output."""
    done = subprocess.run(["ffmpeg", "-nostdin", "-y", "-v", "error", *map(str, words)], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout


def save(pattern, clip=CLIP, format=None, **settings):
    """Write a clip's views and return the files' names."""
    with Outputs() as outputs, ViewWriter(pattern, outputs, **settings) as writer:
        for frames in clip:
            writer.write(frames, format or clip.format)
    return writer.names


def load(*sources, **options):
    """The frames of each view."""
    return [list(view) for view in zip(*open_views(sources, ReadOptions(**options)), strict=True)]


def i420(frames):
    return b"".join(np.ascontiguousarray(plane).tobytes() for frame in frames for plane in frame)


def largest_difference(first, second):
    return np.abs(np.frombuffer(first, np.uint8).astype(int) - np.frombuffer(second, np.uint8)).max()


def views_of(source, **options):
    """Each view of a stream as a list of its frames' bytes, from a decode that must find no fault."""
    decoded = mvcodec.decode(source, threads=1, **options)
    assert decoded.faults == [], decoded.faults
    return [[i420([frame]) for frame in view] for view in decoded]


def loud_times(path):
    """When each burst of sound in a file begins, in seconds from its first frame."""
    with av.open(path) as container:
        start, times, last = next(container.decode(video=0)).time, [], -1.0
    with av.open(path) as container:
        for frame in container.decode(audio=0):
            samples = frame.to_ndarray()[0][:: 1 if frame.format.is_planar else len(frame.layout.channels)]
            peak = 1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
            for time in frame.time + np.flatnonzero(np.abs(samples) > 0.2 * peak) / frame.rate:
                times += [time - start] * int(time - last > 0.05)
                last = time
    return times
