"""GraphML, GML, Pajek and GEXF as a table of edges."""

from __future__ import annotations

import html
import re
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted, examples, warn
from polars_offpolicy._parts import arg
from polars_offpolicy._read.encoding import as_utf8
from polars_offpolicy._read.files import File
from polars_offpolicy._read.names import match_column
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.table import Table

_DECLARED_ENCODING = re.compile(rb"""(<\?xml[^>]*?)\s+encoding=["']([\w.-]+)["']""")


def open_graphml(file: File, options: ReadOptions) -> Table:
    content = _xml_as_utf8(file, options.encoding)
    if b"<hyperedge" in content:
        raise OffPolicyError(f"{file.name} has hyperedges. Export them as a column of groups.")
    if len(re.findall(rb"<graph[\s>]", content)) > 1:  # igraph passes over all but the first
        root = ElementTree.fromstring(content)
        top = root.findall("{*}graph")[0]
        top[:] = [*root.iterfind(".//{*}graph/{*}node"), *root.iterfind(".//{*}graph/{*}edge")]
        for node in top:
            node[:] = node.findall("{*}data")
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        content = ElementTree.tostring(root)
    graph = _load(content, "graphml")
    _report_mixed(
        file, b' directed="%b"' % (b"false" if graph.is_directed() else b"true") in content
    )
    # igraph numbers its nodes n0, n1, ... and keeps their ids in `name`; others use `id` itself.
    attributes = graph.vs.attributes()
    numbered = "id" in attributes and graph.vs["id"] == [f"n{i}" for i in range(graph.vcount())]
    return _edges(graph, ("name", "id") if numbered else ("id", "name"), file, options)


def open_gml(file: File, options: ReadOptions) -> Table:
    graph = _load(as_utf8(file, options.encoding).bytes(), "gml")
    for attribute in graph.vs.attributes():  # networkx writes accents as &#233;
        values = graph.vs[attribute]
        graph.vs[attribute] = [html.unescape(v) if isinstance(v, str) else v for v in values]
    return _edges(graph, ("name", "label", "id"), file, options)


def open_pajek(file: File, options: ReadOptions) -> Table:
    # igraph takes the direction from the last section, even an empty one.
    content = re.sub(
        rb"(?im)^\*(arcs|edges)\w*\s*(?=\*|\Z)", b"", as_utf8(file, options.encoding).bytes()
    )
    _report_mixed(file, len(set(re.findall(rb"(?m)^\*(arcs|edges)", content.lower()))) > 1)
    graph = _load(content, "pajek")
    graph.vs["id"] = range(1, graph.vcount() + 1)
    return _edges(graph, ("name", "id"), file, options)


def open_gexf(file: File, options: ReadOptions) -> Table:
    import igraph

    root = ElementTree.fromstring(_xml_as_utf8(file, options.encoding))
    nodes, edges = ([e.attrib for e in root.iterfind(f".//{{*}}{tag}")] for tag in ("node", "edge"))
    default = root.findall("{*}graph")[0].get("defaultedgetype")
    directions = {edge.get("type", default) == "directed" for edge in edges}
    _report_mixed(file, len(directions) > 1)
    graph = igraph.Graph.DictList(nodes, edges, directions == {True}, vertex_name_attr="id")
    table = _edges(graph, ("id",), file, options)
    return replace(table, untyped=frozenset(table.columns))


def _report_mixed(file: File, mixed: bool) -> None:
    if mixed:
        warn(f"{file.name} has both directed and undirected edges, which are read alike.")


def _xml_as_utf8(file: File, encoding: str | None) -> bytes:
    declared = _DECLARED_ENCODING.search(file.bytes(200))
    if encoding is None and declared and not declared[2].lower().startswith(b"utf"):
        encoding = declared[2].decode()
    return _DECLARED_ENCODING.sub(rb"\1", as_utf8(file, encoding).bytes(), count=1)


def _load(content: bytes, format: str) -> Any:
    import igraph

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # about attributes that are not used
        path = Path(folder, "graph")
        path.write_bytes(content.removeprefix(b"\xef\xbb\xbf"))
        return igraph.Graph.Read(str(path), format=format)


def _edges(graph: Any, usual: tuple[str, ...], file: File, options: ReadOptions) -> Table:
    attributes = graph.vs.attributes()
    wanted = options.vertex_id or next((name for name in usual if name in attributes), "id")
    attribute = match_column(wanted, "vertex_id", attributes, f"of vertices in {file.name}")
    ids = pl.Series(graph.vs[attribute], strict=False)
    ids = ids.replace("", None) if ids.dtype == pl.String else ids.fill_nan(None)
    unfit = ids.filter(ids.is_null() | ids.is_duplicated())
    if len(unfit):
        raise OffPolicyError(
            f"In {file.name}, the vertex attribute {attribute!r} is missing or repeated for "
            f"{counted(len(unfit), 'node')} ({examples(unfit.unique(maintain_order=True))}). Set "
            f"{arg('vertex_id')} to the attribute that holds the unit ids: {examples(attributes)}."
        )
    ends = np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2)
    frame = pl.DataFrame({"source": ids.gather(ends[:, 0]), "target": ids.gather(ends[:, 1])})
    others = [name for name in graph.es.attributes() if name not in frame.columns]
    frame = frame.with_columns(pl.Series(name, graph.es[name], strict=False) for name in others)
    untyped = frozenset(["source", "target"] if ids.dtype == pl.String else [])
    return Table(file.name, frame.lazy(), options, untyped, directed=graph.is_directed())
