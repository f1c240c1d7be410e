import numpy as np


def to_dense(pattern, blocks):
    nodes, blocks = pattern.nodes, blocks.reshape(-1, 4, 4)
    dense = np.zeros((nodes, nodes, 4, 4))
    rows = np.repeat(np.arange(nodes), np.diff(pattern.edge_start))
    dense[np.arange(nodes), np.arange(nodes)] = blocks[:nodes]
    dense[rows, pattern.edge_column] = blocks[nodes:]
    dense[pattern.edge_column, rows] = blocks[nodes:].transpose(0, 2, 1)
    return dense.transpose(0, 2, 1, 3).reshape(4 * nodes, 4 * nodes)
