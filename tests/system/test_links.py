"""Serial and TCP links come up late, break and return, and the bridge needs no restart."""
import os
import re
import socket
import subprocess
import termios
import time
from pathlib import Path

import pytest

from harness import BUILD, PATIENCE, exception_of, free_port, section, sunpn_frame, wait_until
from harness_relay import Relay

SHIM = {"LD_PRELOAD": BUILD / "tests/system/serial_shim.so", "LIBSERIALPORT_DEBUG": 1}
RESOLVER = {"LD_PRELOAD": BUILD / "tests/system/resolver_shim.so"}
LINK_DOWN, NO_ANSWER = 0x0A, 0x0B
CMSPAR = 0o10000000000


def start(rig, bus, env=None):
    """A bridge with one terminal on this bus, and a client. Its limits suit a busy machine."""
    port = free_port()
    bridge = rig.bridge(
        section("server scada", {"listen": f"127.0.0.1:{port}", "deadline": "10s"}) +
        section("bus line1", {"baud": 115200, "timeout": "2s", **bus}) +
        section("device press", {"unit": 1, "bus": "line1", "address": 1, "map": "minipc01a",
                                 "poll": "100ms", "max_age": "60s"}), env=env)
    return bridge, rig.client(port)


def wait_for_count(client, count):
    wait_until(lambda: client.poll(1, 0, "I") == count, f"counter 1 to read {count}")


def wait_for_exception(client, code):
    wait_until(lambda: exception_of(client.read, 1, 0, 2) == code, f"exception {code:02X}")


def assert_at_rest(bridge):
    """A loop that spins never sleeps. Unlike CPU time, that shows on a busy machine too."""
    stat = Path(f"/proc/{bridge.pid}/stat")
    wait_until(lambda: stat.read_text().rpartition(")")[2].split()[0] == "S", "the loop to sleep")
    before = bridge.cpu_seconds()
    time.sleep(0.5)
    assert bridge.cpu_seconds() - before < 0.2


def modes_of(path):
    port = os.open(path, os.O_RDWR | os.O_NOCTTY)
    try:
        return termios.tcgetattr(port)
    finally:
        os.close(port)


def test_libserialport_drives_a_port_that_it_accepts(rig):
    simulator = rig.simulator("minipc01a")
    flow_control_bytes = 0x00110013
    simulator.set(1, "counter", 1, flow_control_bytes)
    keys = {"baud": 19200, "stop_bits": 2, "rs485": "yes"}
    bridge, client = start(rig, {**simulator.bus_keys, **keys}, SHIM)
    wait_for_count(client, flow_control_bytes)
    client.write(1, 2, [0x1113, 0x0D0A])
    assert simulator.get(1, "counter", 2) == 0x11130D0A

    for call in ("sp_open", "sp_set_config"):
        assert f"{call} returning SP_OK" in bridge.log
    for call in ("sp_nonblocking_write", "sp_nonblocking_read"):
        assert re.search(rf"{call} returning [1-9]", bridge.log)
    assert "shim: RS-485 flags 3" in bridge.log

    input_modes, _, control_modes, _, _, speed, _ = modes_of(simulator.place)
    assert speed == termios.B19200
    assert control_modes & (termios.CSTOPB | termios.CRTSCTS) == termios.CSTOPB
    assert not input_modes & (termios.IXON | termios.IXOFF)

    [fd] = [fd for fd in Path(f"/proc/{bridge.pid}/fd").iterdir()
            if fd.resolve() == Path(simulator.place).resolve()]
    flags = re.search(r"flags:\s*(\d+)", Path(f"/proc/{bridge.pid}/fdinfo/{fd.name}").read_text())
    assert int(flags[1], 8) & os.O_CLOEXEC


@pytest.mark.parametrize("link, transport, key, why", [
    ("pty", "serial", "port", "no such device; check that the adapter is plugged in"),
    ("listen", "tcp", "connect", "connection refused; check the port number"),
    ("connect", "tcp-listen", "listen", "waiting for a gateway to connect"),
])
def test_a_link_that_is_absent_at_start_comes_up_later(rig, link, transport, key, why):
    place = rig.folder / "ttyUSB0" if link == "pty" else f"127.0.0.1:{free_port()}"
    bridge, client = start(rig, {"transport": transport, key: place})
    bridge.wait_for_log(why)
    assert exception_of(client.read, 1, 0, 2) == LINK_DOWN
    assert exception_of(client.write_coil, 1, 0, True) == LINK_DOWN
    assert not client.is_online(1)

    simulator = rig.simulator("minipc01a", link=link, place=place)
    simulator.set(1, "counter", 1, 41)
    wait_for_count(client, 41)
    assert simulator.requests(command="o") == []
    assert len(re.findall(f"warning: bus line1 is down: .*{why}", bridge.log)) == 1


