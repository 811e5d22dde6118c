"""pageqos-probe by hand, on files and on mock servers of its own."""

import hashlib
import os
import re
import socket
import ssl
import struct
import subprocess
import threading
import time

import pytest
from conftest import BIN, TOP

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"


def probe(*arguments, count=1, env=None):
    """The last line, and the status."""
    result = subprocess.run([BIN / "pageqos-probe", f"--count={count}", *map(str, arguments)],
                            capture_output=True, text=True, timeout=60, env=env)
    assert result.returncode in (0, 1, 2), result
    return " ".join((result.stdout or result.stderr).splitlines()[-1].split()), result.returncode


@pytest.fixture
def serve():
    """Starts a server that hands each connection to a function, and returns its address."""
    listeners = []

    def accept(listener, handle):
        while True:
            try:
                with listener.accept()[0] as connection:
                    handle(connection)
            except OSError:
                if listener.fileno() < 0:
                    return

    def start(handle):
        listeners.append(socket.create_server(("127.0.0.1", 0)))
        threading.Thread(target=accept, args=(listeners[-1], handle), daemon=True).start()
        return f"127.0.0.1:{listeners[-1].getsockname()[1]}"

    yield start
    for listener in listeners:
        listener.close()


def answer(reply, delay=0.0, seen=None):
    def handle(connection):
        request = connection.recv(4096)
        if seen is not None:
            seen.append(request)
        time.sleep(delay)
        connection.sendall(reply() if callable(reply) else reply)
    return handle


def endless(start, piece, pause=0.0):
    def handle(connection):
        connection.sendall(start)
        while True:
            connection.sendall(piece)
            time.sleep(pause)
    return handle


@pytest.mark.parametrize("content, expected", [
    (b"green", "green"), (b"\xef\xbb\xbf Yellow \r\n", "yellow"), (b"RED\n\n", "red"),
    (b"secret", "does not hold green"), (b"", "does not hold green"),
    ("red".encode("utf-16"), "UTF-16"), (b"red" + b" " * 5000, "larger than"),
    ("red".encode("utf-16-le"), "UTF-16"), ("red".encode("utf-16-be"), "UTF-16"),
    ("\r\n\tred\u00a0\r".encode(), "red"), (b'"Red"\r\n', "red"),
], ids=["plain", "bom", "case", "other", "empty", "utf-16", "large", "le", "be", "spaces",
        "quotes"])
def test_a_color_file_as_people_save_it(tmp_path, content, expected):
    (tmp_path / "color").write_bytes(content)
    line, status = probe(f"file://{tmp_path}/color")
    assert expected in line and "secret" not in line
    assert line.startswith("unknown") == (status == 1) == (line != expected)


def follow_logs(directory, cases, *slo):
    """What a probe with each query prints of a log with that content. They run side by side."""
    probes = []
    for number, (query, content) in enumerate(cases):
        log = directory / str(number)
        log.touch()
        probes.append(subprocess.Popen(
            [BIN / "pageqos-probe", "--count=3", f"accesslog://{log}{query}", *slo],
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, bufsize=0))
        probes[-1].stdout.readline()
        log.write_bytes(content)
    return [process.communicate(timeout=60)[0].decode() for process in probes]


def test_an_access_log_as_people_save_it(tmp_path):
    line = '::1 - - [18/Dec/2026:10:00:00 +0000] "GET / HTTP/1.1" 200 612 0.012\n'
    cases = [(line.encode(), "mean=12.0ms"), (b'\xef\xbb\xbf{"RT": 0.012}\r\n', "mean=12.0ms"),
             (line.replace("\n", " \r\n").encode(), "mean=12.0ms"),
             (b'{"request_time": " 0.012 "}\n', "mean=12.0ms"),
             (b"status=200 rt='0.012'\n", "mean=12.0ms"),
             (line.replace("\n", "\u00a0\n").encode(), "mean=12.0ms"),
             (line.replace("\n", "\r").encode() * 2, "CR alone"),
             (line.replace(" 0.0", " rt=0,0").encode(), "have a comma"),
             (line.replace(" 0.012", "").encode(), "no request time"),
             *((line.encode(f"utf-{form}"), "UTF-16") for form in ("16", "16-le", "16-be", "32"))]
    outputs = follow_logs(tmp_path, [("", content) for content, _ in cases])
    for output, (_, expected) in zip(outputs, cases):
        assert expected in output


