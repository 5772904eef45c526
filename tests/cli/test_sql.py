import json
from pathlib import Path

QUERY = "SELECT key, count(*) AS n FROM log GROUP BY key ORDER BY n DESC"


def test_an_answer_is_a_table_csv_or_json(cli, make_trace):
    arguments = ["sql", QUERY, "--table", f"log={make_trace(item=['=1+1', chr(27) + '[2J', '=1+1']).path}"]
    assert cli.json(*arguments) == [{"key": "=1+1", "n": 2}, {"key": "\x1b[2J", "n": 1}]
    assert cli(*arguments, "--csv").stdout.splitlines()[:2] == ["key,n", "'=1+1,2"]
    assert cli(*arguments).stdout.split()[-4:] == ["=1+1", "2", r"\x1b[2J", "1"]


def test_an_answer_goes_to_a_file(cli):
    cli("sql", "SELECT '@a' AS key", "-o", "out.csv")
    assert Path("out.csv").read_text() == "key\n'@a\n"
    assert cli.json("sql", "SELECT 1 AS n", "-o", "out.json") == {"path": "out.json", "rows": 1}
    assert json.loads(Path("out.json").read_text()) == [{"n": 1}]


def test_a_query_comes_from_stdin(cli):
    assert cli("sql", "-", "--csv", stdin="\ufeffSELECT 1 AS n;\r\n").stdout == "n\n1\n"


def test_only_a_table_is_cut_and_it_says_so(cli):
    assert "1,000 of 1,500 rows" in cli("sql", "FROM range(1500)").stderr
    assert len(cli.json("sql", "FROM range(1500)")) == 1500


def test_json_is_strict(cli):
    query = "SELECT 'nan'::DOUBLE AS a, 'inf'::DOUBLE AS b, DATE '2020-01-02' AS c"
    assert cli.json("sql", query) == [{"a": None, "b": "inf", "c": "2020-01-02"}]


def test_bad_usage_is_refused(cli):
    assert "unknown table 'nope'" in cli.error("sql", "FROM nope")
    assert "log=access.log" in cli.error("sql", "SELECT 1", "--table", "access.log")
    assert "not both" in cli.error("sql", "SELECT 1", "--csv", "--json")
