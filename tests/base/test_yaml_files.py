from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from pipeline import InputError
from pipeline.base.yaml_files import load_yaml


def load(text, encoding="utf-8"):
    Path("s.yaml").write_bytes(text.encode(encoding))
    return load_yaml("s.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_scalars_mean_what_their_field_says(encoding):
    fields = load("On-Rate: 1e-3\r\nkey: 007\r\nname: no\r\nrates: {007: 1, 7: 2, é: 3}\r\n", encoding)
    assert (fields.number("on_rate"), fields.text("key"), fields.text("name")) == (0.001, "007", "no")
    assert list(fields.section("rates").raw) == ["007", "7", "é"]


def test_aliases_merges_and_flags():
    fields = load("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}\n")
    assert fields.section("b").raw == {"x": "1", "y": "3"}
    assert fields.section("b").overridden(x=5, y=None).integer("x") == 5


BOMB = "a0: &a0 [1,1,1,1,1,1,1,1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 8}]\n" for n in range(20))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "one YAML document"),
        ("a: 1\n---\na: 2\n", "one YAML document"),
        ("a: 1\na: 2\n", "line 2: 'a' is given twice"),
        ("a: [1\nb: 2\n", "line 2"),
        ("a: !!python/object/apply:os.getcwd []\n", "tag"),
        ("a: &a [*a]\n", "before it is complete"),
        ("a: " + "[" * 40 + "]" * 40, "nested deeper"),
        ("a: " + "[" * 100_000, "nest"),
        (BOMB, "limit of 5,000,000"),
        ("a: \0", "NUL"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_errors_name_the_line_and_the_field():
    fields = load("steps: 2.5\ndemand:\n  - {rate: 1}\n  - {rate: -1}\nutilty: log\n")
    with pytest.raises(InputError, match=r"s.yaml, line 4: demand\[1\].rate is -1"):
        fields.sections("demand")[1].number("rate", least=0)
    with pytest.raises(InputError, match=r"line 5: unknown setting 'utilty'. Did you mean 'utility'"):
        fields.allow_only(["steps", "demand", "utility"])
    with pytest.raises(InputError, match=r"line 1: steps is 2.5. It must be a whole number"):
        fields.integer("steps")


@given(st.text("ab1:-[]{}&*!<,?'\" \n\t#%|", max_size=40))
def test_any_text_is_a_mapping_or_an_error_that_names_the_file(text):
    try:
        assert isinstance(load(text).raw, dict)
    except InputError as error:
        assert str(error).startswith("s.yaml")


WORDS = st.text("ab1:-[]{}&*!<,?'\" #%|é", min_size=1, max_size=8).map("a{}a".format)
VALUES = st.recursive(
    WORDS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3)
)


@given(st.dictionaries(st.sampled_from("abc"), VALUES, min_size=1), st.booleans())
def test_any_mapping_that_pyyaml_writes_is_read_as_it_was(mapping, on_one_line):
    assert load(yaml.safe_dump(mapping, default_flow_style=on_one_line)).raw == mapping
