"""How the features of several views, and of several leads, are joined."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from ecgfuse.models.heads import AnyHead
from ecgfuse.options import Options

ALPHAS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
"""What `alpha: search` tries."""

FusionKind = Literal["blend", "concat", "vote", "stack"]
LeadMode = Literal["shared", "separate", "joint"]
ArrayT = TypeVar("ArrayT", bound=Any)


class FusionOptions(Options):
    """How views and leads are joined."""

    kind: FusionKind = Field(
        "concat",
        description="`blend` two views' features, `concat` them, let a head per view `vote`, "
        "or `stack` a logistic regression on those heads' out-of-fold probabilities.",
    )
    alpha: Annotated[float, Field(ge=0, le=1)] | Literal["search", "learn"] = Field(
        0.5,
        description="The first view's weight in a blend: a number, `search` (0.1 to 0.9, on "
        "validation data) or `learn` (with the networks).",
    )
    leads: LeadMode = Field(
        "shared",
        description="One `shared` model for all leads, a `separate` one per lead, or a `joint` "
        "head on all leads' features at once. The first two average the leads' probabilities.",
    )
    heads: dict[str, AnyHead] = Field(
        {}, description="For `vote` and `stack`: a head for a named view, in place of `head`."
    )

    @field_validator("alpha", mode="wrap")
    @classmethod
    def _explain_alpha(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValidationError:
            raise ValueError(
                f"{given!r} is not allowed. Allowed: a number from 0 to 1, search, learn"
            ) from None

    @property
    def head_per_view(self) -> bool:
        return self.kind in ("vote", "stack")

    @property
    def alphas(self) -> tuple[float, ...]:
        """The values to try. A learned alpha starts from the middle."""
        if self.kind != "blend" or self.alpha == "learn":
            return (0.5,)
        return ALPHAS if self.alpha == "search" else (self.alpha,)


def gather(kind: FusionKind, views: Sequence[ArrayT], alpha: Any) -> list[list[ArrayT]]:
    """For each head, the features that it reads side by side. Takes arrays or tensors."""
    if kind == "blend":
        first, second = views
        return [[alpha * first + (1 - alpha) * second]]
    return [list(views)] if kind == "concat" else [[view] for view in views]
