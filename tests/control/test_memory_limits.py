import pytest

from neura_desktop.control.memory_limits import granted_memory

UNLIMITED_IN_VERSION_1 = 9223372036854771712


@pytest.mark.parametrize(
    ("membership", "files", "limit"),
    [
        ("0::/", {"memory.max": "max"}, None),
        ("0::/", {"memory.max": 2000}, 2000),
        ("0::/job/step", {"job/memory.max": 3000, "job/step/memory.max": "max"}, 3000),
        ("5:cpu,cpuacct:/docker/a\n4:memory:/docker/a", {"memory/memory.limit_in_bytes": 4000}, 4000),
        (
            "4:memory:/slurm/job_7/step_0",
            {
                "memory/memory.limit_in_bytes": UNLIMITED_IN_VERSION_1,
                "memory/slurm/job_7/memory.limit_in_bytes": 5000,
                "memory/slurm/job_8/memory.limit_in_bytes": 10,
            },
            5000,
        ),
        ("", {}, None),
    ],
)
def test_the_lowest_limit_above_the_process_counts(tmp_path, membership, files, limit):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": membership}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert granted_memory(tmp_path) == limit
