from pathlib import Path

import networkx as nx
import pytest

from pipeline import InputError
from pipeline.networks.scenarios.scenario import read_scenario
from tests.networks.instances import EXAMPLES, zipf_network

LINKS = [("edge", "near", 1), ("near", "far", 1.5), ("far", "origin", 2), ("edge", "origin", 9)]
ROUTED = "topology: {file: %s}\norigin: origin\nedges: edge\ncaches: {edge: 1, far: 1}\ndemand: {items: 3}\n"
PATH = "caches: {a: 1, b: 1}\npaths: [{caches: [a, b], rates: {x: 1}}]\n"
LINE = "topology: line\ncapacity: 1\ndemand: {items: 3}\n"


def read(text):
    Path("scenario.yaml").write_text(text)
    return read_scenario("scenario.yaml")


def assert_routed(name):
    network = read(ROUTED % name).network
    assert network.paths == {"edge": ["far", "edge"]}
    assert network.latency.tolist() == [[4.5, 2.5, 0]]


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_examples_are_read(example, make_trace):
    trace = make_trace(item=[1, 2, 1, 3]) if example.stem == "cdn" else None
    assert read_scenario(example, trace=trace).flows.rate.min() > 0


def test_the_tree_is_numbered_as_in_the_papers():
    paths = read_scenario(zipf_network("tree")).network.paths
    assert paths == {"1": ["7", "5", "1"], "2": ["7", "5", "2"], "3": ["7", "6", "3"], "4": ["7", "6", "4"]}


def test_each_item_of_a_grid_has_one_origin_and_each_edge_the_whole_rate():
    flows = read_scenario(zipf_network("grid", edges={"random": 5})).flows
    assert len({(item, cache) for item, cache in zip(flows.item, flows.cache[:, 0], strict=True)}) == 100
    assert len(set(flows.cache[:, 0])) > 10
    assert flows.rate.sum() == pytest.approx(5)


@pytest.mark.parametrize(
    "text",
    [
        "edge near 1\nnear  far 1.5\n# a remark\n\nfar\torigin 2\nedge origin 9\nnear edge 30\n",
        "Our links\r\nLatency;From;To\r\n1;edge;near\r\n;;\r\n1,5;near;far\r\n2;far;origin\r\n",
        "\ufeffsource,target,weight\n" + "".join(f'"{a}", {b}, {weight}\n' for a, b, weight in LINKS),
        "".join(f"{a} {b} {{'weight': {weight}}}\n" for a, b, weight in LINKS),
    ],
)
def test_edge_lists_as_people_save_them(text):
    Path("links.txt").write_text(text, encoding="utf-8", newline="")
    assert_routed("links.txt")


def test_a_name_typed_in_two_ways_gets_a_warning(caplog):
    Path("links.txt").write_text("edge far\nfar origin\nFar. origin\n")
    read(ROUTED % "links.txt")
    assert "'far' and 'Far.' count as two nodes" in caplog.text


def test_graphml_with_labels_and_its_own_name_for_weights():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(LINKS, weight="ms")
    nx.write_graphml(nx.convert_node_labels_to_integers(graph, label_attribute="city"), "net.graphml")
    assert_routed("net.graphml, weight: ms, label: city")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.txt", "edge far 1\nfar\nfar origin 1\n", "line 2: expected 3 values, found 1"),
        ("g.txt", "edge far 1\nfar origin -1\n", "line 2: the weight '-1'"),
        ("g.txt", "edge;far;1,250\n", "decimals or thousands"),
        ("g.txt", "# nothing\n", "has no links"),
        ("g.txt", "edge far\norigin elsewhere\n", "'origin' cannot be reached from 'edge'"),
        ("g.graphml", '<!DOCTYPE a [<!ENTITY b "c">]><graphml>&b;</graphml>', "entities are not allowed"),
        ("g.graphml", "<a>" * 1000, "nested deeper"),
        ("g.graphml", "<graphml><graph>", "not well-formed"),
        ("g.graphml", "<html/>", "not valid GraphML"),
    ],
)
def test_bad_graphs_are_named(name, text, message):
    Path(name).write_text(text)
    with pytest.raises(InputError, match=message):
        read(ROUTED % name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            PATH.replace("[a, b]", "[a, bb]"),
            r"line 2: paths\[0\].caches: unknown cache 'bb'. Did you mean 'b'",
        ),
        (PATH.replace("[a, b]", "[a, b, a]"), "repeats the cache 'a'"),
        (PATH.replace("[a, b]", "[]"), "at least one cache"),
        (PATH + "discont: 0.5", "line 3: unknown setting 'discont'. Did you mean 'discount'"),
        (PATH.replace("rates", "rate"), "unknown setting 'rate'"),
        (PATH.replace("x: 1", "x: -1"), "rates.x is -1"),
        (PATH.replace("x: 1", "x: 0"), "has no requests"),
        (PATH.replace("a: 1", "a: 0"), "caches.a '0' is out of range"),
        (PATH.replace("a: 1", "a: 1MB"), "a in bytes but b in items"),
        (PATH + "bytes: true", "has no sizes"),
        (PATH + "discount: 1.5", "at most 1"),
        (PATH + "utility: logg", "Did you mean 'log'"),
        (PATH + "utility: none", "nothing is left to optimise"),
        (PATH + "timers: {a: 1, c: 2}", "timers.c is none of a, b"),
        (PATH + "train: 0.5", "does not apply without a trace"),
        (PATH + "topology: line", "Give one of the two"),
        (PATH + "trace: a.log", "rates and a trace"),
        (PATH + "sensors: {energy: 0}", "energy for b is 0"),
        (PATH + "sensors: {energy: 0.5, least_volume: 0.5}", "energy of 0.5 is infeasible on the path 'b'"),
        (PATH + "sensors: {energy: 1}\nutility: log1p", "beta of at least 1"),
        (LINE.replace("line", "lime"), "Did you mean 'line'"),
        (LINE.replace("line", "{kind: tree, depth: 30}"), "more than the limit"),
        (LINE.replace("line", "{kind: line, length: 5000}"), "from 1 to 64"),
        (LINE.replace("line", "{kind: tree, depth: 9}").replace("3", "20000"), "limit of 30,000,000 timers"),
        (LINE.replace("items: 3", "model: weibull, shape: 2, rate: 1"), "must be Poisson"),
        (LINE.replace("items: 3", "items: 3, user: nowhere"), "unknown edge 'nowhere'"),
        (LINE + "origin: 9", "unknown node '9'"),
        (LINE + "caches: {4: 1}", "unknown node '4'"),
        (LINE.replace("line", "[[a, b]]"), "origin is missing"),
        (LINE.replace("line", "[a, b]"), r"must be \[node, node\]"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
