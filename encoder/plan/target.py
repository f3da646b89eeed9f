"""What the encoder's reference lists hold."""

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
    bands: list[Task] = field(default_factory=list)
    """The tasks that code it, from the top down."""


def target_of(entry: Reference[Target]) -> Target:
    assert entry.picture is not None
    return entry.picture


def key_of(entry: Reference[Target]) -> PictureKey:
    return target_of(entry).key


def from_other_view(target: Target, view: ViewPlan) -> Reference[Target]:
    return Reference(target, POC_STEP * target.key[0], inter_view=True, view_step=target.key[1] - view.position)
