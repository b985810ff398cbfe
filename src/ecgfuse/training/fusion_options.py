"""The `fusion` parameters."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from ecgfuse.inference.fusion import ALPHAS, FusionKind
from ecgfuse.inference.heads import AnyHead
from ecgfuse.inference.leads import LeadMode
from ecgfuse.options import Options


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
    mean: Literal["probabilities", "logits"] = Field(
        "probabilities", description="What `vote` averages."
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
