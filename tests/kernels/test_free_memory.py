import sys

import psutil
import pytest

from invcov._kernels import free_memory

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="cgroups are Linux's")

OWN, MOUNTS = "proc/self/cgroup", "proc/self/mountinfo"
V2, V1 = "sys/fs/cgroup", "sys/fs/cgroup/memory"
USE_V2 = "anon 100\nfile 700\nshmem 20\n"
USE_V1 = "rss 0\ncache 700\ntotal_rss 100\ntotal_shmem 20\n"

# Each leaves 880 bytes.
TREES = {
    "container": {OWN: "0::/\n", f"{V2}/memory.max": "1000\n", f"{V2}/memory.stat": USE_V2},
    "Slurm, with the limit two levels up": {
        OWN: "0::/slurm/job_7/step_0/task_0\n",
        f"{V2}/slurm/job_7/memory.max": "1000\n",
        f"{V2}/slurm/job_7/memory.stat": USE_V2,
        f"{V2}/slurm/job_7/step_0/memory.max": "max\n",
        f"{V2}/slurm/job_7/step_0/task_0/memory.max": "900\n",
        f"{V2}/slurm/job_8/memory.max": "10\n",
    },
    "systemd's MemoryHigh": {
        OWN: "0::/user.slice/run:1.scope\n",
        f"{V2}/user.slice/run:1.scope/memory.max": "max\n",
        f"{V2}/user.slice/run:1.scope/memory.high": "1000\n",
        f"{V2}/user.slice/run:1.scope/memory.stat": USE_V2,
    },
    "Slurm, version 1 beside version 2": {
        OWN: "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/\n",
        f"{V1}/memory.limit_in_bytes": "9223372036854771712\n",
        f"{V1}/other/memory.limit_in_bytes": "10\n",
        f"{V1}/slurm/job_7/memory.limit_in_bytes": "1000\n",
        f"{V1}/slurm/job_7/memory.stat": USE_V1,
    },
    "part of the tree, mounted elsewhere": {
        OWN: "4:blkio,memory:/docker/abc/inner\n",
        MOUNTS: "36 25 0:31 /docker/abc /cgroup/mem rw shared:5 - cgroup cgroup rw,blkio,memory\n",
        "cgroup/mem/inner/memory.limit_in_bytes": "1000\n",
        "cgroup/mem/inner/memory.stat": USE_V1,
    },
}


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(free_memory, "_ROOT", tmp_path)
    return tmp_path


@pytest.mark.parametrize("tree", TREES)
def test_the_tightest_cgroup_counts(root, tree):
    for name, content in TREES[tree].items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content)
    assert free_memory.available_bytes() == 880


def test_without_cgroups_the_machine_counts(root):
    assert 2**20 < free_memory.available_bytes() <= psutil.virtual_memory().total


@pytest.mark.parametrize(("resource", "field"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit_counts(root, resource, field):
    process, resource = psutil.Process(), getattr(psutil, resource)
    before = process.rlimit(resource)
    process.rlimit(resource, (getattr(process.memory_info(), field) + 2**28, before[1]))
    try:
        available = free_memory.available_bytes()
    finally:
        process.rlimit(resource, before)
    assert available == pytest.approx(2**28, rel=0.3)
