import pytest

from pipeline.reporting.verdict import print_verification
from pipeline.servers.advice import Verification


@pytest.mark.parametrize(
    ("observed", "predicted", "said", "unsaid"),
    [
        (0.49, None, "The promise held: the server hit 49.0%, where the plan promised 50.0%.", "twin"),
        (0.30, 0.5, "20.0 points short of the promise", "as modelled"),
        (0.30, 0.305, "the server behaves as modelled, and the traffic differs", "held"),
    ],
)
def test_the_verdict_comes_first(capsys, observed, predicted, said, unsaid):
    classes = [{"name": "pages", "requests": 1200, "promised": 0.4, "observed": 0.1}]
    print_verification(
        Verification("nginx", "its log", 2000, 0.5, observed, predicted, classes, ["Cookies."])
    )
    text = " ".join(capsys.readouterr().out.split())
    assert text.index(said) < text.index("pages 1,200 40.0% 10.0% -30.0") < text.index("Cookies.")
    assert unsaid not in text
