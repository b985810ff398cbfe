"""The sentences of the Methods that say how the signals became an answer.

Each follows from the parameters. A kind that has no sentence here, such as an extension's, is
named with its settings, so nothing is said of it that could be wrong.
"""

import inspect
from collections.abc import Iterator
from typing import Any

from ecgfuse.evaluation.wording import counted, listed
from ecgfuse.manuscript.markup import markdown
from ecgfuse.manuscript.references import References
from ecgfuse.options import Options
from ecgfuse.params import Params
from ecgfuse.report.settings import flatten, without_folders
from ecgfuse.tasks import Task

_STEPS = {
    "loess": "removal of the baseline by robust local regression over {span_s:g} s",
    "nlm": "non-local means with patches of {patch_ms:g} ms",
    "wavelet": "soft thresholding of {levels} levels of the {wavelet} wavelet transform",
}
_ENCODERS = {
    "timm": "the image network {model}",
    "googlenet": "GoogLeNet",
    "blendnet": "a small convolutional network",
    "light-resattnet": "a residual network with spatial attention",
    "resnet1d": "a one-dimensional residual network",
    "lstm": "a long short-term memory network",
    "transformer": "a transformer",
}
# What a head is called when it classifies and when it predicts a number, and what to cite.
_HEADS = {
    "logistic": ("L2-penalised logistic regression", "ridge regression"),
    "svm": ("a support vector machine", "support vector regression", "svm"),
    "forest": ("a random forest", "a random forest", "forest"),
    "knn": ("k nearest neighbours", "k nearest neighbours"),
    "xgboost": ("gradient-boosted trees", "gradient-boosted trees", "xgboost"),
    "mlp": ("a multi-layer perceptron", "a multi-layer perceptron"),
    "dense": ("the network's own dense layers", "the network's own dense layers"),
}
_OPTIMIZERS = {"adam": "Adam", "adamw": "AdamW", "sgd": "SGD with momentum", "rmsprop": "RMSprop"}
_WORDED_TRAINING = ("epochs", "batch_size", "optimizer", "learning_rate", "patience", "focal_gamma")


def preparation(params: Params, leads: list[str]) -> Iterator[str]:
    """Yield the sentences on resampling, filtering and cutting the signals."""
    if params.dataset.digitize:
        yield "Pictures of paper ECGs were digitised automatically."
    which = f"leads {listed(leads)}" if leads[1:] else f"lead {leads[0]}"
    yield (
        f"We used {'single leads' if leads == ['any'] else markdown(which)} at a sampling rate of "
        f"{params.denoise.rate_hz:g} Hz, resampling where necessary."
    )
    if seconds := params.dataset.max_seconds:
        yield f"At most the first {seconds:g} s of a recording were used."
    if steps := [_step(step) for step in params.denoise.steps]:
        yield f"The signals were cleaned by {', then '.join(steps)}."
    segment: Any = params.segment
    if segment.kind == "beats":
        cut = (
            f"from {segment.before_ms:g} ms before each R wave to {segment.after_ms:g} ms after it"
        )
        yield f"Each segment ran {cut}{_settings(segment, 'before_ms', 'after_ms', 'zscore')}."
    else:
        others = _settings(segment, "length_s", "zscore")
        yield f"Each lead was cut into segments of {segment.length_s:g} s{others}."
    if segment.zscore:
        yield "Each segment was standardised to zero mean and unit variance."


def features(params: Params, references: References) -> Iterator[str]:
    """Yield a list with an item for each view and its encoder."""
    yield f"The model had {counted(len(params.views), 'input')}:\n"
    for name, view in params.views.items():
        what = " ".join((inspect.getdoc(type(view)) or "").split("\n\n")[0].split())
        title = f"**{markdown(name)}**{_settings(view, kind=name != view.kind)}"
        yield f"\n- {title}. {what} {_encoder(params, name, references)}".rstrip()


def model(params: Params, task: Task, leads: int, references: References) -> Iterator[str]:
    """Yield the sentences on training, fusion and the head."""
    yield from _training(params, task, references)
    fitted = [head for head in params.heads if not head.trained_with_encoders]
    if fitted:
        yield "Features were standardised with the mean and deviation of the data being fitted."
    if len(params.views) > 1:
        yield _fusion(params, task)
    if leads > 1:
        yield {
            "shared": "One model read each lead in turn, and its outputs were averaged.",
            "separate": "Each lead had a model of its own, and their outputs were averaged.",
            "joint": "The features of all leads were read together.",
        }[params.fusion.leads]
    heads = [_head(head, task, references) for head in params.heads]
    if len(set(heads)) > 1:
        heads = [f"{head} for {markdown(v)}" for v, head in zip(params.views, heads, strict=True)]
    yield f"The features were mapped to the outcome by {listed(list(dict.fromkeys(heads)))}."
    if task.numeric and any(head.kind == "logistic" for head in fitted):
        yield "The ridge penalty was chosen by leave-one-out validation on the data being fitted."
    if any(head.grid for head in fitted):
        yield "Among the values in a grid, those with the lowest validation loss were chosen."


