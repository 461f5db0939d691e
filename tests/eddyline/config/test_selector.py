from hypothesis import given
from hypothesis import strategies as st

from eddyline.config.selector import Selector, Selectors

PATTERNS = st.sampled_from(["", "*", "a", "a*", "ab", "ab*", "*b", "a?", "[ab]b", "a[b]", "a{host=a*"])
SELECTORS = st.builds(Selector.of, PATTERNS, st.dictionaries(st.sampled_from(["host", "zone", "__name__"]), PATTERNS))
NAMES = [metric + tags for metric in ("", "a", "ab") for tags in ("", "{host=a}", "{host=ab,zone=b}", "{zone=abb}")]


@given(st.lists(SELECTORS, max_size=20))
def test_the_index_finds_what_trying_each_would(selectors):
    for name in NAMES:
        assert Selectors(selectors).matching(name) == [at for at, one in enumerate(selectors) if one.matches(name)]