@pytest.mark.parametrize("link, env", [("pty", SHIM), ("pty", None), ("listen", None),
                                       ("connect", None)],
                         ids=["libserialport", "pty", "tcp", "tcp-listen"])
def test_a_link_that_is_pulled_gives_0a_and_returns_by_itself(rig, link, env):
    simulator = rig.simulator("minipc01a", link=link)
    simulator.set(1, "counter", 1, 41)
    bridge, client = start(rig, simulator.bus_keys, env)
    wait_for_count(client, 41)
    descriptors = bridge.fd_count()

    simulator.unplug()
    wait_for_exception(client, LINK_DOWN)
    assert exception_of(client.write_coil, 1, 0, True) == LINK_DOWN
    assert_at_rest(bridge)

    simulator.set(1, "counter", 1, 42)
    simulator.plug()
    assert wait_until(lambda: client.poll(1, 0, "I")) == 42
    assert simulator.requests(command="o") == []
    wait_until(lambda: bridge.fd_count() == descriptors, "no descriptor to be left over")


@pytest.mark.parametrize("env", [SHIM, None], ids=["libserialport", "pty"])
def test_a_second_process_is_refused_the_port_until_the_first_ends(rig, env):
    simulator = rig.simulator("minipc01a")
    simulator.set(1, "counter", 1, 41)
    first, first_client = start(rig, simulator.bus_keys, env)
    wait_for_count(first_client, 41)

    second, second_client = start(rig, simulator.bus_keys, env)
    second.wait_for_log(re.escape(simulator.place) + ": in use by another process")
    assert exception_of(second_client.read, 1, 0, 2) == LINK_DOWN
    assert "sp_open" not in second.log, "opening would have changed the port's settings"
    simulator.set(1, "counter", 1, 42)
    wait_for_count(first_client, 42)

    first.stop()
    wait_for_count(second_client, 42)


@pytest.mark.parametrize("env", [SHIM, None], ids=["libserialport", "pty"])
def test_the_state_in_which_a_port_was_left_does_not_matter(rig, env):
    simulator = rig.simulator("minipc01a")
    simulator.set(1, "counter", 1, 0x0D11FF41)
    subprocess.run(["stty", "-F", simulator.place, *"""crtscts cmspar -clocal ixon ixoff ixany
                    istrip iuclc igncr parmrk opost olcuc echo isig min 200""".split()], check=True)
    bridge, client = start(rig, {**simulator.bus_keys, "parity": "even"}, env)
    wait_for_count(client, 0x0D11FF41)

    input_modes, output_modes, control_modes, local_modes, *_ = modes_of(simulator.place)
    assert (input_modes, output_modes, local_modes) == (termios.INPCK | termios.IGNPAR, 0, 0)
    assert control_modes & (termios.CRTSCTS | CMSPAR | termios.CLOCAL) == termios.CLOCAL
    assert ("shim: exclusive" in bridge.log) == (env is SHIM)


def test_a_reload_reopens_the_port_with_its_new_settings(plant):
    site = plant("minipc01a", env=SHIM)
    site.bridge.reload(site.site(bus={"baud": 38400}), wait_for="bus line1 is up")
    site.simulator.set(1, "counter", 1, 41)
    wait_for_count(site.client, 41)
    assert modes_of(site.simulator.place)[5] == termios.B38400
    assert "in use" not in site.bridge.log


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.mark.skipif(not has_ipv6(), reason="no IPv6 on loopback")
def test_a_serial_server_is_reached_over_ipv6(rig):
    simulator = rig.simulator("minipc01a", link="listen", place=f"[::1]:{free_port()}")
    simulator.set(1, "counter", 1, 41)
    _, client = start(rig, simulator.bus_keys)
    wait_for_count(client, 41)


def port_of(simulator):
    return int(simulator.place.rpartition(":")[2])


def test_each_address_of_a_name_is_tried(rig):
    simulator = rig.simulator("minipc01a", link="listen")
    simulator.set(1, "counter", 1, 41)
    _, client = start(rig, {"transport": "tcp", "connect": f"both.test:{port_of(simulator)}"},
                      RESOLVER)
    wait_for_count(client, 41)


def test_name_lookups_that_fail_or_hang_hold_nothing_up(rig):
    buses = "".join(
        section(f"bus bus{unit}", {"transport": transport, "connect": f"{host}:4001"}) +
        section(f"device far{unit}", {"unit": unit, "bus": f"bus{unit}", "address": 1,
                                      "map": "wg200b", "max_age": "5s"})
        for unit, transport, host in [(2, "tcp", "slow.test"), (3, "mqtt", "slow.test"),
                                      (4, "tcp", "absent.test"), (5, "mqtt", "gone.test")])
    site = rig.plant("minipc01a", extra=buses, env=RESOLVER)
    wait_until(lambda: site.bridge.log.count("shim: looking up slow.test") == 2)
    for host in ("absent", "gone"):
        site.bridge.wait_for_log(host + r"\.test:4001: .*; check the host name and DNS")
    assert [exception_of(site.client.read, unit, 0, 2) for unit in range(2, 6)] == [LINK_DOWN] * 4
    site.simulator.set(1, "counter", 1, 41)
    wait_for_count(site.client, 41)
    site.bridge.stop()


