"""The little that must be known of a query's text. A parser of PromQL would refuse the dialects of other servers."""

import re
from collections.abc import Mapping, Sequence

from eddyline.inputs.names import METRIC, tagged

#: The label that marks a series of sample times, and holds the name of their metric.
TIMES = "eddyline_times_of"

_TEXT = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`"""
_MATCHERS = rf"""\{{(?:{_TEXT}|[^}}"'`])*\}}"""
_OFFSET = r"\s*\boffset\s+-?\w+"
_SELECTOR = re.compile(
    rf"(?:(?P<metric>[a-zA-Z_:][\w:]*+)(?!\s*(?:\(|(?:by|without)\b))|(?=\{{))\s*(?P<matchers>{_MATCHERS})?"
    rf"(?P<offset>{_OFFSET})?"
)
#: Everything that holds a word which is no metric, and then a selector.
_TOKEN = re.compile(rf"{_TEXT}|#.*|\b(?:by|without|on|ignoring)\s*\([^)]*\)|[\w.]+\s*\(|\d[\w.]*|{_SELECTOR.pattern}")
_RELABELLING = {"label_replace", "label_join"}
#: The calls through which Prometheus keeps a metric's name, and the words that only look like calls.
_KEEPING = _RELABELLING | {"topk", "bottomk", "limitk", "limit_ratio", "last_over_time", "by", "without", "info"}
#: A query that gives its series a name on purpose.
_NAMING = re.compile(rf"""["']{METRIC}["']|\balias\s*\(""")
_NAMED = re.compile(rf'label_replace\((?!.*label_replace).*, ?"{METRIC}", ?"([\w:]+)", ?"", ?""\)')


class Query:
    """One of a job's queries, among `all_queries`."""

    def __init__(self, text: str, all_queries: Sequence[str] = ()) -> None:
        self.text, self.title = text, " ".join(text.split())
        #: What to call it before a user: the name that it gives to all its series, or else its text.
        self.brief = named[1] if (named := _NAMED.fullmatch(self.title)) else self.title
        self._selectors = _selectors(text)
        bare = re.sub(f"{_MATCHERS}|{_TEXT}|#.*", "", text)
        # Only what stands before a filter gives the values.
        head = re.split(r"\b(?:and|unless|or)\b|[<>=!]", bare)[0]
        calls = {call for call in re.findall(r"(\w+)\s*\(", head) if not call.startswith(("sort", "label_"))}
        computes = bool(calls - _KEEPING) and METRIC not in head
        # Beside the metric itself, its values of another time are other series.
        rivals = {found["metric"] for other in all_queries if other != text for found in _selectors(other)[:1]}
        shifted = bool(re.search(r"\boffset\b|@", head)) and any(s["metric"] in rivals for s in self._selectors[:1])
        #: Whether the name that the server gives is the series' own. VictoriaMetrics also keeps it through functions.
        self.keeps_names = bool(_NAMING.search(text)) or not (computes or shifted)
        self._only_relabels = set(re.findall(r"\w+(?=\s*\()|[-+*/<>=!]", bare)) <= _RELABELLING
        #: Whether a series may be a counter, whatever it is called.
        self.may_count = self.keeps_names and not calls & {"rate", "irate", "increase"}
        #: Whether its values are single samples, each of which has a time of its own.
        self.gives_samples = self.keeps_names and not computes

    def name(self, labels: Mapping[str, str]) -> str:
        """Where the metric's name is dropped the query stands in, or the series of two queries would look alike.

        >>> Query("max_over_time(load[5m])").name({"__name__": "load", "host": "a"})
        'max_over_time(load[5m]){host=a}'
        """
        tags = dict(labels)
        metric = tags.pop(METRIC, "")
        if metric and not self.keeps_names and [found["metric"] for found in self._selectors[:1]] != [metric]:
            tags["__metric__"] = metric  # The query may select several.
        return tagged(metric if metric and self.keeps_names else self.title, tags.items())

    def with_times(self, metrics: Sequence[str]) -> str:
        """The query, and the times of these metrics' samples. In one request, no sample can land between the two."""
        return f"({self.text}\n) or {self._times(metrics)}" if metrics and self._selectors else self.text

    def present_selectors(self, metrics: Sequence[str]) -> list[str]:
        """Its selectors of the latest samples. One that names no metric stands once for each of these."""
        present = (found for found in self._selectors if not found["offset"])
        return sorted({_narrowed(found, _escaped(metric)) for found in present for metric in metrics or [""]})

    def _times(self, metrics: Sequence[str]) -> str:
        if metrics[1:]:  # In halves, since each `or` goes through all that is to its left.
            half = len(metrics) // 2
            return f"({self._times(metrics[:half])} or {self._times(metrics[half:])})"
        metric = _escaped(metrics[0])
        found = min(self._selectors, key=lambda found: (found["metric"] != metric, bool(found["metric"])))
        # `timestamp` drops the name, so it can take only one metric at a time.
        times = f"timestamp({_narrowed(found, metric)})"
        if self._only_relabels and len(self._selectors) == 1:
            times = f"{self.text[: found.start()]}{times}{self.text[found.end() :]}\n"
        return f'label_replace({times}, "{TIMES}", "{metric}", "", "")'


def _escaped(metric: str) -> str:
    return metric.replace("\\", "\\\\").replace('"', '\\"')


def _narrowed(selector: re.Match[str], metric: str) -> str:
    return selector[0].replace("{", f'{{{METRIC}="{metric}",', 1) if metric and not selector["metric"] else selector[0]


def _selectors(text: str) -> list[re.Match[str]]:
    keywords = ("and", "or", "unless", "bool", "offset", "group_left", "group_right", "keep_metric_names")
    return [each for each in _TOKEN.finditer(text) if each["matchers"] or each["metric"] not in (None, *keywords)]
