"""Which slow analyses go into the report."""

from pydantic import Field

from ecgfuse.options import Options


class AnalysisOptions(Options):
    """Slow analyses for the report. Each is off until it is switched on."""

    noise: bool = Field(False, description="Score with added noise and misplaced electrodes.")
    noise_limit: int = Field(
        150,
        ge=1,
        description="The maximum number of test recordings, and of segments, that `noise` "
        "scores. Each is scored up to 28 times.",
    )
    explain: bool = Field(False, description="Show Grad-CAM, attention and activation maps.")
    embedding: bool = Field(False, description="Show a t-SNE plot of the fused features.")
