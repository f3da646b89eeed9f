"""Reads the trace_dec.txt of JM's decoder, built with TRACE 1, and puts our trace into the same terms.

Both become two lists, since JM reads all slice headers of a picture before its first macroblock. A header's element is
its bits and its value. An element of slice data is its macroblock, its name, and its value or its bits or both.
"""

import re
from itertools import groupby

_LINE = re.compile(r"@\d+ +(.*?) +([01]*) *\( *(-?\d+)\) *$")
_LEVEL_AND_RUN = re.compile(r"@\d+ .* (-?\d+) +(-?\d+) *$")
_IN_SLICE_DATA = re.compile(r"mb_|sub_mb|transform_size|intra|ref_idx|mvd|coded_block|end_of|Lum|Chr")
_TOKEN = re.compile(r"#c=(\d+) #t1=(\d+)")
_CAVLC_NAMES = {"trailing ones sign": "signs", " lev ": "level", "totalrun": "total_zeros", " run ": "run_before"}
_MVC_HEADER = "svc_extension_flag non_idr_flag priority_id view_id temporal_id anchor_pic_flag inter_view_flag".split()
_UNTRACED = ("cabac_alignment_one_bit", "levelVal")


def theirs(text):
    headers, data, macroblock = [], [], None
    for line in text.splitlines():
        if found := re.search(r"MB: (\d+)", line):
            macroblock = int(found[1])
        elif found := _LINE.match(line):
            name, code, value = found[1], found[2], int(found[3])
            if (
                name.startswith("SEI")
                or "reserved_one_bit" in name
                or "following bottom MB" in name
                or (name, value) == ("end_of_slice_flag", 1)
            ):
                continue  # JM looks ahead in a pair and then reads again, and leaves out a picture's last flag
            if _IN_SLICE_DATA.match(name):
                data.append((macroblock, *_their_element(name, code, value)))
            else:
                headers.append((code, value))
        elif found := _LEVEL_AND_RUN.match(line):
            data.append((macroblock, "level and run", int(found[1]), int(found[2]) if int(found[1]) else 0))
    return headers, data


def _their_element(name, code, value):
    if token := _TOKEN.search(name):
        return "coeff_token", 4 * int(token[1]) + int(token[2]), code
    for sign, ours in _CAVLC_NAMES.items():
        if sign in name:
            return ours, None, code
    if name.startswith("ref_idx") and len(code) == 1:  # JM gives te(v) before it turns the bit round
        return name, 1 - int(code), code
    return re.sub(r"mvd\d", "mvd", name), value, code


def ours(elements):
    elements = [element for element in elements if element.name not in _UNTRACED]
    headers = [(element.code, element.value) for element in elements if _is_header(element)]
    data, is_p_slice = [], False
    for (macroblock, block), group in groupby(elements, lambda element: (element.macroblock, element.block)):
        group = list(group)
        if macroblock is None:
            is_p_slice = next((each.value % 5 == 0 for each in group[::-1] if each.name == "slice_type"), is_p_slice)
            continue
        if block is None:
            found = _prediction(group, is_p_slice)
        else:
            found = _cavlc_block(group) if group[0].code else _cabac_block(group)
        data += [(macroblock, *each) for each in found]
    return headers, data


def _is_header(element):
    return element.kind in ("parameter_sets", "slice_headers") or element.name in _MVC_HEADER


def _prediction(elements, is_p_slice):
    """JM turns the skip flag round, counts the types of a P slice from 1 in CABAC, and joins an intra mode's two."""
    found = []
    for name, value, _, _, code, *_ in elements:
        if name.startswith("prev_intra"):
            found.append(("intra4x4_pred_mode", -1, code))
        elif name.startswith("rem_intra"):
            found[-1] = ("intra4x4_pred_mode", value, found[-1][2] + code)
        elif name == "mb_skip_flag":
            found.append((name, 1 - value, code))
        elif not name.startswith("pcm") and (name, value) != ("end_of_slice_flag", 1):
            found.append((name, value + (name == "mb_type" and is_p_slice and not code), code))
    return found


def _cavlc_block(elements):
    """JM joins the signs of the trailing ones, and a level's prefix and suffix."""
    found = []
    for name, value, _, _, code, *_ in elements:
        if name == "level_suffix" or (name == "trailing_ones_sign_flag" and found[-1][0] == "signs"):
            found[-1] = (found[-1][0], None, found[-1][2] + code)
        else:
            short = {"trailing_ones_sign_flag": "signs", "level_prefix": "level"}.get(name, name)
            found.append((short, value if name == "coeff_token" else None, code))
    return found


def _cabac_block(elements):
    """JM gives each level with the zeros before it, and a level of 0 at the end."""
    values = {(element.name, *element.subscripts): element.value for element in elements}
    places = sorted(key[1] for key in values if key[0] == "coeff_sign_flag")
    levels = [(values["coeff_abs_level_minus1", at] + 1) * (1 - 2 * values["coeff_sign_flag", at]) for at in places]
    runs = [at - before - 1 for before, at in zip([-1, *places], places, strict=False)]
    assert {key[1] for key, value in values.items() if key[0] == "significant_coeff_flag" and value} >= {*places[:-1]}
    return [("level and run", *pair) for pair in (*zip(levels, runs, strict=True), (0, 0))]