def test_each_servers_line_in_the_manual_reads_a_sample_of_its_log(tmp_path):
    queries = dict(re.findall(r"^\| ([^|]+) \| `accesslog:///[^?`]+([^`]*)`",
                              (TOP / "docs/probes.md").read_text(), re.MULTILINE))
    samples = [line.split("\t") for line in
               (TOP / "tests/host/log_samples.txt").read_text().splitlines()[1:]]
    assert set(queries) == {server for server, _ in samples}
    outputs = follow_logs(tmp_path, [(queries[server], f"{line}\n".encode())
                                     for server, line in samples])
    for output, sample in zip(outputs, samples):
        assert "mean=250ms" in output and "reads   field" in output, sample
        assert "warning" not in output, sample


def test_an_ambiguous_log_is_unknown_and_the_message_has_the_cure(tmp_path):
    line = '::1 - - [18/Dec/2026:10:00:00 +0000] "GET / HTTP/1.1" 200 612 '
    cases = [("", line + "0.030 0.030\n" + line + "0.002 0.700", "fields 8 and 9; add field="),
             ("", line + '"0.700"', "add field=8 to"), ("", line + "7", "add unit=ms"),
             ("", '{"duration":7}', "field duration is not known; add unit="),
             ("", '::1 - 18/Dec/2026:10:00:00 "GET /" 200 /a.php 7.000 2048 9.50%', "add unit="),
             ("?field=9", line + "0.700", "no time in a field 9")]
    outputs = follow_logs(tmp_path, [(query, f"{text}\n".encode()) for query, text, _ in cases]
                          + [("", f"{line}700\n".encode())])
    for output, (_, _, expected) in zip(outputs, cases):
        assert output.splitlines()[-1].startswith("unknown") and expected in output
    assert "warning The log's field 8 is taken to be in microseconds" in outputs[-1]


def test_a_log_in_which_nothing_takes_time_has_a_warning(tmp_path):
    line = '::1 - - [18/Dec/2026:10:00:00 +0000] "GET / HTTP/1.1" 200 612 0.00{}\n'
    still, quick = follow_logs(tmp_path, [("", (line.format(0) * 200 + line.format(last)).encode())
                                          for last in (0, 1)])
    assert "aio threads" in still and "warning" not in quick


def test_only_requests_count_and_none_is_lost_unseen(tmp_path):
    line = '::1 - - [18/Dec/2026:10:00:00 +0000] "GET / HTTP/1.1" 200 612 '
    quick = '{"status":200,"request_time":0.009}\n'
    many = ",".join(f'"h{number}":1' for number in range(130))
    cases = [("  Rendered _a.erb (Duration: 0.4ms | GC: 0.0ms)\n" * 200
              + "Completed 200 OK in 640ms", "p99=6"),
             (line + "0.009\n" + line.replace(" 200", " 101") + "90.000", "p99=9"),
             (line + "\nReloaded in 5 ms", "no request time"),
             (quick + '{"status":200,"request_time":30}', "p99=29"),
             (quick + '{"status":200,"headers":{%s},"request_time":0.640}' % many, "p99=6"),
             ('{"status":200,%s,"request_time":0.640}' % many, "more than 128 fields"),
             (line + "x" * 17000 + " 0.640", "16.0 KiB")]
    outputs = follow_logs(tmp_path, [("", f"{text}\n".encode()) for text, _ in cases], "p99<=100ms")
    for output, (_, expected) in zip(outputs, cases):
        assert expected in output


@pytest.mark.parametrize("kind", ["file", "accesslog"])
def test_a_pipe_or_a_device_is_refused_with_advice(tmp_path, kind):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("/dev/stdout")
    for path in (tmp_path / "pipe", tmp_path / "link", "/dev/null", "/proc/self/stat"):
        assert "write to an ordinary file" in probe(f"{kind}://{path}")[0]


@pytest.mark.parametrize("arguments, expected", [
    (["http://192.0.2.1/"], "own loopback"), (["file:///a", "p95<50ms"], 'The SLO: "p95<50ms"'),
    (["mysql://probe:hunter2@127.0.0.1"], "password-file"), (["none"], "does not start with"),
])
def test_bad_arguments_name_their_fault(arguments, expected):
    line, status = probe(*arguments)
    assert expected in line and "hunter2" not in line and status == 2


def test_http_is_judged_by_its_latency(serve):
    url = f"http://{serve(answer(OK, delay=0.1))}/"
    assert probe(url, "p95<=50ms", count=2)[0].startswith("red p95=")
    assert probe(url, "p95<=2s", count=2)[0].startswith("green p95=")
    assert "use accesslog or prometheus" in probe(url, "tps>=1")[0]


