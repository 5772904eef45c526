"""What import-linter's layers cannot see: the imports within a package, and those of other distributions."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp
import networkx as nx
import pytest

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
BROUGHT_ALONG = {"llvmlite": "numba", "distributed": "dask", "botocore": "boto3", "markupsafe": "jinja2"}


@pytest.fixture(scope="module")
def graph():
    """Imports inside functions count; those only for type checking never run."""
    return grimp.build_graph(
        "pipeline", include_external_packages=True, exclude_type_checking_imports=True, cache_dir=None
    )


def test_no_modules_import_each_other_in_a_cycle(graph):
    imports = nx.DiGraph({name: graph.find_modules_directly_imported_by(name) for name in graph.modules})
    assert imports.has_edge("pipeline.networks.scenarios.routing", "pipeline.networks.scenarios.layout")
    assert [sorted(knot) for knot in nx.strongly_connected_components(imports) if len(knot) > 1] == []


def test_the_package_imports_only_what_its_users_install(graph):
    extras = [
        name for extra, names in PROJECT["optional-dependencies"].items() if extra != "dev" for name in names
    ]
    declared = {re.split(r"[^\w-]", name)[0] for name in [*PROJECT["dependencies"], *extras]}
    imported = {name.partition(".")[0] for name in graph.modules} - sys.stdlib_module_names - {"pipeline"}
    providers = packages_distributions() | {name: [owner] for name, owner in BROUGHT_ALONG.items()}
    assert {
        name for name in imported if declared.isdisjoint(map(str.lower, providers.get(name, [])))
    } == set()
