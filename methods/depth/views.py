"""How depth maps join the colour views of a stream."""

from collections.abc import Sequence

from mvcodec.encoder.plan.views import ViewPlan


def with_depth_plans(plans: Sequence[ViewPlan], qp_offset: float = 0.0) -> list[ViewPlan]:
    """Add a view for each camera's depth map. The maps are predicted from each other as their pictures are."""
    count, added = len(plans), []
    for plan in plans:
        refs0, refs1 = (tuple(count + view for view in refs) for refs in (plan.refs0, plan.refs1))
        added.append(ViewPlan(count + plan.position, refs0, refs1, plan.qp_offset + qp_offset))
    return [*plans, *added]