def test_https_takes_a_certificate_that_nobody_signed(serve, tmp_path):
    subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=web",
                    "-keyout", "key", "-out", "certificate"], cwd=tmp_path, check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "certificate", tmp_path / "key")

    def handle(connection):
        with context.wrap_socket(connection, server_side=True) as secure:
            answer(OK)(secure)

    port = serve(handle).split(":")[1]
    assert probe(f"https://localhost:{port}/", "p95<=2s", count=2)[0].startswith("green")


def test_a_server_that_sheds_load_misses_any_bound_and_then_is_unknown(serve):
    url = f"http://{serve(answer(OK.replace(b'200', b'503')))}/"
    assert probe(url, "p95<=9s", count=2)[0].startswith("red")
    assert probe(url, "p95<=9s", count=4)[0].startswith("unknown")


def test_http_follows_no_redirect_and_uses_no_proxy(serve):
    seen = []
    other = serve(answer(OK, seen=seen))
    moved = f"HTTP/1.1 302 Found\r\nLocation: http://{other}/\r\nContent-Length: 0\r\n\r\n"
    line, _ = probe(f"http://{serve(answer(moved.encode()))}/",
                    env={"http_proxy": other, "ALL_PROXY": other})
    assert "follows no redirect" in line and not seen


@pytest.mark.parametrize("scheme, handle, expected", [
    ("http", answer(b"\x1b[2J\x00garbage"), "not HTTP"),
    ("http", endless(b"HTTP/1.1 200 OK\r\n\r\n", bytes(1 << 16)), "larger than 16"),
    ("http", endless(b"HTTP/1.1 200 OK\r\n\r\n", b".", 0.2), "within 3 s"),
    ("https", answer(OK), "SSL"),
    ("mysql", endless(b"", b"\x1b" * 999), "Cannot log in"),
    ("mysql", endless(b"\xff\xff\x00\x00", b".", 0.5), "more than 10 s"),
    ("postgres", endless(b"", b"\x1b" * 999), "Cannot log in"),
], ids=["garbage", "endless", "slow", "not-tls", "mysql-garbage", "mysql-slow", "postgres"])
def test_a_bad_reply_costs_a_bounded_time(serve, scheme, handle, expected):
    line, status = probe(f"{scheme}://{serve(handle)}")
    assert line.startswith("unknown") and expected in line and "\x1b" not in line and status == 1


def test_prometheus_gives_percentiles_and_throughput(serve):
    scrapes = iter(range(100))

    def page():
        n = next(scrapes)
        return (b"HTTP/1.0 200 OK\r\n\r\n" + "".join(
            f'rpc_seconds_bucket{{le="{bound}"}} {count * n}\n' for bound, count in
            (("0.001", 90), ("0.002", 100), ("+Inf", 100))).encode())

    url = f"prometheus://{serve(answer(page))}/metrics?histogram=rpc_seconds"
    color, latency, throughput = probe(url, "p95<=1ms", count=3)[0].split()
    assert color == "red" and latency in ("p95=1.4ms", "p95=1.5ms")
    assert 50 < float(throughput.removeprefix("tps=")) < 110
    assert probe(url, "p90<=1ms", count=3)[0].startswith("green")
    assert "has no rpc_seconds_x_bucket" in probe(f"{url}_x")[0]


def test_prometheus_takes_labels_and_a_unit_and_passes_the_other_parameters_on(serve):
    seen = []

    def page():
        return (b"HTTP/1.0 200 OK\r\n\r\n" + "".join(
            f'rpc_bucket{{op="{op}",le="{bound}"}} {count * len(seen)}\n' for op, bound, count in
            (("a b", 10, 9), ("a b", "+Inf", 9), ("c", 10, 0), ("c", "+Inf", 9))).encode())

    url = f"prometheus://{serve(answer(page, seen=seen))}/stats?usedonly&histogram=rpc"
    line, _ = probe(url + "%7Bop=%22a%20b%22%7D&Format=a%26b&UNIT=ms", "p99<=10ms", count=3)
    assert line.startswith("green") and seen[0].startswith(b"GET /stats?usedonly&Format=a%26b ")
    assert "add unit=" in probe(url)[0]
    assert "No series has the labels" in probe(url + '{op="d"}&unit=ms')[0]


