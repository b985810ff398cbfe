"""What a score counts."""

from typing import Literal

from pydantic import Field

from ecgfuse.options import Options

Unit = Literal["recording", "segment"]


class EvaluateOptions(Options):
    """How test and validation data are scored."""

    unit: Unit = Field(
        "recording",
        description="Score each recording (the mean over its segments and leads) or each segment.",
    )
