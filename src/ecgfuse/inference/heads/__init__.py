"""The table of heads, which turn the fused features into classes, findings or a number."""

from typing import Annotated

from pydantic import SerializeAsAny

from ecgfuse.inference.heads.head import Head
from ecgfuse.inference.heads.layers import Dense, Logistic, Mlp
from ecgfuse.inference.heads.neighbours import Knn, Svm
from ecgfuse.inference.heads.trees import Forest, Xgboost
from ecgfuse.options import by_kind, table_of

HEADS: dict[str, type[Head]] = table_of(Logistic, Svm, Forest, Knn, Xgboost, Mlp, Dense)
AnyHead = Annotated[SerializeAsAny[Head], by_kind(HEADS)]
