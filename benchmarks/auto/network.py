"""Fits the weights of the verdict to lessons."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from benchmarks.auto.lessons import Lesson
from eddyline.detectors.auto.inputs import COMPARISONS, EXCUSED, INPUTS, ONE, PRECEDENTS_HERE, TROUBLES_TODAY
from eddyline.detectors.auto.layer import UNITS
from eddyline.detectors.auto.verdict import HIDDEN, OUTPUTS, novelty

STEPS, LEARNING_RATE, DECAY = 640, 0.02, 2e-3
#: The circumstances could tell one series from another, so they are blurred, and their weights decay faster.
#: Generated series are too many to be told apart, and are blurred less.
BLUR, SURE_BLUR, CIRCUMSTANCE_DECAY = 0.6, 0.15, 6.0
#: Each bag is stood for by so many of its strangest points, which are chosen again after so many steps.
STRANGEST, CHOOSE_EVERY = 2, 60
#: People's labels are often wrong either way, so a bag's loss levels off: 0 would be the cross-entropy, and 1 a count
#: of errors. Labels that are sure are not forgiven, and must be met with a margin in log-odds.
FORGIVING, SURE, MARGIN = 0.3, 0.02, 1.0
RANKED, RANKING = 12_000, 1.0


class Teaching(NamedTuple):
    """How a lesson counts."""

    lesson: Lesson
    #: The cost of missing one of its anomalies, and of a false alert.
    miss: float
    false_alert: float
    #: The log-odds that an anomaly's point loses for each point that it comes late.
    haste: float
    #: How much the order of its points counts. Zero where labels are wide windows.
    order: float
    sure: bool


def outputs(weights: Tensor, inputs: Tensor) -> Tensor:
    """What `verdict.weigh` gives, for many points."""
    units = inputs @ weights[:INPUTS]
    return units[:, HIDDEN:] + torch.nn.functional.softsign(units[:, :HIDDEN]) @ weights[INPUTS:, :HIDDEN].T


def fit(teachings: Sequence[Teaching], seed: int = 0, steps: int = STEPS) -> NDArray[np.float32]:
    torch.set_num_threads(1)
    random, noise = np.random.default_rng(seed), torch.Generator().manual_seed(seed)
    inputs = torch.from_numpy(np.concatenate([teaching.lesson.inputs for teaching in teachings]))
    inputs[:, EXCUSED] = 0
    bags, signs, costs, sure, handicaps = _bags(teachings)
    handicaps -= torch.tensor([novelty(row) for part in inputs.split(8192) for row in part.float().numpy()])
    ranked, labels = _ranking(teachings, random)
    ranked_inputs = inputs[ranked].float()
    weights = _start(random).requires_grad_()
    optimiser = torch.optim.Adam([weights], LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for step in range(steps):
        if step % CHOOSE_EVERY == 0 or step in (5, 15):
            with torch.no_grad():
                odds = torch.cat([outputs(weights, part.float())[:, 0] for part in inputs.split(8192)]) - handicaps
            chosen, rows, cost = _strangest(odds, bags, signs, costs, random)
            bag_inputs, late, sign = inputs[rows.ravel()].float(), handicaps[rows], signs[chosen]
            blur = (BLUR + (SURE_BLUR - BLUR) * sure[chosen]).repeat_interleave(STRANGEST)[:, None]
        blurred = bag_inputs.clone()
        blurred[:, COMPARISONS:EXCUSED] += blur * torch.randn(len(blurred), EXCUSED - COMPARISONS, generator=noise)
        both = (outputs(weights, blurred).reshape(-1, STRANGEST, OUTPUTS) - late[..., None]).amax(dim=1)
        right = torch.nn.functional.logsigmoid(sign[:, None] * both - MARGIN * sure[chosen, None])
        forgiving = FORGIVING + (SURE - FORGIVING) * sure[chosen, None]
        loss = cost @ ((1 - torch.exp(forgiving * right)) / forgiving) @ torch.tensor([1.0, 0.2])
        batch = slice(step % 8, None, 8)
        ranks = outputs(weights, ranked_inputs[batch])[:, 1]
        loss = loss + RANKING * torch.nn.functional.binary_cross_entropy_with_logits(ranks + 2, labels[batch])
        loss = loss + DECAY * (weights[:COMPARISONS].square().sum() + 0.02 * weights[INPUTS:].square().sum())
        loss = loss + DECAY * CIRCUMSTANCE_DECAY * weights[COMPARISONS:ONE].square().sum()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        with torch.no_grad():
            weights[:COMPARISONS].clamp_(min=0)
            weights[INPUTS:].clamp_(min=0)
            # Labelled trouble comes in clusters, but a detector that learned so would feed on its own false alerts.
            weights[TROUBLES_TODAY : PRECEDENTS_HERE + 1].clamp_(max=0)
    return weights.detach().numpy()


def _start(random: np.random.Generator) -> Tensor:
    weights = np.zeros((INPUTS + OUTPUTS, UNITS), np.float32)
    weights[:COMPARISONS] = 0.2 * random.random((COMPARISONS, UNITS)) * (random.random((COMPARISONS, UNITS)) < 0.12)
    weights[:COMPARISONS, HIDDEN:] = 0.01
    weights[ONE] = random.uniform(-2.5, 0, UNITS)
    weights[ONE, HIDDEN:] = -2
    weights[INPUTS:, :HIDDEN] = 0.25
    return torch.from_numpy(weights)


def _bags(teachings: Sequence[Teaching]) -> tuple[Tensor, ...]:
    """Each point's bag, each bag's sign, cost and sureness, and each point's loss of log-odds."""
    bags, signs, costs, sureness, handicaps, first = [], [], [], [], [], 0
    for lesson, miss, false_alert, haste, _, sure in teachings:
        anomalous = np.arange(max(lesson.bags.max(initial=0) + 1, lesson.anomalies)) < lesson.anomalies
        bags.append(np.where(lesson.bags < 0, -1, first + lesson.bags))
        signs.append(np.where(anomalous, 1, -1))
        costs.append(np.where(anomalous, miss, false_alert))
        sureness.append(np.full(len(anomalous), sure))
        handicaps.append(np.minimum(haste * lesson.delays, 2))
        first += len(anomalous)
    floats = (torch.from_numpy(np.concatenate(parts)).float() for parts in (signs, costs, sureness, handicaps))
    return torch.from_numpy(np.concatenate(bags)), *floats


