"""Every race against a peer, as one table."""

from benchmarks import denoise, networks, views
from benchmarks.timing import show

show([*views.run(), *denoise.run(), *networks.run()])
