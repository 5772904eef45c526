from pathlib import Path

import pytest

MODEL = "demand: {rate: 1, items: 5, zipf: 1}\n"
SCENARIO = "caches: {edge: 1}\npaths:\n  - {caches: [edge], rates: {a: 1, b: 2}}\n"


@pytest.mark.parametrize(
    ("name", "text", "command"),
    [
        ("m.yaml", MODEL, ["generate", "m.yaml"]),
        ("s.yaml", SCENARIO, ["network", "optimize", "s.yaml"]),
        ("log.csv", "time,key\n1,a\n", ["sql", "FROM log", "--table", "log=log.csv"]),
    ],
    ids=["generate", "network", "sql"],
)
def test_an_output_never_replaces_its_input(cli, name, text, command):
    Path(name).write_text(text)
    assert "would be overwritten" in cli.error(*command, "-o", name)
    assert Path(name).read_text() == text
