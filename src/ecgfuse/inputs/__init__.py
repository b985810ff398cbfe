"""The table of input kinds. A study's kind is chosen once, as its records are read."""

from ecgfuse.inputs.kind import InputKind
from ecgfuse.inputs.pictures import Pictures
from ecgfuse.inputs.signals import Signals

SIGNALS, PICTURES = Signals(), Pictures()
INPUTS: dict[str, InputKind] = {each.name: each for each in (SIGNALS, PICTURES)}
