import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eddyline.inputs.names import SeriesName
from tests.fuzzing import draws

awkward = st.text('ab {}=,"\\\né', max_size=6)
seeded = settings(derandomize=True, max_examples=len(draws(500)), deadline=None)


@seeded
@given(st.text("ab .", max_size=5), st.lists(st.tuples(awkward, awkward), max_size=3))
def test_a_written_name_gives_back_its_metric_and_tags(metric, tags):
    name = SeriesName.of(metric, tags)
    assert SeriesName.parse(str(name)) == name


@seeded
@given(awkward, st.lists(st.tuples(awkward, awkward), min_size=1, max_size=3).filter(lambda tags: tags[0][1]))
def test_a_written_name_keeps_its_spelling_whatever_its_metric_holds(metric, tags):
    text = str(SeriesName.of(metric, tags))
    assert str(SeriesName.parse(text)) == text


@pytest.mark.parametrize(
    ("text", "metric", "tags"),
    [
        ("shop.web1.load", "shop.web1.load", {}),
        ("{host=a}", "", {"host": "a"}),
        ('up{job="api", instance="a:80",}', "up", {"instance": "a:80", "job": "api"}),
        ("cpu{region = eu, host = a}", "cpu", {"host": "a", "region": "eu"}),
        ("Errors{x=1}{id=m2}", "Errors{x=1}", {"id": "m2"}),
        ("GET /users/{id}", "GET /users/{id}", {}),
        ("cpu{host=a", "cpu{host=a", {}),
        ("cpu{}", "cpu{}", {}),
        ('cpu{path="\\q"}', 'cpu{path="\\q"}', {}),
        ('cpu{half="\\ud800"}', 'cpu{half="\\ud800"}', {}),
    ],
)
def test_any_text_is_a_name(text, metric, tags):
    name = SeriesName.parse(text)
    assert (name.metric, dict(name.tags)) == (metric, tags)
