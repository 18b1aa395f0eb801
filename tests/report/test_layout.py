import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import pdist

from invcov._report.layout import arrange, label_scales
from invcov._report.parts import cluster_order, matrix_part, network_part
from invcov._results.links import links_of
from tests.networks import PRECISION, chain


@st.composite
def precisions(draw):
    size = draw(st.integers(1, 30))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    kept = rng.random((size, size)) < draw(st.sampled_from([0, 0.05, 0.2, 1]))
    upper = np.triu(rng.uniform(-1, 1, (size, size)) * kept, 1)
    return sparse.csr_array(upper + upper.T + size * np.eye(size))


@given(precisions(), st.integers(2, 30), st.integers(1, 60))
def test_the_part_is_the_strongest_and_says_when_it_is_cut(precision, max_variables, max_edges):
    links, size = links_of(precision), precision.shape[0]
    part = network_part(links, size, max_variables, max_edges)
    assert part.size <= max_variables
    assert min(links.size, 1) <= part.links.size <= max_edges
    strongest = links.take(slice(part.links.size))
    np.testing.assert_array_equal(part.variables[part.links.source], strongest.source)
    np.testing.assert_array_equal(part.variables[part.links.target], strongest.target)
    assert bool(part.caption) == (part.size < size or part.links.size < links.size)


@given(precisions(), st.sampled_from(["x", "a rather long name"]))
def test_nodes_are_in_the_frame_and_apart(precision, name):
    part = network_part(links_of(precision), precision.shape[0], 30, 500)
    drawing = arrange(part, [name] * part.size)
    assert (np.abs(drawing.xy) < drawing.extent / 2).all()
    assert pdist(drawing.xy).min(initial=np.inf) > 2 * drawing.radii.max()


def test_labels_never_overlap():
    part = network_part(links_of(chain(60).precision), 60, 60, 60)
    xy = arrange(part, ["gene"] * 60).xy
    scales = label_scales(part, xy, ["gene"] * 60)
    for scale in (0.5, 1, 2, 4):
        shown = xy[scales <= scale] * scale
        assert (pdist(shown / [4, 1], "chebyshev") > 1).all()
    assert 1 < (scales <= 1).sum() < 60 == (scales <= 8).sum()


def test_interleaved_clusters_are_brought_together():
    precision = np.kron(np.eye(3) - 0.2, np.eye(2))
    precision[0, 1] = precision[1, 0] = 0.01
    order, blocks = cluster_order(matrix_part(links_of(sparse.csr_array(precision)), 6, 6))
    assert order.tolist() == [0, 2, 4, 1, 3, 5]
    assert blocks == [(0, 3), (3, 3)]


def test_a_cut_matrix_keeps_the_strongest_variables():
    part = matrix_part(links_of(sparse.csr_array(PRECISION)), 5, 3)
    assert part.variables.tolist() == [0, 1, 2]
    assert part.links.partial.tolist() == [0.5, 0.125]
