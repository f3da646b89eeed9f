"""Where no outside decoder is at hand, these stand in for them. After a change that is meant, run `renew.py`."""

import pytest

import mvcodec
from tests.guards import pins
from tests.support.footage import i420
from tests.support.roundtrip import assert_same_views
from tests.support.shared_data import needs_shared


@pytest.mark.parametrize("name", pins.STREAMS)
def test_a_stream_is_the_one_that_outside_decoders_confirmed(name):
    coded = pins.code(name)
    assert pins.digest(coded) == pins.load()["streams"][name], "if that is meant: python -m tests.guards.renew"
    assert_same_views([i420(view) for view in mvcodec.decode(coded.stream, strict=True)], coded.recon)


@needs_shared
@pytest.mark.parametrize("preset", pins.PRESETS)
@pytest.mark.parametrize("clip", pins.CLIPS)
def test_a_preset_loses_at_most_one_per_cent(clip, preset):
    assert max(pins.losses(pins.load()["curves"][f"{clip} {preset}"], pins.curve(clip, preset))) <= 1
