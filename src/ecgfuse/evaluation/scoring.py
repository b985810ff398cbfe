"""What a score counts."""

from typing import Any, Literal

from pydantic import Field, field_validator

from ecgfuse.options import Options

Unit = Literal["recording", "segment"]


class EvaluateOptions(Options):
    """How test and validation data are scored."""

    unit: Unit = Field(
        "recording",
        description="Score each recording (the mean over its segments and leads) or each segment.",
    )
    positive: str | None = Field(
        None,
        description="With two classes: the one that is to be found. The headline is then AUC, and "
        "the answer follows a threshold on its probability.",
    )
    subgroups: tuple[str, ...] = Field(
        (),
        description="Columns of the label table whose values are scored apart, beside age and "
        "sex. A column of numbers is cut at its quartiles.",
    )

    @field_validator("positive", mode="before")
    @classmethod
    def _class_as_text(cls, given: Any) -> Any:
        """YAML reads the class 1 as a number."""
        return str(given) if isinstance(given, int | float) else given

    @field_validator("subgroups", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given
