"""The steps that a stream's research tools add around each slice and picture, in the encoder and the decoder alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.entropy.cabac_tables import CONTEXT_COUNT, INITIAL_STATES, MB_QP_DELTA, MB_SKIP_FLAG_P
from mvcodec.core.jit import Kernel, cache
from mvcodec.core.picture import Picture, wait_until_complete
from mvcodec.core.references import Reference
from mvcodec.core.slice import Slice, set_weights
from mvcodec.core.syntax.slice_header import PredWeight, SliceHeader
from mvcodec.core.tools import levels, neural_filter
from mvcodec.core.tools.bin_network import trained_network
from mvcodec.core.tools.level_model import LevelModel
from mvcodec.core.tools.level_prior import INITIAL_WEIGHTS
from mvcodec.core.tools.neural_cabac import NEURAL_CABAC, header_model
from mvcodec.core.tools.registry import CONTEXTS, block_tools
from mvcodec.core.tools.state import CONTEXT_END, FIRST_CONTEXT, forget_levels
from mvcodec.core.tools.tool import Tool

Lists = Sequence[Sequence[Reference[Picture]]]

_INTER_CONTEXTS = slice(MB_SKIP_FLAG_P, MB_QP_DELTA)
_TOOL_STATE = 2 * 6
"""pStateIdx 6 and valMPS 0: a zero is a little more likely than a one."""


class ToolSet:
    """Holds nothing of a picture, so that all threads can share it."""

    def __init__(self, tools: Sequence[Tool], code_bin: Kernel) -> None:
        """`code_bin` writes or reads a bin with a given probability; see `LevelModel`."""
        cache.load(code_bin.function.__module__)
        self.tools, self._code_bin = tools, code_bin
        self._hooks = [tool.hooks() for tool in block_tools(tools)]

    def set_up(
        self, engine: Any, s: Slice, header: SliceHeader, lists: Lists, states: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        """Prepare the encoder's or the decoder's record for a research slice, and give CABAC's first states."""
        t = engine.tools
        t.s, t.is_on, t.count, t.keep_levels = s, True, len(self._hooks), forget_levels
        for slot, hooks in enumerate(self._hooks):
            t.hooks[slot] = hooks
        if neural_filter.NEURAL_FILTER in self.tools:
            neural_filter.start_slice(t)
        _inherit_weights(s, header, lists)
        states = states.copy()
        states[FIRST_CONTEXT:CONTEXT_END] = _TOOL_STATE
        if not header.list_count and header.sps.research_version > 1:  # For the P and B pictures that it teaches.
            states[_INTER_CONTEXTS] = INITIAL_STATES[1][header.qp][_INTER_CONTEXTS]
        learnt = _learnt_by_teacher(header, lists)
        if learnt is not None and CONTEXTS in self.tools:
            states[:] = learnt[:CONTEXT_COUNT]
        t.models_levels, t.levels, engine.cabac.model = bool({levels.LEVELS, NEURAL_CABAC} & {*self.tools}), None, None
        if t.models_levels:
            self._start_model(engine, learnt)
        return states

    def _start_model(self, engine: Any, learnt: Any) -> None:
        t = engine.tools
        model: Any = LevelModel(engine=np.frombuffer(engine, np.uint8), code_bin=self._code_bin)
        levels.start_slice(model, t.s, INITIAL_WEIGHTS)
        t.levels, t.code_levels = np.frombuffer(model, np.uint8), levels.code_levels_of
        if NEURAL_CABAC in self.tools:
            model.network.rows, model.network.weights = trained_network()[0], trained_network()[1].copy()
            header: Any = header_model(t, model, block_tools(self.tools))
            engine.cabac.model = np.frombuffer(header, np.uint8)
        own = _learning_weights(model)
        if learnt is not None and len(learnt) == CONTEXT_COUNT + sum(map(len, own)):
            for weights, taught in zip(own, np.split(learnt[CONTEXT_COUNT:], [len(own[0])]), strict=False):
                weights[:] = taught


def _learning_weights(model: Any) -> list[Any]:
    return [each.ravel() for each in (model.weights, model.network.weights) if each is not None]


def keep_learnt(picture: Picture, engine: Any, states: Any) -> None:
    """Store what a picture's last slice has learnt, for the pictures that are predicted from it."""
    t = engine.tools
    weights = _learning_weights(t.levels.base) if t.models_levels else []
    picture.learnt = np.concatenate([states, *weights], dtype=np.int32)
    t.levels = engine.cabac.model = None


def _inherit_weights(s: Slice, header: SliceHeader, lists: Lists) -> None:
    """A cross reference has the weights of its view's first entry in list 0."""
    for which, entries in enumerate(lists if header.has_explicit_weights else ()):
        for index in range(len(header.weights[which]), len(entries)):
            pairs = zip(lists[0], header.weights[0], strict=False)
            given = (weight for entry, weight in pairs if entry.view_step == entries[index].view_step)
            set_weights(s.lists[which][index], next(given, PredWeight()), header)


def _learnt_by_teacher(header: SliceHeader, lists: Lists) -> Any:
    if header.research is None or not header.research.teacher:
        return None
    teacher = [entry.picture for entries in lists for entry in entries][header.research.teacher - 1]
    assert teacher is not None
    wait_until_complete(teacher)
    return teacher.learnt
