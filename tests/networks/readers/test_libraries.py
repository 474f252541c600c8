"""What NetworkX, igraph, NumPy, SciPy and pandas write is read back, or refused by name."""

import json
import pickle

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import writers
from scipy import io as scipy_io
from scipy import sparse
from writers import saved

import mesa_weighted as mw

KINDS = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]
PAIRS = ["ab", "ba", "bc", "bc", "cd", "da", "de", "ee", "ca"]
MATRIX = np.array([[0, 2, 0, 1.5], [3, 0, 4, 0], [0, 0, 1, 5], [6, 0, 0, 0]])


def example(kind, weighted):
    graph = kind()
    for i, (u, v) in enumerate(PAIRS):
        graph.add_edge(u, v, **({"weight": i + 0.5} if weighted else {}))
    return graph


def assert_same(net, graph, labels="abcde"):
    assert (net.directed, set(net.labels)) == (graph.is_directed(), set(labels))
    assert np.array_equal(nx.to_numpy_array(net.to_networkx(), labels), nx.to_numpy_array(graph, "abcde"))


def as_json(convert, **options):
    return lambda graph, path: path.write_text(json.dumps(convert(graph, **options)))


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "write",
    [
        nx.write_graphml,
        nx.write_gexf,
        nx.write_gml,
        nx.write_pajek,
        nx.write_edgelist,
        nx.write_weighted_edgelist,
        nx.write_adjlist,
        nx.write_multiline_adjlist,
        as_json(nx.node_link_data, edges="links"),
        as_json(nx.node_link_data, edges="edges"),
        as_json(nx.adjacency_data),
        as_json(nx.cytoscape_data),
    ],
)
def test_networkx(tmp_path, write, kind, weighted):
    graph = example(kind, weighted and write is not nx.write_adjlist)
    write(graph, tmp_path / "g")
    assert_same(mw.read_network(tmp_path / "g"), graph)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["graphml", "graphmlz", "gml", "pajek", "ncol", "lgl", "edgelist", "dimacs"])
def test_igraph(tmp_path, form, kind, weighted):
    graph, path = example(kind, weighted and form != "edgelist"), str(tmp_path / "g")
    copy = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
    if graph.is_multigraph():
        del copy.es["_nx_multiedge_key"]
    if form == "dimacs":  # It holds arcs only.
        copy.write_dimacs(path, 0, 1, "weight" if weighted else [1] * copy.ecount())
    else:
        copy.write(path, form)
    net = mw.read_network(path, directed=graph.is_directed() if form == "dimacs" else None)
    labels = {"edgelist": "01234", "dimacs": "12345"}.get(form, "abcde")
    assert_same(net, graph, "12345" if form == "pajek" and "1" in net.labels else labels)


