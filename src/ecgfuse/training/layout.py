"""What a study's trained network is made of, as the parameters alone tell it."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ecgfuse.params import Params


def network_views(params: "Params") -> list[str]:
    """The views in the network: all but the frozen ones with a classical head of their own."""
    fusion = params.fusion
    return [
        view
        for view in params.views
        if not params.is_frozen(view)
        or not fusion.head_per_view
        or fusion.heads.get(view, params.head).trained_with_encoders
    ]


def trains_on_windows(params: "Params") -> bool:
    """Whether a training row is all leads of a window, and not one lead."""
    return params.fusion.leads == "joint" and (
        any(view.all_leads for view in params.views.values())
        or any(head.trained_with_encoders for head in params.heads)
    )
