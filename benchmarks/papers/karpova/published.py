"""Karpova's figures for her four base models."""

from typing import NamedTuple


class Case(NamedTuple):
    """A model on a data set. The comments name her tables."""

    data: str
    detector: str
    #: 5.3, and with the entropy threshold 5.14.
    plain: float
    entropy: float
    #: 5.4, and without and with the entropy threshold 5.13. The two tables disagree on PSO-ELM.
    optimised: float
    tuned: float
    tuned_entropy: float
    #: 5.8 and 5.12.
    hamming: float
    by_batch: float
    #: 5.10, 5.9, and with the entropy threshold 5.15.
    drift: str | None = None
    adapted: float | None = None
    adapted_entropy: float | None = None


CASES = (
    Case("NAB", "lstm-autoencoder", 0.201, 0.219, 0.206, 0.206, 0.234, 0.090, 0.205, "ecdd", 0.187),
    Case("NAB", "sarima", 0.137, 0.174, 0.139, 0.139, 0.194, 0.083, 0.304, "hddm-w", 0.142, 0.158),
    Case("NAB", "spectral-residual", 0.051, 0.055, 0.110, 0.110, 0.171, -0.003, 0.149),
    Case("NAB", "pso-elm", 0.205, 0.205, 0.211, 0.123, 0.211, 0.081, 0.312, "eddm", 0.207, 0.220),
    Case("kpi", "lstm-autoencoder", 0.110, 0.132, 0.177, 0.177, 0.214, 0.028, 0.263, "eddm", 0.094),
    Case("kpi", "sarima", 0.160, 0.161, 0.173, 0.173, 0.180, -0.001, 0.531, "ecdd", 0.242, 0.251),
    Case("kpi", "spectral-residual", 0.063, 0.079, 0.102, 0.102, 0.277, 0.005, 0.262),
    Case("kpi", "pso-elm", 0.106, 0.106, 0.316, 0.220, 0.316, -0.002, 0.266, "hddm-w", 0.107, 0.131),
)
