"""The compiled cutter, against a pattern that says the same."""

import re

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from pipeline.traces.reading.cutting import Fields

FIELD = re.compile(
    r'(?:(a|bb)=)?(?:"((?:[^"\\]|\\.)*)"|\[([^\[\]]*)\](?!:)'
    r"|((?:\S+, |\S+ : |(?:HIT|MISS) from |bytes (?=\d)|\S{7,}\d (?=[-+]\d{4}))*\S*))(?:\s+|$)"
)
VALUES = [
    *(
        "-",
        "é",
        "/a?b=c",
        '""',
        '"a b=c"',
        r'"a\" \\"',
        "[]",
        "[a b]",
        "[::1]:80",
        "1=2",
        "from",
        "bytes=0-9",
    ),
    *("1.1.1.1, ::2", "502, 504 : 200", "HIT from x", "bytes 0-9/10", "10:00:00 +0100"),
]
LINES = st.lists(st.tuples(st.sampled_from(["", "", "a=", "bb="]), st.sampled_from(VALUES)).map("".join))


@given(st.lists(st.tuples(st.sampled_from([" ", "  ", "\t"]), LINES), min_size=1, max_size=5))
def test_fields_are_those_of_the_pattern(lines):
    texts = [gap.join(fields) for gap, fields in lines]
    expected = [[(m[1], m[2] or m[3] or m[4] or "") for m in FIELD.finditer(text) if m[0]] for text in texts]
    unnamed = [[value for name, value in line if name is None] for line in expected]
    fields = Fields(pl.Series(texts))
    assert fields.widths.tolist() == [len(line) for line in unnamed]
    for place in range(1, 4):
        assert fields.at(place).to_list() == [dict(enumerate(line, 1)).get(place) for line in unnamed]
    for name in ("a", "bb"):
        assert fields.named(name).to_list() == [dict(reversed(line)).get(name) for line in expected]


@given(st.lists(st.text('a="[]\\ ,;:é\t0+\0', max_size=12), max_size=4))
def test_any_text_is_cut_within_its_lines(texts):
    fields = Fields(pl.Series(texts, dtype=pl.String))
    for column in [fields.at(1), fields.at(fields.widths), *map(fields.named, fields.names())]:
        assert all(value is None or value in text for value, text in zip(column, texts, strict=True))
