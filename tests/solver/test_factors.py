"""The block factors against dense linear algebra."""

import numpy as np
import pytest

from newtonopf.sparse.factors import (
    backward,
    factorise,
    forward,
    list_marked,
    mark_path,
    new_rows,
)
from newtonopf.sparse.ordering import analyse
from newtonopf.sparse.storage import HalfFactors, WholeFactors, factor_storage
from tests.solver.dense import to_dense

NODES = 60
pytestmark = pytest.mark.parametrize(
    ("kind", "size", "slot"), [(WholeFactors, 4, 0), (HalfFactors, 2, 0), (HalfFactors, 2, 2)]
)


def random_system(seed, kind, size, slot):
    """Indefinite, with zeros where W has them on the diagonal, and some hard penalties."""
    random = np.random.default_rng(seed)
    tree = [(node, random.integers(max(0, node - 5), node)) for node in range(1, NODES)]
    _, pattern = analyse(NODES, np.vstack([tree, random.integers(0, NODES, (15, 2))]))
    blocks = random.normal(size=(NODES + len(pattern.edge_column), 4, 4))
    blocks[:NODES] += blocks[:NODES].transpose(0, 2, 1)
    blocks[:NODES, 1::2, 1::2] = 0
    blocks[:NODES:7, 2, 2] += 1e5
    covered = (4 * np.arange(NODES)[:, None] + slot + np.arange(size)).ravel()
    return pattern, blocks.ravel(), kind(**factor_storage(pattern, size, slot)), covered, random


def path_from(pattern, node):
    rows = new_rows(pattern)
    mark_path(pattern, rows, node)
    list_marked(rows)
    assert rows.count < NODES / 2
    return rows


@pytest.mark.parametrize("seed", range(5))
def test_solution_and_inertia_match_the_dense_matrix(seed, kind, size, slot):
    pattern, blocks, factors, covered, random = random_system(seed, kind, size, slot)
    dense, every_row = to_dense(pattern, blocks)[np.ix_(covered, covered)], new_rows(pattern, full=True)
    assert factorise(factors, blocks, every_row) == (np.linalg.eigvalsh(dense) < 0).sum()
    vector = random.normal(size=4 * NODES)
    expected = vector.copy()
    expected[covered] = np.linalg.solve(dense, vector[covered])
    forward(factors, vector, every_row)
    backward(factors, vector, every_row)
    np.testing.assert_allclose(vector, expected, atol=1e-7 * np.abs(expected).max())


def test_paths_alone_refactorise_and_solve_after_a_local_change(kind, size, slot):
    pattern, blocks, factors, covered, _ = random_system(9, kind, size, slot)
    factorise(factors, blocks, new_rows(pattern, full=True))
    changed, watched = 3, 11
    blocks[16 * changed + 5 * slot] += 1e4
    dense = to_dense(pattern, blocks)[np.ix_(covered, covered)]
    assert factorise(factors, blocks, path_from(pattern, changed)) == (np.linalg.eigvalsh(dense) < 0).sum()
    vector = np.zeros(4 * NODES)
    vector[4 * changed + slot + 1] = 1
    expected = np.linalg.solve(dense, vector[covered]).reshape(NODES, size)[watched]
    forward(factors, vector, path_from(pattern, changed))
    backward(factors, vector, path_from(pattern, watched))
    np.testing.assert_allclose(vector[4 * watched + slot :][:size], expected, rtol=1e-6)
