"""What the commands say of input that could be taken the wrong way."""

from pathlib import Path

import pytest

from tests.traces.logs import SAMPLES, save

TIMED = "time,key\n" + "".join(f"{row},k{row % 7}\n" for row in range(60))
EQUAL_TIMES = "time,key\n" + "".join(f"5,k{row % 7}\n" for row in range(60))


def test_ingest_shows_its_first_rows_under_their_roles(cli):
    result = cli("ingest", save(SAMPLES["combined"]), "--json")
    table = [line.split() for line in result.stderr.splitlines() if line.startswith("  ")]
    assert table[0] == ["time", "item", "size", "user", "method", "status"]
    assert table[2] == ["2024-03-13", "12:00:00", "UTC", "/a?x=1", "100", "10.0.0.1", "GET", "200"]
    assert "/a?x=1" not in result.stdout


def test_the_rows_shown_hold_no_values_prompts_or_control_codes(cli):
    assert "hush" not in cli("ingest", save(SAMPLES["redis"])).output
    assert "hush" not in cli("ingest", save("time,prompt\n1,hush\n"), "--item", "prompt").output
    assert "\x1b" not in cli("ingest", save("time,key\n1,\x1b[2J\n")).output


def test_equal_times_are_no_usable_times(cli):
    assert "no usable times" in cli("ingest", save(EQUAL_TIMES)).stderr
    assert "no usable times" not in cli("ingest", save(TIMED)).stderr


@pytest.mark.parametrize("command", [["evaluate"], ["mrc"], ["replay", "--policy", "lru"]], ids=str)
@pytest.mark.parametrize("log", [TIMED, SAMPLES["combined"] * 30], ids=["table", "web"])
def test_a_capacity_of_half_an_item_suggests_a_share(cli, command, log):
    assert "50%" in cli.error(*command, save(log), "--capacity", "0.5")


def test_an_output_that_cannot_be_written_is_named_by_its_flag(cli):
    Path("file").write_text("in the way")
    assert "-o" in cli.error("evaluate", save(TIMED), "-o", "file/out").split()
