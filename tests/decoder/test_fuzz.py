"""A short run of the fuzzer, and the streams that it starts from."""

import hashlib
import os
import subprocess
import sys

import pytest

import mvcodec
from tests.support import fuzz
from tests.support.footage import i420
from tests.support.handmade import decode_units
from tests.support.shared_data import ROOT

# The md5 of the last view, as FFmpeg gives it for x264's streams, JM for its own and stereo ones, else JMVC.
CONFIRMED = {
    "avc_cabac.264": "a0da520ab579990aca9d83f1e1d15455",
    "avc_cavlc.264": "ff772c0583c2de7f858f9658ff0c8868",
    "jm_cavlc_matrices.264": "01b286eeb4cbc209ba4db7bfd003b27a",
    "jm_stereo_long_term.264": "23f65bd79e7062c2b470fe75c09a55a4",
    "jm_stereo_fields.264": "6a6689807a05c4e8aca66da7b599c19a",
    "jm_stereo_mbaff.264": "f4e56b48b270348eccdd4a3f7d04686d",
    "jm_fields_and_mbaff.264": "98e8b854b3084f910c050a9c41de838a",
    "avc_mbaff_monochrome.264": "76eb2c30fdf5fcde3ce8cf370b3ebc43",
    "checksums_v1.264": "0a05f743fcc3cabc6c26cb06f65f983a",
    "checksums_v1_spelled.264": "e406d7cd39663b34b60636103de42ce8",
}


@pytest.mark.parametrize("name", CONFIRMED)
def test_golden_streams(name):
    stream = (fuzz.GOLDEN / name).read_bytes()
    units, faults = decode_units(stream)
    last_view = i420(unit.frames[max(unit.frames)] for unit in units)
    assert (hashlib.md5(last_view).hexdigest(), faults) == (CONFIRMED[name], [])
    if name.startswith("checksums"):
        assert decode_units(stream[: stream.rindex(b"\0\0\1")])[1]


@pytest.mark.parametrize("path", sorted(fuzz.GOLDEN.glob("finds/*.264")), ids=lambda path: path.stem)
def test_what_the_fuzzer_once_found_is_concealed(path):
    video = mvcodec.decode(path, threads=1)
    assert video.faults and len({len(frames) for frames in video}) == 1
    assert mvcodec.info(path, blocks="all").faults


def test_mutated_streams_stay_inside_their_buffers(tmp_path):
    command = [sys.executable, "-m", fuzz.__name__, "--cases", "300", "--keep", tmp_path]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | {"MVCODEC_CHECK_BOUNDS": "1"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith("300 cases") and all(
        word in done.stdout for word in ("concealed", "decoded", "refused")
    )
