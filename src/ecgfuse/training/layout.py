"""What a study's trained network is made of, as the parameters alone tell it."""

from typing import TYPE_CHECKING

from ecgfuse.inference.encoders import SignalEncoder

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


def training_rules(params: "Params") -> list[tuple[bool, str]]:
    """Whether each rule on training is broken, and what to say then."""
    options = params.training
    encoders = [params.encoder_of(view) for view in params.views if not params.is_frozen(view)]
    crops = {each.crop for each in encoders if isinstance(each, SignalEncoder)} - {1}
    on_windows = trains_on_windows(params)
    return [
        (
            options.resample != "none" and params.dataset.multilabel,
            f"training.resample: {options.resample} needs one class for each recording, and this "
            "task has several findings. Set it to none and use training.class_weights",
        ),
        (
            options.resample == "smote-enn" and on_windows,
            "training.resample: smote-enn mixes single leads, and this network reads all leads at "
            "once. Use undersample or training.class_weights",
        ),
        (
            options.augment.lead_dropout > 0 and not on_windows,
            "training.augment.lead_dropout needs a network over all leads. Set it to 0, or set "
            "fusion.leads to joint and head.kind to dense",
        ),
        (
            options.augment.ectopy is not None
            and (on_windows or len(encoders) < len(network_views(params))),
            "training.augment.ectopy needs a network of single leads with no frozen encoder. "
            "Remove it",
        ),
        (
            len(crops) > 1,
            "encoders: the views of a segment get the same crop or none. Give `crop` one value",
        ),
    ]
