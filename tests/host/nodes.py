"""The statuses of made-up nodes, and a mock daemon that serves one."""

import hashlib
import random
import socket
import struct
import threading
from contextlib import contextmanager, suppress

from conftest import TOP

from released import names, wire

MIB, GIB = 1 << 20, 1 << 30
NO_LIMIT = (1 << 64) - 1
FIXED_64 = 1

# The type and the number of each field, by its message and its name.
FIELDS = {(words[0][:-1], words[-3]): (words[-4], int(words[-1])) for words in map(
    str.split, names.protocol((TOP / "api/pageqos.proto").read_text())) if len(words) > 4}

DISKS = [{"name": "nvme0n1", "bytes_per_sec": 412 * MIB, "contended": True, "full": True,
          "control": "iocost", "capacity_bytes_per_sec": 420 * MIB, "capacity_ios_per_sec": 9000,
          "read_request_sec": 0.00009, "read_bytes_per_sec": 500 * MIB,
          "write_request_sec": 0.00012, "write_bytes_per_sec": 450 * MIB},
         {"name": "sda", "bytes_per_sec": 3 * MIB}, {"name": "sdb"}]
POOL = {"domain": "/", "pool_bytes": 12 * GIB, "containers": 3, "total_weight": 1000}
NO_POLICY = {"key": "cache-policy", "value": "car",
             "not_in_force": "a stock kernel evicts by lru alone"}
WORKLOADS = [("monitoring", "prometheus-node-exporter", "node-exporter"),
             ("kube-system", "coredns-5d78c9869d", "coredns"),
             ("shop", "checkout-service-7c9f8b6d54", "app"),
             ("shop", "checkout-service-7c9f8b6d54", "istio-proxy"),
             ("data-platform-production", "spark-nightly-aggregation-exec", "executor")]


def pack(kind, message):
    packed = b""
    for name, values in message.items():
        inner, number = FIELDS[kind, name]
        for value in values if isinstance(values, list) else [values]:
            if inner == "double":
                packed += wire.varint(number << 3 | FIXED_64) + struct.pack("<d", value)
            elif inner == "string":
                packed += wire.field(number, value.encode())
            else:
                packed += wire.field(number, pack(inner, value) if isinstance(value, dict)
                                     else value)
    return packed


def container(name, mib_per_sec=0, **fields):
    """Its name is Docker's, or NAMESPACE/POD/NAME."""
    identity = hashlib.sha256(name.encode()).hexdigest()
    return {"id": identity, "cgroup": f"/system.slice/docker-{identity}.scope",
            **dict(zip(("name", "pod", "pod_namespace"), reversed(name.split("/")))),
            "state": "running" if mib_per_sec else "idle", "color": "none", "weight": 100,
            "cache_bytes": 20 * MIB, "cache_target_bytes": 60 * MIB,
            "app_bytes_per_sec": mib_per_sec * MIB, "disk_bytes_per_sec": mib_per_sec * MIB,
            **fields}


def unit(name):
    return container(name, id=f"/system.slice/{name}", cgroup=f"/system.slice/{name}")


def database(name, **fields):
    """It misses its SLO, and has something for most lines of `explain`."""
    flow = {"disk": DISKS[0], "app_bytes_per_sec": 90 * MIB, "miss_ratio": 0.14, "usage": 0.12,
            "competing": True, "share": 0.8, "share_bytes_per_sec": 330 * MIB,
            "read_limit_bytes_per_sec": NO_LIMIT,
            "waits": [{"pod_namespace": "data-platform-production", "name": "executor",
                       "pod": "spark-nightly-aggregation-exec-x7k2p", "part": 0.41}]}
    return container(name, 90, **{
        "color": "red", "weight": 800, "disk_weight": 880, "disk_bytes_per_sec": 13 * MIB,
        "settings": [{"key": "slo", "value": "p95<=20ms"}], "red_usec": 42_000_000,
        "indicators": [{"name": "p95", "value": 0.0312}, {"name": "tps", "value": 1540}],
        "pool": POOL, "cache_bytes": 7 * GIB, "cache_target_bytes": 10 * GIB,
        **dict.fromkeys(("cache_share_bytes", "cache_entitlement_bytes", "cache_allotted_bytes",
                         "cache_demand_bytes", "protection_bytes"), 9830 * MIB),
        "cache_ceiling_bytes": NO_LIMIT, "pattern": "reuse", "curve_is_measured": True,
        "curve": [{"cache_bytes": i * 768 * MIB, "miss_ratio": 0.8 ** i} for i in range(1, 17)],
        "has_sizes": True, "halving_bytes": 9400 * MIB, "sufficient_bytes": 6900 * MIB,
        "utility_reason": "it keeps its entitlement, and gains too little from what others can "
                          "spare",
        "color_reason": "its SLO takes more than others can spare; it gets its part of what "
                        "nobody needs",
        "working_set_bytes": 6 * GIB, "lending_floor_bytes": 7 * GIB, "has_hit_ratio": True,
        "hit_ratio": 0.86, "disk_p99_sec": 0.012,
        "flows": [flow, {"disk": DISKS[1], "app_bytes_per_sec": 3 * MIB, "miss_ratio": 1}],
        **fields})


def node_of(*containers):
    return {"backend": "stock", "containers": list(containers), "pools": [POOL], "disks": DISKS,
            "sensor": {"hits": "ebpf", "has_bpf": True}}


def small_node():
    return node_of(unit("nginx.service"), container("backup", 399, settings=[NO_POLICY]),
                   database("shop-db-1"))


def large_node():
    """The 200 have arrived in the worst order: the busy ones late, and the red ones last."""
    dice, pods = random.Random(1), []
    for i in range(190):
        space, workload, name = WORKLOADS[i % len(WORKLOADS)]
        suffix = "".join(dice.choices("bcdfghjklmnpqrstvwxz2456789", k=5))
        pods.append(container(f"{space}/{workload}-{suffix}/{name}", max(0, i - 170),
                              color="green" if name == "app" else "none",
                              settings=[NO_POLICY] if name == "executor" else []))
    return node_of(
        *pods, unit("systemd-journald.service"), unit(r"machine-qemu\x2d12\x2dwindows.scope"),
        *(container(f"a-long-compose-project-background-worker-{i}", 30 + i) for i in (1, 2)),
        container("数据库-主", 25, state="paused"),
        container("shop/search-0/elasticsearch", color="unknown",
                  probe_error="Cannot connect to 127.0.0.1:9200: Connection refused"),
        *(database(f"payments-production-{zone}/postgresql-primary-0/postgresql")
          for zone in ("eu", "us")),
        container("backup", 399), database("shop/mariadb-0/mariadb"))


@contextmanager
def serving(run_dir, status):
    """Answers every request with that status."""
    body = pack("Response", {"version": 1, "status": status})

    def serve():
        with suppress(OSError):
            while True:
                with listener.accept()[0] as client, client.makefile("rb") as request:
                    request.read(int.from_bytes(request.read(4), "big"))
                    client.sendall(len(body).to_bytes(4, "big") + body)

    run_dir.mkdir(exist_ok=True)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(run_dir / "pageqos.sock"))
        listener.listen()
        server = threading.Thread(target=serve)
        server.start()
        try:
            yield
        finally:
            listener.shutdown(socket.SHUT_RDWR)
            server.join()
            (run_dir / "pageqos.sock").unlink()