def _strangest(
    odds: Tensor, bags: Tensor, signs: Tensor, costs: Tensor, random: np.random.Generator
) -> tuple[Tensor, Tensor, Tensor]:
    """Some bags, the rows of their strangest points, and their costs. Few of the easy normal bags stand for all."""
    places, rows, odds = bags + 1, [], odds.clone()
    for place in range(STRANGEST):
        top = torch.full((len(signs) + 1,), -torch.inf).scatter_reduce(0, places, odds, "amax")
        hits = torch.nonzero(odds == top[places])[:, 0]
        rows.append(torch.full((len(signs) + 1,), -1).scatter_reduce(0, places[hits], hits, "amax")[1:])
        odds[rows[-1][rows[-1] >= 0]] = -1e9
        if place == 0:
            chance = torch.where(signs > 0, 1.0, (10 * torch.sigmoid(top[1:])).clamp(0.03, 1))
    chosen = torch.nonzero((rows[0] >= 0) & (torch.from_numpy(random.random(len(signs))) < chance))[:, 0]
    return chosen, torch.stack(rows, dim=1)[chosen], costs[chosen] / chance[chosen]


def _ranking(teachings: Sequence[Teaching], random: np.random.Generator) -> tuple[Tensor, Tensor]:
    """A draw of points for the second output, and whether each is inside an anomaly."""
    chances = []
    for teaching in teachings:
        inside, counts = teaching.lesson.inside, teaching.lesson.counts
        share = np.where(inside, 1 / max(counts[inside].sum(), 30), 6 / max(counts[~inside].sum(), 1))
        chances.append(teaching.order * inside.any() * counts * share)
    chance = np.concatenate(chances)
    rows = random.choice(len(chance), 8 * RANKED, p=chance / chance.sum())
    inside = np.concatenate([teaching.lesson.inside for teaching in teachings])
    return torch.from_numpy(rows), torch.from_numpy(inside[rows]).float()
