import csv

import pytest

from mvcodec.bench.peers.programs import PeerError
from tests.support.roundtrip import installed
from tests.support.shared_data import SHARED, needs_shared

JM_STREAMS = ["jm_stereohigh_ballroom", "jm_multiviewhigh_vui", "jm_stereohigh_cavlc", "jm_stereohigh_cropped"]
JMVC_STREAMS = ["jmvc_2view_ballroom", "jmvc_3view_ipp", "jmvc_3view_ibp", "jmvc_4view_ipp", "jmvc_8view_ibp"]
CASES = [
    *((name, stream) for name in ("ffmpeg", "jm", "edge264") for stream in [*JM_STREAMS, JMVC_STREAMS[0]]),
    *(("jmvc", stream) for stream in JMVC_STREAMS),
]
CASES.remove(("edge264", "jm_multiviewhigh_vui"))  # edge264 outputs four of its pictures in the wrong order


@needs_shared
@pytest.mark.parametrize("name, stream", CASES)
def test_a_peer_gives_the_listed_checksums(name, stream):
    decoder = installed(name)
    rows = csv.DictReader((SHARED / "streams/index.csv").read_text().splitlines())
    row = next(row for row in rows if row["file"] == f"reference/{stream}.264")
    decoded = decoder.decode(SHARED / "streams" / row["file"], int(row["views"]))
    assert decoded.md5 == row["md5_per_view"].split()[: decoder.max_views]


@needs_shared
@pytest.mark.parametrize("name", ["jm", "edge264"])
def test_a_missing_view_is_an_error(name):
    with pytest.raises(PeerError, match="views"):
        installed(name).decode(SHARED / "streams/avc/SVA_BA1_B.264", views=2)


@needs_shared
def test_ffmpeg_warnings_are_passed_on():
    stream = (SHARED / "streams/avc/SVA_BA1_B.264").read_bytes()
    assert installed("ffmpeg").decode(stream).warnings == []
    assert installed("ffmpeg").decode(stream[:5000] + stream[5300:]).warnings
