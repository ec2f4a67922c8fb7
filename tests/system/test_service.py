"""`run` in service: start, reload, stop, and what it tells systemd."""
import signal
import socket

import pytest

from harness import cli, exception_of, free_port, section, wait_until

PATIENT = {"deadline": "20s"}


def test_a_bad_site_file_is_status_2_and_a_taken_port_status_1(tmp_path):
    path = tmp_path / "site.ini"
    path.write_text("[server scada]\nlisen = 127.0.0.1:1502\n")
    assert f'{path}:2: unknown key "lisen"' in cli("run", path, status=2).stderr

    with socket.create_server(("127.0.0.1", free_port())) as taken:
        path.write_text(section("server scada", {"listen": "%s:%d" % taken.getsockname()}))
        assert "in use" in cli("run", path, status=1).stderr


def test_a_request_at_the_first_moment_waits_for_the_link(plant):
    site = plant("wg200b", server=PATIENT, link="listen", wait=False)
    assert site.client.value(1, 56, "h") == 318


def test_a_reload_keeps_clients_and_event_counts_and_applies_the_changes(plant):
    site = plant("gwj100a", "wg200b", "mad8rs485", switches={"push": True}, server=PATIENT)
    site.client.read(1, 68)
    site.simulator.set(1, "call", 1, 0, 1)
    wait_until(lambda: site.client.poll(1, 68) == 1)

    site.bridge.reload(site.site(bus={"timeout": "300ms"}, devices={
        1: {"unit": 2, "poll": "200ms"}, 2: {"unit": 1, "read_only": "yes"},
        3: {"unit": 9, "without": "version"}}), "reloaded")
    assert site.client.read(2, 68) == [1]
    assert site.client.value(1, 56, "h") == 318
    assert exception_of(site.client.write_coil, 1, 0, True) == 0x01
    assert exception_of(site.client.read, 3, 32) == 0x0A
    assert site.client.read(9, 32) == [1849]
    assert exception_of(site.client.read, 9, 340) == 0x02
    assert site.bridge.log.count("bus line1 is up") == 1


def test_a_reload_moves_a_bus_and_a_server(plant, simulator, client):
    site = plant("wg200b", server=PATIENT)
    other, port = simulator("wg200b", link="listen"), free_port()
    other.set(1, "temperature", 1, 555)
    site.bridge.reload(site.site(server={"listen": f"127.0.0.1:{port}"},
                                 bus={"port": None, **other.bus_keys}), "reloaded")
    moved = client(port)
    assert wait_until(lambda: moved.poll(1, 56)) == 555
    assert site.client.socket.recv(1) == b""


def test_a_reload_that_fails_keeps_the_old_configuration(plant):
    site = plant("wg200b", server=PATIENT)
    site.bridge.reload(site.site(device={"adress": 1}), "old configuration stays")
    assert 'unknown key "adress"' in site.bridge.log

    with socket.create_server(("127.0.0.1", free_port())) as taken:
        second = section("server second", {"listen": "%s:%d" % taken.getsockname()})
        site.bridge.reload(site.site(device={"unit": 5}, extra=second), "old configuration stays")
    site.bridge.site_path.unlink()
    site.bridge.reload(wait_for="old configuration stays")
    assert site.client.value(1, 56, "h") == 318


def dial_in(name, port, host="127.0.0.1"):
    return section(f"bus {name}", {"transport": "tcp-listen", "listen": f"{host}:{port}"})


def places(server, web, bus, host="127.0.0.1"):
    """A site with one of each thing that listens, on these ports."""
    return (section("server scada", {"listen": f"127.0.0.1:{server}", **PATIENT}) +
            section("web", {"listen": f"127.0.0.1:{web}"}) + dial_in("line1", bus, host) +
            section("device press", {"unit": 1, "address": 1, "map": "wg200b"}))


@pytest.mark.parametrize("change", ["bus", "server", "web", "swap", "widen"])
def test_a_reload_onto_a_taken_port_changes_nothing(rig, change):
    server, web, bus, taken = (free_port() for _ in range(4))
    bridge = rig.bridge(places(server, web, bus))
    client = rig.client(server)
    rig.simulator("wg200b", link="connect", place=f"127.0.0.1:{bus}")
    wait_until(lambda: client.poll(1, 56) == 318)

    since = len(bridge.log)
    address = ("127.0.0.2", bus) if change == "widen" else ("127.0.0.1", taken)
    rig.enter_context(socket.create_server(address))
    bridge.reload(places(*{"bus": (server, web, taken), "server": (taken, web, bus),
                           "web": (web, taken, server), "swap": (bus, server, taken),
                           "widen": (server, web, bus, "0.0.0.0")}[change]),
                  "old configuration stays")
    assert "already in use" in bridge.log[since:]
    assert client.value(1, 56, "h") == 318
    assert "is down" not in bridge.log[since:]
    wait_until(lambda: is_listening(bus) and is_listening(web))


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.parametrize("key", ["state", "control"])
def test_a_reload_gives_up_no_working_path_for_a_mistyped_one(plant, tmp_path, key):
    paths = {"state": tmp_path / "state.db", "control": tmp_path / "control"}
    site = plant("wg200b", extra=section("bridge", paths))
    mistyped = section("bridge", {**paths, key: tmp_path / "missing" / key})
    site.bridge.reload(site.site(extra=mistyped), "was not reloaded")
    wait_until(lambda: site.client.poll(1, 500, "I") == 8)
    assert paths["control"].is_socket()


