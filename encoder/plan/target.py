"""What the encoder's reference lists hold."""

from bisect import bisect_left
from dataclasses import dataclass, field

from mvcodec.core.picture import Picture
from mvcodec.core.references import Reference
from mvcodec.core.tasks import Task
from mvcodec.encoder.lookahead.shot import PictureKey
from mvcodec.encoder.plan.views import ViewPlan

POC_STEP = 2


@dataclass(eq=False)
class Target:
    """A picture's reconstruction, which exists once its coding has begun."""

    key: PictureKey
    picture: Picture | None = None
    tasks: dict[int, Task] = field(default_factory=dict)
    """Those that code it, from the top down, by the number of rows that each leaves finished."""

    def task_for(self, rows: int) -> Task:
        """The task after which so many rows can be read."""
        finished = list(self.tasks)
        return self.tasks[finished[bisect_left(finished, rows)]]


def target_of(entry: Reference[Target]) -> Target:
    assert entry.picture is not None
    return entry.picture


def key_of(entry: Reference[Target]) -> PictureKey:
    return target_of(entry).key


def from_other_view(target: Target, view: ViewPlan) -> Reference[Target]:
    return Reference(target, POC_STEP * target.key[0], inter_view=True, view_step=target.key[1] - view.position)
