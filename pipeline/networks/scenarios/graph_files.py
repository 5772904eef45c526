"""GraphML and edge lists, read within limits. Links run both ways; of parallel ones the lightest counts."""

import csv
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

import networkx as nx

from pipeline.base.errors import InputError
from pipeline.base.progress import log
from pipeline.base.yaml_files import read_small_text
from pipeline.networks.scenarios.shapes import MAX_NODES

MAX_GRAPHML_BYTES = 32 * 2**20
MAX_DEPTH = 32
MAX_LINKS = 500_000

_FROM = ("from", "source", "src", "node1", "start")
_TO = ("to", "target", "dst", "destination", "node2", "end")
_WEIGHTS = ("weight", "latency", "delay", "cost", "distance")
_ATTRIBUTES = re.compile(r"\s*\{(?:.*'weight': ([^,}]+))?[^{}]*\}$")  # as networkx writes them


def add_link(graph: nx.Graph, one: str, other: str, weight: object, place: str) -> None:
    try:
        length = float(str(weight))
    except ValueError:
        length = math.nan
    if not 0 <= length < math.inf:
        raise InputError(
            f"{place}: the weight {str(weight)[:40]!r} is not a number of at least 0, such as 2.5."
        )
    if not one or not other:
        raise InputError(f"{place}: a link needs two nodes. Name both.")
    known = graph.get_edge_data(one, other, {"weight": math.inf})
    graph.add_edge(one, other, weight=min(length, known["weight"]))
    if len(graph) > MAX_NODES:
        raise InputError(f"{place}: more than the limit of {MAX_NODES:,} nodes.")


def warn_of_twins(graph: nx.Graph, place: object) -> None:
    """A name typed in two ways silently cuts the graph in two places."""
    first: dict[str, str] = {}
    for node in graph:
        twin = first.setdefault(unicodedata.normalize("NFKC", node).casefold().rstrip(". "), node)
        if twin != node:
            log.warning(
                "%s: %r and %r count as two nodes. If they are one, spell it one way.", place, twin, node
            )
            return


def read_graph(path: Path, weight: str | None, label: str | None) -> nx.Graph:
    """`weight` names the links' attribute or column, and `label` the GraphML attribute that names nodes."""
    is_graphml = path.suffix.lower() in (".graphml", ".xml")
    graph = _read_graphml(path, weight, label) if is_graphml else _read_edge_list(path, weight)
    if not graph:
        raise InputError(f"{path} has no links. Write one on each line, such as `edge shield 20`.")
    warn_of_twins(graph, path)
    return graph


def _read_graphml(path: Path, weight: str | None, label: str | None) -> nx.Graph:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_GRAPHML_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    _check_xml(path, raw)
    try:
        with warnings.catch_warnings(action="ignore"):
            written = nx.read_graphml(io.BytesIO(raw), force_multigraph=True)
    except (nx.NetworkXError, ValueError, KeyError, TypeError, AttributeError, SyntaxError) as error:
        raise InputError(f"{path} is not valid GraphML: {error}. Export it again.") from error
    names = {
        node: str(data.get(label, "") if label else node).strip() for node, data in written.nodes(data=True)
    }
    if "" in names.values() or len(set(names.values())) < len(names):
        raise InputError(f"{path}: not every node has a {label or 'name'} of its own. Name the nodes by id.")
    links = list(written.edges(data=True))
    if len(links) > MAX_LINKS or len(names) > MAX_NODES:
        raise InputError(f"{path} is over the limit of {MAX_NODES:,} nodes or {MAX_LINKS:,} links.")
    defaults = written.graph.get("edge_default", {})
    stated = {name for _, _, data in links for name in data} | set(defaults)
    weight = weight or next(
        (name for known in _WEIGHTS for name in sorted(stated) if name.lower() == known), None
    )
    graph = nx.empty_graph(names.values())
    for one, other, data in links:
        place = f"{path}, link {names[one]} to {names[other]}"
        if weight and weight not in (data := defaults | data):
            raise InputError(f"{place}: it has no {weight}. Give every link one.")
        add_link(graph, names[one], names[other], data[weight] if weight else 1, place)
    return graph


