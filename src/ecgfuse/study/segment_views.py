"""A saved model's views of stored segments, be they signals or pictures."""

from pathlib import Path

from ecgfuse.arrays import Indices
from ecgfuse.inference.leads import LeadGroups
from ecgfuse.inference.predictor import Predictor, Views
from ecgfuse.store import open_array, take_rows
from ecgfuse.study.traces import read_pictures


def render_stored(predictor: Predictor, store: Path, rows: Indices, groups: LeadGroups) -> Views:
    """`groups` describes `rows` of the segments `store`."""
    if not predictor.card.pictures:
        return predictor.render(take_rows(open_array(store, "signals"), rows), groups)
    views = predictor.card.views.items()
    return {name: view.render_pictures(read_pictures(store, rows)) for name, view in views}
