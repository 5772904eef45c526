"""The options that `evaluate` has for nginx and Varnish alone. `--help` reads them, so this stays light."""

from functools import partial

from pipeline.base.fields import Fields
from pipeline.base.option_values import listed
from pipeline.base.options import Option

OPTIONS = (
    Option(
        "gb_cost",
        "The cost of one GB sent by the origin of an HTTP cache.",
        partial(Fields.number, above=0),
        metavar="PRICE",
    ),
    Option(
        "ignore_query",
        "Query parameters to leave out of an HTTP cache's key, such as utm_source,gclid.",
        listed,
        metavar="NAME[,NAME...]",
        many=True,
    ),
)
