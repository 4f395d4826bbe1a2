"""Common lines against dense algebra, and particles that are written back."""

import numpy as np
import pytest
import syncbound
from scipy.spatial.transform import Rotation

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def test_cryosparc_particles_come_back_with_their_bounds(tmp_path):
    count = 40
    particles = np.zeros(count, [("uid", "<u8"), ("blob/path", "S9"), ("alignments3D/pose", "<f4", 3)])
    particles["uid"] = 2**63 + np.random.default_rng(1).permutation(count).astype(np.uint64)
    particles["blob/path"] = b"J1/a.mrc"
    particles["alignments3D/pose"] = Rotation.random(count, 1).as_rotvec()
    with (tmp_path / "in.cs").open("wb") as file:
        np.save(file, particles)
    found = syncbound.bound(tmp_path / "in.cs", model="common-lines", sigma_deg=5, nodes=tmp_path / "out.cs")

    views = Rotation.from_rotvec(particles["alignments3D/pose"].astype(float)).apply([0, 0, 1])
    information = np.zeros((count, 3, count, 3))
    for i, j in zip(*np.nonzero(1 - np.eye(count)), strict=True):
        line = np.cross(views[i], views[j])
        block = (np.eye(3) - np.outer(line, line) / (line @ line)) / np.radians(5) ** 2
        information[i, :, i] += block
        information[i, :, j] -= block
    variances = np.linalg.pinv(information.reshape(3 * count, -1), 1e-10).diagonal().reshape(count, 3)

    written = np.load(tmp_path / "out.cs")
    assert written["syncbound/mse"] == pytest.approx(2 * variances.sum(1), rel=1e-5)
    assert all((written[name] == particles[name]).all() for name in particles.dtype.names)
    assert found.mse.value == pytest.approx(2 * variances.sum() / (count - 1), rel=1e-5)
    assert isinstance(found.views, syncbound.ViewCost)
    assert found.views.even_mse.value == pytest.approx(found.mse.value, rel=0.1)
    fewer = syncbound.bound(tmp_path / "in.cs", model="common-lines", sigma_deg=5, partners=5, method="estimate")
    assert fewer.mse.value > 3 * found.mse.value