@pytest.mark.parametrize("form", ["graphml", "gml"])
@pytest.mark.filterwarnings("ignore")
def test_igraphs_keys_and_gaps_are_no_weights(tmp_path, form):
    graph = example(nx.MultiGraph, False)
    copy = igraph.Graph.from_networkx(graph)
    copy.es["weight"] = float("nan")
    copy.write(str(tmp_path / "g"), form)
    assert_same(mw.read_network(tmp_path / "g"), graph)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("form", "name"), [("dot", "DOT"), ("leda", "LEDA"), ("pickle", "pickle"), ("picklez", "pickle")]
)
def test_igraphs_other_formats_are_named(tmp_path, form, name):
    igraph.Graph.Ring(5).write(str(tmp_path / "g"), form)
    with pytest.raises(mw.InputError, match=name):
        mw.read_network(tmp_path / "g")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        *[(pickle.dumps(nx.path_graph(3), protocol), "pickle") for protocol in range(6)],
        *[(nx.to_graph6_bytes(nx.cycle_graph(n), header=h), "graph6") for n in (9, 70) for h in (0, 1)],
        *[(nx.to_sparse6_bytes(nx.cycle_graph(9), header=h), "sparse6") for h in (0, 1)],
        (str(nx.cytoscape_data(nx.path_graph(3))), "printed Python dict"),
        (str(nx.to_dict_of_lists(nx.path_graph(3))), "printed Python dict"),
        (json.dumps(nx.tree_data(nx.path_graph(3, nx.DiGraph), 0)), "not node-link"),
        (saved(scipy_io.savemat, {"A": MATRIX}, format="4"), "MATLAB v4"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "v7.3.*'-v7'"),
        (b"\x89HDF\r\n\x1a\n\0", "HDF5"),
        (b"X\n\0\0\0\3\0\4", "R data"),
        (b"RDX3\nX\n\0\0\0\3", "R data"),
        (bytes.fromhex("d0cf11e0a1b1"), "xls"),
        (writers.zipped({"mimetype": "", "content.xml": ""}), "ods"),
        (saved(np.save, np.array({"a": 1})), "never unpickled"),
        (saved(np.savez, A=sparse.csr_array(MATRIX)), "never unpickled"),
        (saved(np.save, np.ones((5, 7))), "no square matrix"),
        (saved(np.save, np.linspace(0, 1, 15).reshape(5, 3)), "no square matrix"),
        (saved(np.save, -MATRIX), "Row 0, column 1 has the negative"),
        (saved(scipy_io.savemat, {"A": MATRIX * 1j + 1}), "complex"),
    ],
    ids=lambda value: value if len(value) < 25 and isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(read, content, name):
    with pytest.raises(mw.InputError, match=name):
        read(content)


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX + MATRIX.T, MATRIX > 0, MATRIX[:3, :3], MATRIX[:2, :2]])
def test_matrices(read, matrix):
    forms = [sparse.coo_array(matrix).asformat(form) for form in ("csr", "csc", "coo", "bsr", "dia")]
    files = [saved(sparse.save_npz, form) for form in (*forms, sparse.csr_matrix(matrix))]
    files += [saved(np.save, form) for form in (matrix, np.asfortranarray(matrix), matrix.astype(">f4"))]
    files += [saved(np.savez_compressed, matrix), saved(np.save, matrix.astype("f2"))]
    files += [
        saved(scipy_io.savemat, {"A": form, "n": 4}, do_compression=packed)
        for form in (matrix, forms[1], {"inner": matrix})
        for packed in (True, False)
    ]
    labels = list("abcd"[: len(matrix)])
    files.append(pd.DataFrame(matrix * 1.0, labels, labels).to_parquet())
    for content in files:
        net = read(content)
        assert net.directed != np.array_equal(matrix, matrix.T)
        assert np.array_equal(net.to_scipy().toarray(), matrix)


@pytest.mark.parametrize(
    "write", [writers.npz, writers.mat, writers.parquet, writers.two_tables, writers.multiline]
)
def test_labels_come_along(read, write):
    graph = example(nx.DiGraph, True)
    assert_same(read(write(list(graph), list(graph.edges(data="weight")), True)), graph)


def test_several_arrays_and_stacks_are_asked_about(read):
    names, places = ["Ann", "Bo", "Cyd", "Dé"], np.arange(12).reshape(4, 3)
    stack = np.stack([MATRIX, 2 * MATRIX])
    for content, part in (
        (saved(np.savez, one=MATRIX, two=2 * MATRIX, names=names), "two"),
        (saved(np.savez, A=stack, names=names, xyz=places), "A[1,:,:]"),
        (saved(scipy_io.savemat, {"A": np.moveaxis(stack, 0, 2), "names": names}), "A[:,:,2]"),
    ):
        with pytest.raises(mw.InputError, match=r"\d arrays.*part="):
            read(content)
        assert read(content, part=part).neighbors("Dé") == {"Ann": 12}
    assert read(saved(np.savez, A=MATRIX, xyz=places)).n_edges == 7


def test_arrays_of_edges(read):
    rows = np.array([[0, 1, 2.5], [1, 2, 3], [2, 0, 4], [2, 3, 1.5], [3, 1, 7]])
    ends = rows[:, :2].astype(int)
    for content in (
        saved(np.save, rows),
        saved(scipy_io.savemat, {"E": rows}),
        saved(np.savez, edge_index=ends.T, edge_weight=rows[:, 2]),
        saved(np.save, np.rec.fromarrays([*ends.T, rows[:, 2]], names="source,target,weight")),
    ):
        assert read(content).neighbors("2") == {"0": 4, "1": 3, "3": 1.5}
    assert read(saved(np.save, ends)).n_edges == 5
    assert read(saved(np.save, rows[:3]), layout="edges").neighbors("2") == {"0": 4, "1": 3}
    with pytest.raises(mw.InputError, match="weight='km'"):
        read(saved(np.savez, edges=ends, km=rows[:, 2]))


def test_rounding_and_nan_in_a_matrix(read):
    matrix = MATRIX + MATRIX.T
    matrix[0, 1] *= 1 + 1e-15
    np.fill_diagonal(matrix, np.nan)
    net = read(saved(np.save, matrix))
    assert (net.directed, net.n_edges) == (False, 4)
