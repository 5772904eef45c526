"""What `verify` found, for the terminal."""

from pipeline.reporting.terminal import print_table, printable
from pipeline.servers.advice import Verification


def print_verification(found: Verification) -> None:
    print(
        f"Promised {_percent(found.promised)}, observed {_percent(found.observed)}, "
        f"over {found.requests:,} requests ({printable(found.basis)})."
    )
    if found.predicted is not None:
        print(f"For these very requests, the twin predicts {_percent(found.predicted)}.")
    if found.classes:
        print()
        print_table(
            ["class", "requests", "promised", "observed"],
            [
                [row["name"], row["requests"], _percent(row["promised"]), _percent(row["observed"])]
                for row in found.classes
            ],
        )
    for cause in found.causes:
        print(f"\n{printable(cause)}")


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"
