import pytest

from tests.servers.http.tuning.sites import joined


@pytest.fixture
def site(make_trace):
    """site(section(...), ...) stores the trace of those sections."""
    return lambda *sections: make_trace(**joined(*sections).to_dict())
