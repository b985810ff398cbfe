"""One file and what became of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ecgfuse.inference.results import Prediction
from ecgfuse.reading.result import Reading

if TYPE_CHECKING:
    from ecgfuse.inference.predictor import Predictor


@dataclass(frozen=True, eq=False)
class Case:
    """`result` is a whole reading, one model's prediction, or the error that the file gave.

    `predictors` holds the models behind the result by name. `given` holds the settings that the
    user gave for this file, such as its `rate`.
    """

    name: str
    result: Reading | Prediction | str
    predictors: Mapping[str, "Predictor"] = field(default_factory=dict)
    given: Mapping[str, Any] = field(default_factory=dict)

    @property
    def reading(self) -> Reading | None:
        return self.result if isinstance(self.result, Reading) else None

    @property
    def predictions(self) -> list[tuple[Prediction, "Predictor"]]:
        """Each model's prediction, with the model."""
        if isinstance(self.result, Prediction):
            return [(self.result, self.predictors[self.result.model])]
        found = self.reading.predictions if self.reading else {}
        return [(prediction, self.predictors[name]) for name, prediction in found.items()]

    @property
    def shown_predictions(self) -> list[tuple[Prediction, "Predictor"]]:
        """A reading shows only the models that answered, and `beats` as labels on the trace."""
        return [
            (prediction, predictor)
            for prediction, predictor in self.predictions
            if not self.reading or (prediction.readable and predictor.name != "beats")
        ]
