"""The fixtures that find servers, the browser and libraries."""

from pathlib import Path

import pytest


def test_a_program_is_found_by_any_of_its_names(program):
    assert Path(program("no-such-program", "sh")).name == "sh"


@pytest.mark.parametrize("fixture", ["program", "library"])
@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)])
def test_what_is_missing_skips_a_test_but_fails_it_in_ci(request, monkeypatch, fixture, ci, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="no-such is not inst") as raised:
        request.getfixturevalue(fixture)("no-such")
    assert raised.type is outcome
