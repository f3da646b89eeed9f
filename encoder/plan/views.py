"""Which views are predicted from which."""

from typing import NamedTuple

from mvcodec.core.errors import InputError
from mvcodec.core.limits import MAX_VIEWS
from mvcodec.encoder.options import EncoderOptions


class ViewPlan(NamedTuple):
    """One view. Its position among the cameras is also its view_id."""

    position: int
    refs0: tuple[int, ...] = ()
    """The positions of the views, coded earlier, that go into list 0."""
    refs1: tuple[int, ...] = ()
    """The same for list 1. If there are none, B pictures have `refs0` in both lists."""
    qp_offset: float = 0.0


def plan_views(count: int, options: EncoderOptions) -> list[ViewPlan]:
    """The views in coding order. The first is the base view."""
    if not 1 <= count <= MAX_VIEWS:
        raise InputError(f"there are {count} views; give from 1 to {MAX_VIEWS}")
    rows, columns = options.grid or (1, count)
    if rows * columns != count:
        raise InputError(f"--cameras {options.cameras} describes {rows * columns} views, but there are {count}")
    plans = []
    for row, above_and_below in _axis(rows, options.view_order):
        for column, beside in _axis(columns, options.view_order):
            refs = [row * columns + other for other in beside] + [other * columns + column for other in above_and_below]
            offset = options.view_qp_offset if refs else 0.0
            plans.append(ViewPlan(row * columns + column, tuple(refs[0::2]), tuple(refs[1::2]), offset))
    return plans


def _axis(count: int, order: str) -> list[tuple[int, tuple[int, ...]]]:
    """A line of cameras in coding order, each with those it is predicted from."""
    step = 2 if order == "ibp" else 1
    coded: list[tuple[int, tuple[int, ...]]] = [(0, ())]
    for previous in range(0, count - 1, step):
        camera = min(previous + step, count - 1)
        coded.append((camera, (previous,)))
        if camera - previous == 2:
            coded.append((previous + 1, (previous, camera)))
    return coded


class Dependencies:
    """The plans under `--inter-view`, with the answers that the rest of the encoder needs."""

    def __init__(self, plans: list[ViewPlan], options: EncoderOptions) -> None:
        self.plans = plans
        self.order = {plan.position: index for index, plan in enumerate(plans)}
        if sorted(self.order) != list(range(len(plans))) or len(plans) > MAX_VIEWS:
            raise InputError(f"the views must have the positions from 0 on, once each, and be at most {MAX_VIEWS}")
        for index, plan in enumerate(plans):
            if any(self.order.get(ref, index) >= index for ref in plan.refs0 + plan.refs1):
                raise InputError(f"view {plan.position} is predicted from a view that is not coded before it")
        roots: dict[int, int] = {}
        for plan in plans:
            roots[plan.position] = next((roots[ref] for ref in plan.refs0 + plan.refs1), plan.position)
        self.kin = {view: {other for other in roots if roots[other] == root} for view, root in roots.items()}
        """For each view, those that descend from the same independent view."""
        self._used = {True: options.inter_view != "none", False: options.inter_view == "all" and options.keyint > 1}
        self._referenced = {ref for plan in plans for ref in plan.refs0 + plan.refs1}

    def refs(self, plan: ViewPlan, anchor: bool) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The inter-view entries of the two lists."""
        if not self._used[anchor]:
            return (), ()
        return plan.refs0 or plan.refs1, plan.refs1 or plan.refs0

    def is_referenced(self, plan: ViewPlan, anchor: bool) -> bool:
        return self._used[anchor] and plan.position in self._referenced
