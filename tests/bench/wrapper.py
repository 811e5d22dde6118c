"""The cost of `create` through the wrapper. It starts no container, so it runs on the host."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

from bench.launch import TOP


def sample_bundle() -> str:
    """About the size and shape of Docker's, most of which is its seccomp profile."""
    return json.dumps({
        "ociVersion": "1.0.2",
        "process": {"args": ["sh"], "env": ["PATH=/usr/bin", "PAGEQOS_WEIGHT=400"]},
        "mounts": [{"destination": f"/mount{i}", "options": ["nosuid", "nodev"]}
                   for i in range(12)],
        "linux": {"seccomp": {"syscalls": [{"names": [f"system_call_{i}" for i in range(450)]}]}},
    })


def wrapper() -> dict[str, float]:
    subprocess.run(["make", "-s", "-C", TOP], check=True, env={**os.environ, "MAKEFLAGS": ""})
    # Engines keep bundles under /run, which is in memory.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
        bundle = Path(name)
        (bundle / "fresh.json").write_text(sample_bundle())
        (bundle / "pageqos.conf").write_text("[runtime]\npath = /bin/true\n")
        subprocess.run(
            ["hyperfine", "-N", "--warmup=100", "--runs=1000", "--export-json=times.json",
             "--prepare=cp fresh.json config.json", "/bin/true create x",
             f"'{TOP}/build/bin/pageqos-runtime' create --bundle . x"],
            cwd=bundle, check=True, capture_output=True,
            env={"PATH": os.environ["PATH"], "PAGEQOS_CONFIG": f"{bundle}/pageqos.conf"})
        if "pageqos-hook" not in (bundle / "config.json").read_text():
            raise SystemExit("The wrapper added no hooks, so its time means nothing")
        alone, wrapped = (result["median"] for result in
                          json.loads((bundle / "times.json").read_text())["results"])
    return {"times_true": wrapped / alone, "true_msec": alone * 1e3, "wrapped_msec": wrapped * 1e3}
