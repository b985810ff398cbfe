"""The table of heads: classifiers on the fused features."""

from typing import Annotated

from pydantic import SerializeAsAny

from ecgfuse.models.heads.head import Head
from ecgfuse.models.heads.layers import Dense, Logistic, Mlp
from ecgfuse.models.heads.neighbours import Knn, Svm
from ecgfuse.models.heads.trees import Forest, Xgboost
from ecgfuse.options import by_kind, table_of

HEADS: dict[str, type[Head]] = table_of(Logistic, Svm, Forest, Knn, Xgboost, Mlp, Dense)
AnyHead = Annotated[SerializeAsAny[Head], by_kind(HEADS)]