def test_a_connection_that_dies_without_a_word_is_replaced(rig):
    simulator = rig.simulator("minipc01a", link="listen")
    simulator.set(1, "counter", 1, 41)
    relay = rig.enter_context(Relay(port_of(simulator)))
    _, client = start(rig, {"transport": "tcp", "connect": f"127.0.0.1:{relay.port}",
                            "timeout": "200ms"})
    wait_for_count(client, 41)

    relay.go_dead()
    assert exception_of(client.write_coil, 1, 0, True) == NO_ANSWER
    wait_for_exception(client, NO_ANSWER)
    simulator.set(1, "counter", 1, 42)
    wait_until(lambda: client.poll(1, 0, "I") == 42, "a new connection", timeout=2 * PATIENCE)
    assert simulator.requests(command="o") == []


def test_a_port_that_stops_sending_gives_0a_and_recovers(rig):
    simulator = rig.simulator("minipc01a")
    simulator.set(1, "counter", 1, 41)
    bridge, client = start(rig, simulator.bus_keys, SHIM)
    wait_for_count(client, 41)

    port = os.open(simulator.place, os.O_RDWR | os.O_NOCTTY)
    rig.callback(os.close, port)
    termios.tcflow(port, termios.TCOOFF)
    bridge.wait_for_log("the port has stopped sending")
    wait_for_exception(client, LINK_DOWN)
    assert exception_of(client.write_coil, 1, 0, True) in (LINK_DOWN, NO_ANSWER)
    assert_at_rest(bridge)

    simulator.set(1, "counter", 1, 42)
    termios.tcflow(port, termios.TCOON)
    wait_for_count(client, 42)
    assert simulator.requests(command="o") == []


def dial(rig, port, source="127.0.0.1"):
    return rig.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE, (source, 0)))


def read_to_end(connection):
    raw = b""
    try:
        while piece := connection.recv(4096):
            raw += piece
    except ConnectionResetError:
        pass
    return raw


def listen(rig, **keys):
    port = free_port()
    bridge, client = start(rig, {"transport": "tcp-listen", "listen": f"127.0.0.1:{port}", **keys})
    bridge.wait_for_log("waiting for a gateway")
    return bridge, client, port


def test_a_gateway_that_dials_again_replaces_its_dead_connection(rig):
    _, client, port = listen(rig)
    dead = dial(rig, port)
    assert dead.recv(1) == b"\x3A"

    simulator = rig.simulator("minipc01a", link="connect", place=f"127.0.0.1:{port}")
    simulator.set(1, "counter", 1, 41)
    wait_for_count(client, 41)
    read_to_end(dead)  # times out unless the bridge has closed it


def test_a_gateway_s_idle_connection_is_watched_by_keepalive(rig):
    _, _, port = listen(rig)
    ends = f"0100007F:{port:04X} 0100007F:{dial(rig, port).getsockname()[1]:04X}"

    def timers():
        lines = Path("/proc/net/tcp").read_text().splitlines()
        return [line.split()[5][:2] for line in lines if ends in line]
    wait_until(lambda: "02" in timers(), "the keepalive timer")


def test_a_host_outside_allow_hears_nothing_and_displaces_nobody(rig):
    bridge, client, port = listen(rig, allow="127.0.0.1")
    simulator = rig.simulator("minipc01a", link="connect", place=f"127.0.0.1:{port}")
    simulator.set(1, "counter", 1, 41)
    wait_for_count(client, 41)

    assert read_to_end(dial(rig, port, "127.0.0.2")) == b""
    bridge.wait_for_log("refused a connection from 127.0.0.2")
    assert client.value(1, 0, "I") == 41
    assert "replaced" not in bridge.log


def test_registration_and_heartbeat_bytes_are_skipped(rig):
    _, client, port = listen(rig, timeout="5s")
    simulator = rig.simulator("minipc01a", link="listen")
    simulator.set(1, "counter", 1, 41)
    gateway, terminal = dial(rig, port), dial(rig, port_of(simulator))
    gateway.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    gateway.sendall(b"REG:*IMEI*000000000000042\r\n" + bytes.fromhex("9C 2A 3A 00 2A FF"))

    heartbeats = [b"keepalive", b"\xFE", b"*", b":", sunpn_frame("Q", 1, start=0x2A)[:9]]
    for heartbeat in 4 * heartbeats:
        terminal.sendall(gateway.recv(4096))
        gateway.sendall(heartbeat + terminal.recv(4096) + heartbeat)
    assert client.value(1, 0, "I") == 41
    assert client.value(1, 1004, "I") == 0, "timeouts"
