"""A short run of the fuzzer, and the streams that it starts from."""

import hashlib
import os
import subprocess
import sys

import fuzz
import pytest
from footage import i420
from handmade import decode_units

CONFIRMED_BY_FFMPEG = {
    "avc_cabac.264": "a0da520ab579990aca9d83f1e1d15455",
    "avc_cavlc.264": "ff772c0583c2de7f858f9658ff0c8868",
}


@pytest.mark.parametrize("name", CONFIRMED_BY_FFMPEG)
def test_the_golden_streams_of_another_encoder(name):
    units, faults = decode_units((fuzz.GOLDEN / name).read_bytes())
    assert (hashlib.md5(i420(unit.frames[0] for unit in units)).hexdigest(), faults) == (CONFIRMED_BY_FFMPEG[name], [])


def test_mutated_streams_stay_inside_their_buffers(tmp_path):
    command = [sys.executable, fuzz.__file__, "--cases", "300", "--keep", tmp_path]
    done = subprocess.run(command, env=os.environ | {"MVCODEC_CHECK_BOUNDS": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith("300 cases") and all(
        word in done.stdout for word in ("concealed", "decoded", "refused")
    )
