"""The steps that a stream's research tools add around each slice and picture, in the encoder and the decoder alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.entropy.cabac_tables import CONTEXT_COUNT, initial_states
from mvcodec.core.jit import Kernel, cache
from mvcodec.core.picture import Picture, wait_until_complete
from mvcodec.core.references import Reference
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.tools import levels
from mvcodec.core.tools.level_prior import INITIAL_WEIGHTS
from mvcodec.core.tools.registry import CONTEXTS, block_tools
from mvcodec.core.tools.state import CONTEXT_END, FIRST_CONTEXT, ToolState
from mvcodec.core.tools.tool import Tool

_TOOL_STATE = 2 * 6
"""pStateIdx 6 and valMPS 0: a zero is a little more likely than a one."""


class ToolSet:
    """Holds nothing of a picture, so that all threads can share it."""

    def __init__(self, tools: Sequence[Tool], code_bin: Kernel) -> None:
        """`code_bin` writes or reads a bin with a given probability; see `LevelModel`."""
        cache.load(code_bin.function.__module__)
        self.tools, self._code_bin = tools, code_bin
        self._hooks = [tool.hooks() for tool in block_tools(tools)]

    def start_slice(
        self, t: ToolState, engine: Any, header: SliceHeader, lists: Sequence[Sequence[Reference[Picture]]]
    ) -> NDArray[np.uint8]:
        """Set `t` up for a research slice, whose CABAC record is `engine`. Returns the states that it starts with."""
        t.count = len(self._hooks)
        for slot, hooks in enumerate(self._hooks):
            t.hooks[slot] = hooks
        states = initial_states(header).copy()
        states[FIRST_CONTEXT:CONTEXT_END] = _TOOL_STATE
        learnt = _learnt_by_teacher(header, lists)
        if learnt is not None and CONTEXTS in self.tools:
            states[:] = learnt[:CONTEXT_COUNT]
        model = t.levels
        model.is_on = levels.LEVELS in self.tools
        if model.is_on:
            weights = INITIAL_WEIGHTS if learnt is None else learnt[CONTEXT_COUNT:].reshape(INITIAL_WEIGHTS.shape)
            levels.start_slice(model, t.s, weights)
            model.engine, model.code_bin = np.frombuffer(engine, np.uint8), self._code_bin
        return states


def keep_learnt(picture: Picture, t: ToolState, states: Any) -> None:
    """Store what a picture's last slice has learnt, for the pictures that are predicted from it."""
    weights: Any = t.levels.weights
    picture.learnt = np.concatenate([states, weights.ravel()], dtype=np.int32)


def _learnt_by_teacher(header: SliceHeader, lists: Sequence[Sequence[Reference[Picture]]]) -> Any:
    if header.research is None or not header.research.teacher:
        return None
    teacher = [entry.picture for entries in lists for entry in entries][header.research.teacher - 1]
    assert teacher is not None
    wait_until_complete(teacher)
    return teacher.learnt
