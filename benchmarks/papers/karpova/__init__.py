"""Measures Karpova's experiments, and replaces the tables in docs/papers/karpova.md."""

from benchmarks import ROOT
from benchmarks.papers.karpova.batches import by_batch
from benchmarks.papers.karpova.features import correlations, distances
from benchmarks.papers.karpova.final import pso_elm_et
from benchmarks.papers.karpova.models import (
    base_models,
    drift_adaptation,
    drift_and_entropy,
    entropy_threshold,
    hamming,
    tuning,
)

PAGE = ROOT / "docs" / "papers" / "karpova.md"
SECTIONS = (
    pso_elm_et, base_models, entropy_threshold, tuning, drift_adaptation, drift_and_entropy, hamming, by_batch,
    distances, correlations,
)  # fmt: skip
