"""Which slow analyses go into the report."""

from pydantic import Field

from ecgfuse.options import Options


class AnalysisOptions(Options):
    """Slow analyses for the report. Each is off until it is switched on."""

    noise: bool = Field(False, description="Accuracy against signal-to-noise ratio.")
    explain: bool = Field(False, description="Grad-CAM, attention and mean activation maps.")
    embedding: bool = Field(False, description="t-SNE of the fused features, per alpha.")