def test_workers_with_counts_of_their_own_give_no_color(serve):
    counts = iter([900, 10, 910, 20, 920, 30])
    url = "prometheus://%s/?histogram=a_seconds" % serve(answer(
        lambda: b'HTTP/1.0 200 OK\r\n\r\na_seconds_bucket{le="1"} %d\na_seconds_count %d\n'
        % ((next(counts),) * 2)))
    assert "multiprocess mode" in probe(url, count=5)[0]


def test_a_call_that_the_sandbox_refuses_is_named(serve, tmp_path):
    """The library stands for a later libcurl, which needs a call more."""
    (tmp_path / "later.c").write_text("""
        #include <sys/epoll.h>
        int connect(void) { return epoll_create1(0); }""")
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", "later.so", "later.c"], cwd=tmp_path,
                   check=True)
    line, _ = probe(f"http://{serve(answer(OK))}/", env={"LD_PRELOAD": f"{tmp_path}/later.so"})
    assert line.startswith("unknown The probe's sandbox refused the system call epoll_create1: ")


def test_a_histogram_with_too_many_buckets_does_not_end_the_probe(serve):
    sizes = iter([300])

    def page():
        return b"HTTP/1.0 200 OK\r\n\r\n" + b"".join(
            b'rpc_seconds_bucket{le="%d"} 0\n' % bound for bound in range(next(sizes, 3)))

    url = f"prometheus://{serve(answer(page))}/metrics?histogram=rpc_seconds"
    assert probe(url, count=4)[0].startswith("green")


def mysql_server(after_login, received):
    """Greets as MySQL does, offering LOCAL files, and answers the login with these packets."""
    def packet(number, body):
        return struct.pack("<I", len(body) | number << 24) + body

    def handle(connection):
        connection.sendall(packet(0, b"\x0a8.0.0\0\1\0\0\0" + b"12345678\0" + struct.pack(
            "<HBHHB", 0x8281, 8, 2, 0x0008, 21) + bytes(10) + b"123456789012\0"
            b"mysql_native_password\0"))
        for number, body in after_login:
            received.append(connection.recv(4096))
            connection.sendall(packet(number, body))
        received.append(connection.recv(4096))
    return handle


@pytest.mark.parametrize("replies", [
    lambda path: [(2, b"\0\0\0\2\0\0\0"), (1, b"\xfb" + bytes(path))],
    lambda path: [(2, b"\xfemysql_clear_password\0")],
    lambda path: [(2, b"\xff\x15\x04#28000no, not hunter2")],
], ids=["load-data-local", "clear-password", "repeats-it"])
def test_a_server_gets_no_file_and_the_password_is_never_shown(serve, tmp_path, replies):
    password, received = tmp_path / "password", []
    password.write_text("hunter2\n")
    address = serve(mysql_server(replies(password), received))
    line, _ = probe(f"mysql://{address}?user=probe&password-file={password}")
    assert line.startswith("unknown") and b"probe" in received[0]
    assert "hunter2" not in line and b"hunter2" not in b"".join(received)


@pytest.mark.parametrize("content, sent, expected", [
    (b"Pw 1", b"Pw 1", "log in: denied"), (b"\xef\xbb\xbfPw 1\r\n\r\n", b"Pw 1", "log in: denied"),
    (b"Pw 1 \r\n", b"Pw 1 ", "spaces around"), (b"Pw\n1\n", b"Pw\n1", "a second line"),
    (b"Pw\xe4", b"Pw\xe4", "not UTF-8"), (b"x" * 4097, None, "limit of 4.0 KiB"),
    *(("Pw 1".encode(form), None, "UTF-16") for form in ("utf-16", "utf-16-le", "utf-16-be")),
], ids=["plain", "bom", "space", "lines", "latin-1", "large", "utf-16", "le", "be"])
def test_a_password_file_as_people_save_it(serve, tmp_path, content, sent, expected):
    received = []
    (tmp_path / "password").write_bytes(content)
    address = serve(mysql_server([(2, b"\xff\x15\x04#28000denied")], received))
    line, _ = probe(f"mysql://{address}?password-file={tmp_path}/password")
    assert expected in line and "Pw" not in line
    if sent is None:
        assert not received
    else:
        once = hashlib.sha1(sent).digest()
        mask = hashlib.sha1(b"12345678123456789012" + hashlib.sha1(once).digest()).digest()
        assert bytes(a ^ b for a, b in zip(once, mask)) in received[0]
