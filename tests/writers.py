"""One network written in every format. Each takes labels, (source, target, weight) rows and a direction."""

import csv
import io
import json
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
from scipy import io as scipy_io
from scipy import sparse


def table(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return text.getvalue()


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(content)
    return content.getvalue()


def dense(labels, edges, directed):
    return nx.to_numpy_array(graph(labels, edges, directed)).tolist()


def graph(labels, edges, directed):
    result = nx.DiGraph() if directed else nx.Graph()
    result.add_nodes_from(labels)
    result.add_weighted_edges_from(edges)
    return result


def gephi(labels, edges, directed):
    kind = "Directed" if directed else "Undirected"
    rows = [(u, v, kind, i, w) for i, (u, v, w) in enumerate(edges)]
    return table([("Source", "Target", "Type", "Id", "Weight"), *rows], quoting=csv.QUOTE_NONNUMERIC)


def labelled_matrix(labels, edges, directed):
    rows = [(label, *row) for label, row in zip(labels, dense(labels, edges, directed))]
    return table([("", *labels), *rows], ";", quoting=csv.QUOTE_NONNUMERIC)


def xlsx(labels, edges, directed):
    return workbook(Edges=[("from", "to", "value"), *edges])


def graphml(*network):
    return "\n".join(nx.generate_graphml(graph(*network)))


def gexf(*network):
    return "\n".join(nx.generate_gexf(graph(*network)))


def gml(*network):
    return "\n".join(nx.generate_gml(graph(*network)))


def pajek(labels, edges, directed):
    vertices = [f'{i} "{label}" 0.{i} 0.5' for i, label in enumerate(labels, 1)]
    links = [f"{labels.index(u) + 1} {labels.index(v) + 1} {w!r} c Blue" for u, v, w in edges]
    return "\n".join([f"*Vertices {len(labels)}", *vertices, "*Arcs" if directed else "*Edges", *links])


def paj(labels, edges, directed):
    classes = "\n".join(["*Partition p", f"*Vertices {len(labels)}", *"1" * len(labels)])
    return f"% A project\n*Network one\n{pajek(labels, edges, directed)}\n\n{classes}\n"


def dl_matrix(labels, edges, directed):
    names = ",".join(f'"{label}"' for label in labels)
    data = table(dense(labels, edges, directed), " ")
    return f"DL N={len(labels)}\nFORMAT = FULLMATRIX\nLABELS:\n{names}\nDATA:\n{data}"


def dl_edges(labels, edges, directed):
    edges = edges if directed else [*edges, *((v, u, w) for u, v, w in edges if u != v)]
    rows = "\n".join(f'"{u}" "{v}" {w!r}' for u, v, w in edges)
    return f"dl n = {len(labels)} format = edgelist1\nlabels embedded:\ndata:\n{rows}"


def matrix_market(labels, edges, directed):
    content = io.BytesIO()
    scipy_io.mmwrite(
        content,
        sparse.coo_array(np.array(dense(labels, edges, directed))),
        symmetry="general" if directed else "symmetric",
    )
    return content.getvalue()


def saved(save, *arguments, **options):
    """The bytes that a library's function writes to the file that is its first argument."""
    content = io.BytesIO()
    save(content, *arguments, **options)
    return content.getvalue()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    return content.getvalue()


def node_link(*network):
    return json.dumps(nx.node_link_data(graph(*network)))


def adjacency_json(*network):
    return json.dumps(nx.adjacency_data(graph(*network)))


def cytoscape(*network):
    return json.dumps(nx.cytoscape_data(graph(*network)))


def npy(*network):
    return saved(np.save, dense(*network))


def npy_edges(labels, edges, directed):
    return saved(np.save, [(labels.index(u), labels.index(v), w) for u, v, w in edges])


def npz(*network):
    return saved(np.savez, matrix=dense(*network), labels=network[0])


def sparse_npz(*network):
    return saved(sparse.save_npz, sparse.csr_array(dense(*network)), compressed=False)


def mat(*network, **options):
    fields = {"A": sparse.csc_array(dense(*network)), "labels": np.array(network[0], dtype=object)}
    content = saved(scipy_io.savemat, {"Problem": fields, "year": 2000}, **options)
    return b"MATLAB 5.0 MAT-file".ljust(116) + content[116:]  # Without the time of day.


def packed_mat(*network):
    return mat(*network, do_compression=True)


def parquet(labels, edges, directed):
    return pd.DataFrame(edges, columns=["from", "to", "weight"]).to_parquet()


def two_tables(labels, edges, directed):
    rows = [(labels.index(u), labels.index(v), w) for u, v, w in edges]
    nodes = table([("Id", "Label"), *enumerate(labels)])
    return zipped({"nodes.csv": nodes, "edges.csv": table([("Source", "Target", "Weight"), *rows])})


def multiline(*network):
    return "\n".join(nx.generate_multiline_adjlist(graph(*network)))


def adjlist(*network):
    return "#a.py\n# GMT Mon Jan  1 00:00:00 2024\n# \n" + "\n".join(
        nx.generate_adjlist(graph(*network), ",")
    )


def fixed(text):
    return lambda *network: text


SIF = "P1\tpp\tP2\nP2\tpd\tP3\nP3\tpp\tP1\n"
LGL = "# a\nb 1.5\nc 2\n# b\nc 4\n"
LINKS = (
    "<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n\n~\tinit_node\tterm_node\tcapacity\tlength"
    "\t;\n\t1\t2\t900\t3\t;\n\t2\t3\t400\t5\t;\n\t3\t1\t250\t2\t;\n"
)
TRIPS = (
    "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 21.0\n<END OF METADATA>\n\nOrigin 1\n 1 : 0.0; 2 : 1.0; 3 : 2.0;\n"
    "Origin 2\n 1 : 3.0; 2 : 0.0; 3 : 4.0;\nOrigin 3\n 1 : 5.0; 2 : 6.0; 3 : 0.0;\n"
)
DIMACS = "c a small road map\np sp 3 3\na 1 2 7\na 2 3 4\na 3 1 9\n"
METIS = "4 4 1\n2 5 3 2 4 1\n1 5 3 7\n1 2 2 7\n1 1\n"
INFOMAP = '*Vertices\n1 "ant"\n2 "fig"\n3 "palm"\n*Bipartite 2\n1 2 4\n1 3 6\n'

# These are binary, or cannot hold every network or every label.
OTHERS = [npy, npy_edges, npz, sparse_npz, mat, packed_mat, parquet, two_tables, multiline, adjlist]
OTHERS += map(fixed, (SIF, LGL, LINKS, TRIPS, DIMACS, METIS, INFOMAP))
ALL = [gephi, labelled_matrix, xlsx, graphml, gexf, gml, pajek, paj, dl_matrix, dl_edges, matrix_market]
ALL += [node_link, adjacency_json, cytoscape]
