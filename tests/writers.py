"""One network written in every format. Each takes labels, (source, target, weight) rows and a direction."""

import csv
import io

import networkx as nx
import numpy as np
import openpyxl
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


ALL = [gephi, labelled_matrix, xlsx, graphml, gexf, gml, pajek, paj, dl_matrix, dl_edges, matrix_market]
