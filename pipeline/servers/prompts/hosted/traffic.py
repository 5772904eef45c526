"""The calls that one provider bills, with all that its twin needs to know of each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.base.errors import InputError
from pipeline.servers.prompts.calls import read_calls
from pipeline.servers.prompts.hosted.overlaps import in_thread, with_overlaps
from pipeline.servers.prompts.hosted.prices import OwnPrices, Tariff, provider_of, terms_of
from pipeline.servers.prompts.hosted.segments import Segments, cut_segments
from pipeline.traces.origin import log_format_of
from pipeline.traces.store import Trace

# How a call ended, which is all that the advice asks an application to know.
ENDINGS = ("tool_call", "end_of_turn", "other")
_ENDING_OF = {
    **dict.fromkeys(["tool_use", "tool_call", "tool_calls", "function_call"], 0),
    **dict.fromkeys(["end_turn", "stop", "stop_sequence", "completed"], 1),
}


class Lane(NamedTuple):
    """Calls that get one rule."""

    tariff: Tariff
    is_subagent: bool


@dataclass(frozen=True)
class Traffic:
    """`calls` has the columns of `read_calls` and `with_overlaps`, in order of time, and these:

        thread, lane, ending   numbers; the last two index `lanes` and ENDINGS
        wait                   the seconds until its thread's next call, which may never come
        starts_over            it replaces most of its thread's history
        price                  of an uncached token: in dollars if `in_money`, or else 1
        least, step            as in the price table

    `unpriced` are the models whose price is a guess. `keep_alives` counts those that the log holds, and
    `foreign` the calls to another provider; neither is among `calls`.
    """

    trace: Trace
    provider: str
    own_prices: OwnPrices
    calls: pl.DataFrame
    segments: Segments
    lanes: list[Lane]
    in_money: bool
    unpriced: list[str]
    keep_alives: int
    foreign: int
    assumed_blocks: bool

    def __getitem__(self, column: str) -> np.ndarray:
        return self.calls[column].to_numpy(writable=True)

    @property
    def cost_unit(self) -> str:
        return "USD" if self.in_money else "input tokens"

    @property
    def has_own_clocks(self) -> bool:
        """Whether each conversation counts time from its own start, and is there to its end."""
        return log_format_of(self.trace.origin) == "conversation"


def read_traffic(trace: Trace, provider: str, own: OwnPrices, block_tokens: int | None = None) -> Traffic:
    question = "The twin of a hosted prompt cache"
    logged, parents, assumed = read_calls(trace, question, block_tokens)
    if not trace.timed:
        raise InputError(
            f"{question} needs each call's time, and {trace.name} has none. Give a log with times."
        )
    billed = _to_provider(logged.with_columns(pl.col("model").fill_null("")), provider)
    calls = with_overlaps(billed.filter(~_is_keep_alive()), parents)
    terms = {model: terms_of(provider, model, own) for model in calls["model"].unique(maintain_order=True)}
    tariffs = list(dict.fromkeys(each.tariff for each in terms.values()))
    known = [each.input for each in terms.values() if each.input]
    guess = float(np.median(known)) if known else 1e6
    by_model = pl.DataFrame(
        [
            (
                model,
                tariffs.index(each.tariff),
                (each.input or guess) / 1e6,
                each.least,
                each.step,
                *map(float, each.long),
            )
            for model, each in terms.items()
        ],
        ["model", "tariff", "price", "least", "step", "long_above", "long_factor"],
        orient="row",
    )
    calls = calls.join(by_model, "model", maintain_order="left").with_columns(
        thread=in_thread(pl.col("call").first()),
        lane=2 * pl.col("tariff") + pl.col("agent").is_not_null(),
        ending=pl.col("stop").str.to_lowercase().replace_strict(_ENDING_OF, default=2, return_dtype=pl.Int64),
        wait=in_thread(pl.col("time").shift(-1) - pl.col("time")).fill_null(math.inf),
        starts_over=(2 * pl.col("shared") < in_thread(pl.col("length").shift())).fill_null(False),
        price=pl.col("price")
        * pl.when(pl.col("input_tokens") > pl.col("long_above")).then("long_factor").otherwise(1),
    )
    return Traffic(
        trace=trace,
        provider=provider,
        own_prices=own,
        calls=calls,
        segments=cut_segments(
            *(calls[name].to_numpy(writable=True) for name in ("source", "shared", "length"))
        ),
        lanes=[Lane(tariff, is_subagent) for tariff in tariffs for is_subagent in (False, True)],
        in_money=bool(known),
        unpriced=[model for model, each in terms.items() if not each.input],
        keep_alives=billed.height - calls.height,
        foreign=logged.height - billed.height,
        assumed_blocks=assumed,
    )


def _to_provider(calls: pl.DataFrame, provider: str) -> pl.DataFrame:
    """A log with none of the provider's models asks what they would cost there, so all of it counts."""
    models = calls["model"].unique().to_list()
    own = [model for model in models if provider_of(model) == provider]
    return calls.filter(pl.col("model").is_in([*own, ""])) if own else calls


def _is_keep_alive() -> pl.Expr:
    """A call that sends its thread's last prompt again, after a while, and asks for no reply."""
    is_repeat = (in_thread(pl.col("input_tokens").diff()).abs() <= 32) & (
        in_thread(pl.col("time").diff()) >= 60
    )
    return (is_repeat & (pl.col("output_tokens") <= 1) & pl.col("conversation").is_not_null()).fill_null(
        False
    )
