"""Graphs whose nodes and edges carry attributes, as GraphML, GEXF and GML have them."""

import re
from collections.abc import Mapping

import numpy as np

from ...base.errors import InputError
from ..convert import coordinates
from . import names
from .numbers import is_missing, is_number, weights_from
from .records import Edges, Options, distinct_labels, shown


class Attributed:
    """Collects nodes and edges in any order. Edge attributes are kept by column."""

    def __init__(self, format_name: str) -> None:
        self.format = format_name
        self.defaults: dict[str, str] = {}
        self._nodes: dict[str, Mapping[str, str]] = {}
        self._ends: list[str] = []
        self._lines: list[int] = []
        self._arrows: list[bool] = []
        self._columns: dict[str, dict[int, str]] = {}

    def node(self, line: int, id_: str | None, attributes: Mapping[str, str]) -> None:
        if id_ is None or id_ in self._nodes:
            problem = "has no id" if id_ is None else f"repeats the id {shown(id_)}"
            raise InputError(f"Line {line:,}: a node {problem}. Give each node its own.")
        self._nodes[id_] = {name.lower(): value for name, value in attributes.items()}

    def edge(
        self, line: int, source: str | None, target: str | None, arrow: bool, attributes: Mapping[str, str]
    ) -> None:
        if source is None or target is None:
            raise InputError(f"Line {line:,}: an edge lacks its source or its target. Complete it.")
        for name, value in attributes.items():
            self._columns.setdefault(name, {})[len(self._lines)] = value.strip()
        self._ends += source, target
        self._lines.append(line)
        self._arrows.append(arrow)

    def all_arrows(self, directed: bool) -> None:
        self._arrows = [directed] * len(self._lines)

    def finish(self, options: Options) -> Edges:
        ids = list(self._nodes or dict.fromkeys(self._ends))
        vertices = {id_: vertex for vertex, id_ in enumerate(ids)}
        ends = np.array([vertices.get(end, -1) for end in self._ends], dtype=np.int32)
        if (ends < 0).any():
            at = int(ends.argmin())
            raise InputError(
                f"Line {self._lines[at // 2]:,}: an edge names the node {shown(self._ends[at])}, which is "
                "not defined. Add it."
            )
        name = self._weight_name(options)
        if name is None:
            weights = np.ones(len(self._lines))
        else:
            column, default = self._columns.get(name, {}), self.defaults.get(name, "")
            texts = [column.get(edge, default) for edge in range(len(self._lines))]
            weights = weights_from(texts, options, lambda edge: f"Line {self._lines[edge]:,}")
        options.notes.append("Each edge counts 1." if name is None else f"The weight is {shown(name)}.")
        places = coordinates([(node.get("x"), node.get("y")) for node in self._nodes.values()])
        edges = Edges(
            self.format, self._labels(ids, options), ends[0::2], ends[1::2], weights, coordinates=places
        )
        edges.columns = {"weight": name}
        return edges.declare(np.array(self._arrows, dtype=bool), options)

    def _weight_name(self, options: Options) -> str | None:
        known = list(
            dict.fromkeys(
                [
                    *self._columns,
                    *(name for name in self.defaults if name != "weight" or self.format != "GEXF"),
                ]
            )
        )
        if options.weight is not None:
            return (
                None
                if options.weight is False
                else known[names.find(options.weight, known, 0, "edge attribute")]
            )
        candidates = []
        for name in known:
            texts = [
                x
                for x in list(self._columns.get(name, {}).values())[:500] or [self.defaults[name]]
                if not is_missing(x)
            ]
            if names.is_weight(name) or (texts and 2 * sum(map(is_number, texts)) >= len(texts)):
                candidates.append(name)
        # Gephi adds a weight of 1 to every edge, which says nothing where other numbers are.
        idle = [
            x
            for x in candidates
            if x.lower() == "weight" and set(self._columns.get(x, {}).values()) <= {"1", "1.0"}
        ]
        if idle and (rest := [name for name in candidates if name not in idle and not names.is_id(name)]):
            names.ask_weight([*rest, *idle])
        chosen = names.choose_weight(candidates, options)
        return None if chosen is None else candidates[chosen]

    def _labels(self, ids: list[str], options: Options) -> list[str]:
        """Ids that are mere serial numbers give way to the nodes' names."""
        if all(re.fullmatch(r"n?-?\d+(\.0)?", id_) for id_ in ids):
            for key in ("label", "name"):
                labels = [node.get(key, "").strip() for node in self._nodes.values()]
                if labels and all(labels):
                    if labels != ids:
                        options.notes.append(f"Vertices are named by their {key} attribute.")
                    return distinct_labels(labels, ids, options)
        return ids
