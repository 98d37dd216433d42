import numpy as np

from coco_acid.solvers.numerics.sampling import mirror_orthogonally


def test_mirrored_samples_are_orthogonal_and_keep_their_lengths():
    normals = np.random.default_rng(0).standard_normal((12, 3))
    squares = (normals[3:6] ** 2).sum(axis=1)
    mirror_orthogonally(normals)
    np.testing.assert_allclose(normals[3:6] @ normals[3:6].T, np.diag(squares), atol=1e-12)
    assert np.array_equal(normals[6:], -normals[:6])