def _check_xml(path: Path, raw: bytes) -> None:
    """Refuse what could exhaust memory or the stack, before any tree is built."""
    if len(raw) > MAX_GRAPHML_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_GRAPHML_BYTES >> 20} MiB for GraphML.")
    parser, depth = expat.ParserCreate(), 0

    def refusal(problem: str) -> InputError:
        return InputError(f"{path}, line {parser.CurrentLineNumber}: {problem}")

    def nest(by: int) -> None:
        nonlocal depth
        depth += by
        if depth > MAX_DEPTH:
            raise refusal(f"nested deeper than the limit of {MAX_DEPTH}. Flatten it.")

    def refuse_entity(*_: object) -> None:
        raise refusal("XML entities are not allowed. Write their text out.")

    parser.StartElementHandler = lambda *_: nest(1)
    parser.EndElementHandler = lambda *_: nest(-1)
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(raw, True)
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(f"{path} is not well-formed XML: {error}. Export it again, as UTF-8.") from error


def _read_edge_list(path: Path, weight: str | None) -> nx.Graph:
    rows = list(_rows(path))
    columns = [0, 1, 2]
    for index, (line, cells) in enumerate(rows[:10]):
        if header := _header(cells, weight, f"{path}, line {line}"):
            columns, width, rows = header, len(cells), rows[index + 1 :]
            break
    else:
        if weight:
            raise InputError(f"{path} has no header that names {weight!r}. Add one: from,to,{weight}.")
        width = 3 if rows and len(rows[-1][1]) > 2 else 2
    graph = nx.Graph()
    for line, cells in rows:
        place = f"{path}, line {line}"
        if not max(columns[:width]) < len(cells) <= width:
            raise InputError(
                f"{place}: expected {width} values, found {len(cells)}. Write every link alike, as "
                "from,to or from,to,weight, and start other lines with #."
            )
        one, other, *rest = (cells[column] for column in columns[:width])
        add_link(graph, one, other, _plain_number(rest[0], place) if rest else 1, place)
    return graph


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    lines = read_small_text(path).splitlines()
    if len(lines) > MAX_LINKS:
        raise InputError(f"{path} has more than the limit of {MAX_LINKS:,} lines.")
    if max(map(len, lines), default=0) > 2000:
        raise InputError(f"{path} has a line over the limit of 2,000 characters. Write a link on each line.")
    stripped = [(number, _ATTRIBUTES.sub(r" \1", line).strip()) for number, line in enumerate(lines, 1)]
    kept = [(number, line) for number, line in stripped if line.strip(',;|\t" ') and line[0] != "#"]
    separator = next((mark for mark in "\t;|," if 2 * sum(mark in line for _, line in kept) > len(kept)), " ")
    for number, line in kept:
        if not line.lower().startswith("sep="):
            spaced = line.replace("\t", " ") if separator == " " else line
            cells = [
                cell.strip()
                for cell in next(csv.reader([spaced], delimiter=separator, skipinitialspace=True))
            ]
            while cells and not cells[-1]:
                cells.pop()
            yield number, cells


def _header(cells: list[str], weight: str | None, place: str) -> list[int] | None:
    """The columns of the two nodes and of the weight, if this row names them."""
    names = [cell.lower() for cell in cells]
    found = [
        next((names.index(name) for name in known if name in names), None)
        for known in (_FROM, _TO, [weight.lower()] if weight else _WEIGHTS)
    ]
    if found[0] is None or found[1] is None:
        return [0, 1, 2] if found[2] == 2 and len(cells) == 3 else None
    if found[2] is None and (weight or len(cells) > 2):
        raise InputError(f"{place}: no column is called {weight or 'weight'}. Name it with topology.weight.")
    return [column for column in found if column is not None]


def _plain_number(text: str, place: str) -> str:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"{place}: the comma in {text} may mark decimals or thousands. Write 1234 or 1.234.")
    return text.replace(",", ".")