def test_a_reload_to_mqtt_keeps_no_value(plant):
    site = plant("wg200b", device={"max_age": "60s"})
    wait_until(lambda: site.client.poll(1, 0, "I") == 8)
    broker = {"transport": "mqtt", "connect": f"127.0.0.1:{free_port()}", "port": None,
              "baud": None}
    site.bridge.reload(site.site(bus=broker, device={"max_age": "60s", "poll": None}), "reloaded /")
    assert exception_of(site.client.read, 1, 0, 2) in (0x0A, 0x0B)


def test_a_reload_passes_ports_between_a_server_the_page_and_a_bus(rig):
    ports = [free_port() for _ in range(3)]
    bridge = rig.bridge(places(*ports))
    bridge.wait_for_log("waiting for a gateway")
    for _ in range(2):
        ports = server, web, bus = ports[1:] + ports[:1]
        bridge.reload(places(*ports), "waiting for a gateway")
        simulator = rig.simulator("wg200b", link="connect", place=f"127.0.0.1:{bus}")
        client = rig.client(server)
        wait_until(lambda: client.poll(1, 56) == 318)
        with socket.create_connection(("127.0.0.1", web)) as browser:
            browser.sendall(b"GET / HTTP/1.0\r\n\r\n")
            assert b" 200 " in browser.recv(64)
        simulator.stop()
        bridge.wait_for_log("is down: gateway", bridge.log.rindex("is up"))
    assert "cannot listen" not in bridge.log


def test_a_bus_that_waits_for_its_port_does_not_stop_a_reload(rig):
    ports = [free_port() for _ in range(3)]
    with socket.create_server(("127.0.0.1", ports[2])):
        bridge = rig.bridge(places(*ports))
        bridge.wait_for_log("cannot listen")
        bridge.reload(wait_for="info: reloaded")
    bridge.wait_for_log("waiting for a gateway")


def test_a_renamed_bus_keeps_its_link_and_a_pending_off(plant):
    site = plant("wg200b", server=PATIENT, bus={"timeout": "50ms"})
    site.client.write_coil(1, 0, True)
    site.simulator.mute(1)
    site.bridge.reload(site.site(device={"watchdog": "100ms"}), "reloaded")
    wait_until(lambda: site.client.read(1, 1010) == [2])

    # With so long a watchdog, only the off that is pending already can switch the output.
    renamed = site.site(device={"watchdog": "1h", "unit": 7}).replace("line1", "hall")
    site.bridge.reload(renamed, "reloaded")
    assert site.client.read(7, 1010) == [2]
    site.simulator.unmute(1)
    wait_until(lambda: site.simulator.get(1, "output", 1) == 0)
    assert site.bridge.log.count(" is up") == 1


def test_sigterm_finishes_the_write_on_the_wire(plant):
    site = plant("wg200b", device={"poll": "1h"}, server=PATIENT, bus={"timeout": "4s"})
    site.client.read(1, 0, 88)
    site.simulator.switch(turnaround="500ms")
    write = bytes.fromhex("05 0000 FF00")
    site.client.send(1, write)
    site.simulator.wait_for_frames("request", command="o")
    site.bridge.signal(signal.SIGTERM)
    assert site.client.receive()[2] == write
    site.bridge.stop()


def test_sigterm_does_not_wait_out_a_long_timeout(plant):
    site = plant("wg200b", device={"poll": "1h"}, server={"deadline": "60s"},
                 bus={"timeout": "60s"})
    site.client.read(1, 0, 88)
    site.simulator.fault_next("drop", command="o")
    site.client.send(1, bytes.fromhex("05 0000 FF00"))
    site.simulator.wait_for_frames("request", command="o")
    site.bridge.stop()
    assert site.client.socket.recv(1) == b""


def test_systemd_is_told_of_start_life_reload_and_stop(plant, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"sunpn-bridge-notify-{free_port()}"
        systemd.bind("\0" + name)
        systemd.settimeout(30)
        site = plant("wg200b", env={"NOTIFY_SOCKET": "@" + name, "WATCHDOG_USEC": 3000000})

        def next_state():
            return next(state for state in iter(lambda: systemd.recv(99), None)
                        if state != b"WATCHDOG=1")

        assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
        site.bridge.reload()
        assert [next_state(), next_state()] == [b"RELOADING=1", b"READY=1"]
        site.bridge.stop()
        assert next_state() == b"STOPPING=1"


def test_the_log_level_hides_what_is_below_it(plant, rig):
    site = plant("wg200b", bus={"timeout": "50ms"})
    site.bridge.stop()
    quiet = rig.bridge(site.site(extra="[bridge]\nlog_level = warning\n"), wait=False)
    site.simulator.mute(1)
    quiet.wait_for_log("warning: .*offline")
    assert "info:" not in quiet.log
