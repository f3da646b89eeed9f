"""Whatever the release offered still works: it may gain names, optional arguments, flags and keys, but lose none."""

import json
import typing
from dataclasses import fields
from pathlib import Path

import pytest

import mvcodec
from mvcodec import keywords
from mvcodec.encoder.options import EncoderOptions
from mvcodec.pipeline import DepthOptions
from mvcodec.sequences.video import ReadKeywords, ReadOptions
from tests.guards import interface

RELEASED = json.loads(Path(__file__).with_name("released_interface.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def accepts(now, released):
    """Whether every call that fitted the `released` parameters fits those of `now`."""
    if released is None or now is None:
        return released is None
    old, new = ([name for name, kind, _ in each if kind in POSITIONAL] for each in (released, now))
    required = {name for name, kind, default in now if not default and not kind.startswith("VAR")}
    kinds, known = {kind for _, kind, _ in now}, {name for name, _, _ in now}
    return (
        new[: len(old)] == old
        and required <= {name for name, _, default in released if not default}
        and all(
            kind in kinds if kind.startswith("VAR") else name in known or "VAR_KEYWORD" in kinds
            for name, kind, _ in released
        )
    )


@pytest.mark.parametrize(
    "now, fits",
    [
        (lambda a, b=1, c=2, *, d=3, e=4: 0, True),
        (lambda a, b, *, d=3: 0, False),
        (lambda a, c=2, b=1, *, d=3: 0, False),
        (lambda a, b=1: 0, False),
        (lambda a, b=1, *, d=3, e: 0, False),
    ],
)
def test_a_broken_signature_is_noticed(now, fits):
    assert accepts(interface._parameters(now), interface._parameters(lambda a, b=1, *, d=3: 0)) == fits


def test_names_and_signatures():
    now = interface.names()
    assert [name for name, old in RELEASED["names"].items() if name not in now or not accepts(now[name], old)] == []


def test_commands_flags_and_choices():
    now = interface.flags()
    for command, flags in RELEASED["flags"].items():
        for flag, choices in flags.items():
            assert flag in now[command], (command, flag)
            assert not now[command][flag] or choices and set(choices) <= set(now[command][flag]), (command, flag)


def test_json_keys(tmp_path):
    now = interface.json_keys(tmp_path)
    assert [(name, key) for name, keys in RELEASED["json"].items() for key in keys if key not in now[name]] == []


def test_the_keywords_of_the_release_are_still_taken():
    coding = (
        "qp crf bitrate preset keyint gop structure inter_view cameras view_order refs search search_cost search_range "
        "direct tools illumination slices view_qp_offset scene_cuts vui checksums threads depth_qp_offset depth_scale "
        "size fps frames pixel_format packing matrix full_range"
    )
    assert set(coding.split()) <= set(typing.get_type_hints(keywords.EncodeKeywords))
    assert {"views", "strict", "threads", "conceal", "keep_matched"} <= set(keywords.DecodeKeywords.__annotations__)


def test_editors_are_shown_the_real_keywords():
    coding = {field.name for kind in (EncoderOptions, DepthOptions) for field in fields(kind)}
    assert set(keywords.CodingKeywords.__annotations__) == coding
    assert set(ReadKeywords.__annotations__) <= {field.name for field in fields(ReadOptions)}
    assert set(keywords.DecodeKeywords.__annotations__) == set(mvcodec.Decoder.__init__.__kwdefaults__)


def test_every_public_name_has_a_docstring():
    things = {name: getattr(mvcodec, name) for name in mvcodec.__all__}
    assert [
        name
        for name, thing in things.items()
        if callable(thing) and (thing.__doc__ or f"{name}(").startswith(f"{name}(")
    ] == []