def imbalance(params: Params, task: Task) -> Iterator[str]:
    """Yield a sentence for each thing that was done to even out the outcomes."""
    rare = "rare values of the outcome" if task.numeric else "rare classes"
    if trains_networks(params) and params.training.class_weights:
        yield f"The networks' loss gave more weight to {rare}."
    if trains_networks(params) and params.training.resample != "none":
        how = {"undersample": "undersampling", "smote-enn": "SMOTE-ENN"}[params.training.resample]
        yield f"The networks' training data was evened out by {how}."
    if any(head.balanced and not head.trained_with_encoders for head in params.heads):
        yield f"The fit to the features gave more weight to {rare}."


def trains_networks(params: Params) -> bool:
    """Tell whether the model holds anything that was fitted by gradient descent in PyTorch."""
    dense = any(head.trained_with_encoders for head in params.heads)
    trained = (params.encoder_of(v) for v in params.network_views if not params.is_frozen(v))
    return dense or any(encoder.kind != "identity" for encoder in trained)


def _step(step: Any) -> str:
    if step.kind in _STEPS:
        return _STEPS[step.kind].format(**step.model_dump())
    if step.kind != "butterworth":
        return f"`{step.kind}`{_settings(step)}"
    if step.low_hz and step.high_hz:
        band = f"band-pass filter from {step.low_hz:g} to {step.high_hz:g} Hz"
    else:
        band = (
            f"{'high' if step.low_hz else 'low'}-pass filter at {step.low_hz or step.high_hz:g} Hz"
        )
    return f"a Butterworth {band} (order {step.order}, run forward and backward)"


def _encoder(params: Params, view: str, references: References) -> str:
    encoder = params.encoder_of(view)
    if encoder.kind == "identity":
        return "Its values served as features directly."
    settings = encoder.model_dump()
    network = markdown(
        _ENCODERS.get(encoder.kind, f"the encoder {encoder.kind}").format(**settings)
    )
    if encoder.kind == "resnet1d" or str(settings.get("model")).startswith("resnet"):
        network += references.cite("resnet")
    start = {"pretrained": "its published weights", "random": "random weights"}.get(
        encoder.weights, f"the weights of {markdown(without_folders(encoder.weights))}"
    )
    if params.is_frozen(view):
        how = f"which kept {start} and was not trained"
    else:
        how = f"which was trained from {start}"
    return f"Features came from {network}{_settings(encoder, 'weights', 'frozen', 'model')}, {how}."


def _training(params: Params, task: Task, references: References) -> Iterator[str]:
    if not trains_networks(params):
        return
    training = params.training
    if task.numeric:
        loss = "the absolute error"
    elif training.focal_gamma:
        loss = (
            f"the focal loss{references.cite('focal loss')} with exponent {training.focal_gamma:g}"
        )
    else:
        loss = "the cross-entropy"
    epochs = counted(training.epochs, "epoch")
    yield (
        f"Networks were trained on the training data to minimise {loss}, with "
        f"{_OPTIMIZERS[training.optimizer]}, a learning rate of at most {training.learning_rate:g} "
        f"and batches of {training.batch_size}, for {'up to ' if training.patience else ''}"
        f"{epochs}{_settings(training, *_WORDED_TRAINING, 'class_weights', 'resample')}."
    )
    if training.patience:
        yield (
            f"Training was set to stop after {counted(training.patience, 'epoch')} without a lower "
            "validation loss, and the best epoch was kept."
        )


def _fusion(params: Params, task: Task) -> str:
    fusion = params.fusion
    if fusion.kind == "blend":
        weight = {"search": "chosen on validation data", "learn": "learned in training"}
        alpha = weight.get(str(fusion.alpha), fusion.alpha)
        return f"The two inputs' features were averaged, with the first's weight {alpha}."
    if fusion.kind == "concat":
        return "The inputs' features were concatenated."
    if fusion.kind == "vote":
        outputs = "predictions" if task.numeric else fusion.mean
        return f"Each input had a model of its own, and their {outputs} were averaged."
    return (
        f"Each input had a model of its own, and {_HEADS['logistic'][task.numeric]} combined them. "
        "It was fitted to predictions for patients whom those models had not seen."
    )


def _head(head: Any, task: Task, references: References) -> str:
    if head.kind not in _HEADS:
        return f"`{head.kind}`{_settings(head)}"
    names = _HEADS[head.kind]
    settings = "" if head.trained_with_encoders else _settings(head, "balanced", *head.grid)
    return f"{names[task.numeric]}{references.cite(*names[2:])}{settings}"


def _settings(options: Options, *worded: str, kind: bool = False) -> str:
    """List in brackets the settings that differ from their defaults and have no sentence."""
    given = options.model_dump(mode="json", exclude_defaults=True, exclude={"kind", *worded})
    if kind:
        given = {"kind": options.model_dump()["kind"], **given}
    pairs = [f"{key} {text}" for name, value in given.items() for key, text in flatten(name, value)]
    return f" ({markdown(', '.join(pairs))})" if pairs else ""
