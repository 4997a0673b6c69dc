"""GraphML and GML, read by igraph, as a table of edges."""

from __future__ import annotations

import html
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from polars_offpolicy._errors import OffPolicyError, counted, examples
from polars_offpolicy._parts import arg
from polars_offpolicy._read.encoding import as_utf8
from polars_offpolicy._read.files import File
from polars_offpolicy._read.names import match_column
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.table import Table

_DECLARED_ENCODING = re.compile(rb"""(<\?xml[^>]*?)\s+encoding=["']([\w.-]+)["']""")


def open_graphml(file: File, options: ReadOptions) -> Table:
    graph = _load(_xml_as_utf8(file, options.encoding), "graphml")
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
    ids = ids.fill_nan(None) if ids.dtype.is_float() else ids.replace("", None)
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
