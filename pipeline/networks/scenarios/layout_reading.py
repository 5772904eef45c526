"""Reading a scenario's layout in whichever way it is written, within the limits of size."""

from pipeline.base.fields import Fields
from pipeline.networks.scenarios.layout import MAX_CACHES, MAX_LEVELS, Layout
from pipeline.networks.scenarios.listing import listed


def read_layout(fields: Fields) -> Layout:
    if ("paths" in fields) == ("topology" in fields):
        raise fields.error("paths", "or topology must describe the network. Give one of the two.")
    if "paths" in fields:
        layout = listed(fields)
    else:
        from pipeline.networks.scenarios.routing import routed  # networkx is slow to load

        layout = routed(fields)
    if len(layout.capacities) > MAX_CACHES:
        raise fields.error("caches", f"are more than the limit of {MAX_CACHES:,}.")
    if longest := next((route for route in layout.routes if len(route.caches) > MAX_LEVELS), None):
        raise fields.error(
            "caches", f"on the path {longest.name[:80]} are more than the limit of {MAX_LEVELS}."
        )
    units = {capacity.unit: name for name, capacity in layout.capacities.items()}
    if len(units) > 1:
        raise fields.error(
            "caches", f"count {units['bytes']} in bytes but {units['items']} in items. Use one unit for all."
        )
    return layout
