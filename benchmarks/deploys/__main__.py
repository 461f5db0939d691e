"""Measures pools. Set EDDYLINE_020 to a checkout of release 0.2.0, to have its figures beside them."""

from benchmarks import sections
from benchmarks.deploys import quality, speed

if __name__ == "__main__":
    functions = (quality.deploys, quality.real_deploys, speed.pooling)
    sections.main("benchmarks.deploys", __doc__, sections.FIGURES, functions)
