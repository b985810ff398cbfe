"""The gradient of a class's log odds, or of a number, with respect to the views' features."""

from collections.abc import Sequence

import torch

from ecgfuse.arrays import Floats, precise
from ecgfuse.inference.classifier import Classifier


def log_odds_gradient(classifier: Classifier, views: Sequence[Floats], target: int) -> list[Floats]:
    """Return the gradient for each view's features of one row, in their shapes `(1, ...)`."""
    task, heads = classifier.task, classifier.settings.heads
    twin = classifier.converted(lambda a: torch.tensor(precise(a) if a.dtype.kind == "f" else a))
    features = [torch.tensor(precise(view), requires_grad=True) for view in views]
    votes = []
    for k, (head, x) in enumerate(zip(heads, twin.head_inputs(features), strict=True)):
        if head.takes_tensors:
            votes.append(head.answer(twin.arrays[f"head{k}"], x, task))
        else:
            # This head cannot run in PyTorch, so its linear approximation at this row replaces it.
            fitted, row = classifier.arrays[f"head{k}"], x.detach().numpy()
            slopes = torch.tensor(precise(head.answer_slopes(fitted, row[0], task)))
            votes.append(torch.tensor(head.answer(fitted, row, task)) + (x - x.detach()) @ slopes)
    (p,) = twin.combine(votes)
    # Trees and neighbours can vote unanimously, which would make the log odds infinite.
    floor = 0.01 if any(head.stepped for head in heads) else 1e-300
    log_odds = task.evidence(p, target, floor)
    return [each.numpy() for each in torch.autograd.grad(log_odds, features)]
