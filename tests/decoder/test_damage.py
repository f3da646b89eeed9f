"""Our own streams with flipped bits, cuts and losses: all is noticed, concealed in step, and repaired."""

import random

import pytest

import mvcodec
from mvcodec.core.errors import DamagedStreamError, MvcodecError, UnsupportedStreamError
from mvcodec.core.syntax.nal import START_CODE, NalType
from mvcodec.core.syntax.side_data import UUID
from mvcodec.decoder.access_units import read_access_units
from mvcodec.extracting import extract
from mvcodec.sequences.synthetic import SyntheticClip
from tests.support.footage import i420
from tests.support.handmade import decode_units

FRAMES, KEYINT = 21, 8
SETTINGS = {
    "stereo": (2, {}),
    "slices": (3, {"slices": 2, "structure": "ibbp", "view_order": "ibp"}),
    "lowdelay": (1, {"structure": "lowdelay"}),
    "no_vui": (2, {"vui": False, "gop": 4}),
}


class Sample:
    """A stream taken apart, with the pictures that it should give."""

    def __init__(self, view_count, options):
        clip = SyntheticClip(48, 32, view_count, FRAMES, noise=2)
        views = [[frames[view] for frames in clip] for view in range(view_count)]
        self.stream = mvcodec.encode(views, qp=28, keyint=KEYINT, scene_cuts=False, threads=1, **options)
        units = list(read_access_units([self.stream], keep_raw=True))
        self.nals = [(number, raw) for number, unit in enumerate(units) for raw in unit.raw]
        self.slices = [index for index, (_, raw) in enumerate(self.nals) if raw.view is not None]
        decoded, faults = decode_units(self.stream, analyse=True)
        assert faults == []
        self.pictures = pictures(decoded)
        self.anchors = {u.pictures[0].access_unit: u.index for u in decoded if u.pictures[0].anchor}
        assert len(self.anchors) == 3

    def with_changes(self, changes):
        """The stream with the NAL units at these indices replaced; an empty one is lost."""
        units = (changes.get(index, raw.data) for index, (_, raw) in enumerate(self.nals))
        return b"".join(START_CODE + data for data in units if data)

    def check(self, changes):
        """Damage must be reported unless it is harmless, and must not reach beyond the next random-access point."""
        units, faults = decode_units(self.with_changes(changes))
        found = pictures(units)
        assert faults or found == self.pictures
        assert [sorted(each) for each in found] == [sorted(each) for each in self.pictures], faults
        last_hit = self.nals[max(changes)][0]
        repaired = min((frame for number, frame in self.anchors.items() if number > last_hit), default=FRAMES)
        assert found[repaired:] == self.pictures[repaired:], faults
        return units, faults


def pictures(units):
    return [{view: i420([frame]) for view, frame in unit.frames.items()} for unit in units]


@pytest.fixture(scope="module", params=SETTINGS)
def sample(request):
    return Sample(*SETTINGS[request.param])


def test_a_flipped_bit_in_a_slice(sample):
    generator = random.Random(1)
    for _ in range(100):
        index = generator.choice(sample.slices)
        data = bytearray(sample.nals[index][1].data)
        data[generator.randrange(generator.choice([len(data), min(len(data), 8)]))] ^= 1 << generator.randrange(8)
        sample.check({index: bytes(data)})


def test_each_lost_or_shortened_slice(sample):
    for index in sample.slices[:: 1 + len(sample.slices) // 45]:
        data = sample.nals[index][1].data
        for rest in (b"", data[: len(data) // 2]):
            units, faults = sample.check({index: rest})
            assert faults
            assert all(
                unit.damaged or got == want
                for unit, got, want in zip(units, pictures(units), sample.pictures, strict=True)
            )


def test_each_lost_access_unit(sample):
    for lost in range(1, FRAMES):
        _, faults = sample.check({index: b"" for index, (number, _) in enumerate(sample.nals) if number == lost})
        assert faults


def test_the_loss_of_the_first_pictures_is_not_taken_for_a_late_start(sample):
    assert sample.check({index: b"" for index in sample.slices if sample.nals[index][0] == 0})[1]


def test_a_cut_anywhere_is_noticed(sample):
    stream = sample.stream
    starts = [place for place in range(len(stream)) if stream.startswith(START_CODE, place)]
    for length in starts[:: 1 + len(starts) // 50] + random.Random(2).sample(range(len(stream) - 2), 30):
        try:
            assert decode_units(stream[:length])[1]
        except MvcodecError as error:
            assert "no H.264 picture" in str(error)


def test_concealment_is_the_same_on_any_number_of_threads(sample):
    damaged = sample.with_changes(dict.fromkeys(random.Random(3).sample(sample.slices, 8), b""))
    results = [decode_units(damaged, threads=threads) for threads in (1, 2, 5)]
    assert all((pictures(units), faults) == (pictures(results[0][0]), results[0][1]) for units, faults in results)


def test_decoding_starts_at_every_random_access_point(sample):
    sets = (NalType.SPS, NalType.SUBSET_SPS, NalType.PPS)
    for start, frame in sample.anchors.items():
        before = [
            index for index, (number, raw) in enumerate(sample.nals) if number < start and raw.data[0] & 31 not in sets
        ]
        units, faults = decode_units(sample.with_changes(dict.fromkeys(before, b"")))
        assert (pictures(units), faults) == (sample.pictures[frame:], [])


def test_checksums_still_guard_an_extracted_stream(sample):
    for views in ([0], [len(sample.pictures[0]) - 1]):
        stream = extract(sample.stream, views)
        units, faults = decode_units(stream)
        assert faults == []
        assert pictures(units)[-1][views[0]] == sample.pictures[-1][views[0]]
        assert decode_units(stream[: stream.rindex(START_CODE)])[1]


def test_the_command_says_what_was_hit_and_exits_with_3(command, tmp_path):
    sample = Sample(*SETTINGS["stereo"])
    (tmp_path / "in.264").write_bytes(damaged := sample.with_changes({sample.slices[3]: b""}))
    outcome = command("decode", tmp_path / "in.264", "-o", tmp_path / "v{view}.yuv")
    assert outcome.status == 3 and "frame 8, view 1: the picture is missing" in outcome.err
    assert (tmp_path / "v0.yuv").read_bytes() == b"".join(each[0] for each in sample.pictures)
    assert (tmp_path / "v1.yuv").stat().st_size == (tmp_path / "v0.yuv").stat().st_size
    with pytest.raises(DamagedStreamError, match="view 1"):
        decode_units(damaged, strict=True)


def test_an_unknown_version_of_the_checksums_is_refused():
    stream = Sample(*SETTINGS["lowdelay"]).stream
    with pytest.raises(UnsupportedStreamError, match="checksums record has version 2"):
        decode_units(stream.replace(UUID + b"\1", UUID + b"\2"))
