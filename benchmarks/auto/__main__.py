"""Measures the default detector, and replaces its tables in docs/reference/figures.md."""

import numpy as np

from benchmarks import DATA, sections
from benchmarks.auto import figures
from benchmarks.auto.figures import event_f1, false_alerts, located, nab, pr_auc, vus
from benchmarks.auto.peers import PEERS
from benchmarks.auto.situations import SITUATIONS, fault, public_cases
from benchmarks.auto.unseen import UNSEEN as NEW_KINDS
from benchmarks.papers.harness import table

TITLES = {
    event_f1: "Event F1",
    pr_auc: "PR AUC",
    vus: "VUS-PR",
    false_alerts: "False alerts a series and day",
    nab: "Standard profile",
    located: "Anomalies located",
}
#: Each data set's figures. A peer is tuned for the first.
MEASURES = {
    "kpi": (event_f1, pr_auc, vus),
    "wsd": (event_f1, pr_auc, vus, false_alerts),
    "cloud": (event_f1, pr_auc, vus),
    "nab": (nab,),
    "asd": (event_f1,),
    "ucr": (located,),
}
#: The weights have seen nothing like these, so the shipped ones are held out already.
UNSEEN = ("ucr",)


def comparison() -> str:
    rows = []
    for name, measures in MEASURES.items():
        shipped = figures.shipped(name)
        tuned_for = event_f1 if name == "ucr" else measures[0]
        peers = (figures.of_peer(name, peer, tuned_for) for peer in PEERS)
        columns = (shipped if name in UNSEEN else figures.held_out(name), shipped, *peers)
        for measure in measures:
            cells = (f"{measure(name, verdicts):.{1 if measure is nab else 3}f}" for verdicts in columns)
            rows.append((f"`{name}`", TITLES[measure], *cells))
    return table(("Data", "Measure", "`auto`, held out", "`auto`, shipped weights", *PEERS), rows)


def sensitivity() -> str:
    rows = []
    for factor in (0.25, 1, 4):
        fleet, wsd = (figures.shipped(name, sensitivity=factor) for name in ("fleet", "wsd"))
        rows.append((f"{factor:g}", false_alerts("fleet", fleet), false_alerts("wsd", wsd), figures.recall("wsd", wsd)))
    return table(("`sensitivity`", "False alerts, healthy fleet", "False alerts, `wsd`", "Share found, `wsd`"), rows, 3)


def situations() -> str:
    """Ten forms of each kind, from seeds that nothing was tuned on."""
    sets = {"Public cases": [situation for _, situation in public_cases(DATA / "cases")]}
    for title, kinds in (("Fresh forms of kinds in training", SITUATIONS), ("Of kinds that are not", NEW_KINDS)):
        sets[title] = [draw(np.random.default_rng([5000, seed])) for draw in kinds.values() for seed in range(10)]
    return table(
        ("Situations", "Right", "Of"),
        [(title, sum(not fault(one) for one in drawn), len(drawn)) for title, drawn in sets.items()],
    )


if __name__ == "__main__":
    sections.main("benchmarks.auto", __doc__, sections.FIGURES, (comparison, sensitivity, situations))
