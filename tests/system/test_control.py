"""The control socket, and the commissioning commands on a line in service."""
import json
import signal
import socket
import stat
import subprocess
import tempfile
from pathlib import Path

import pytest

from commissioning import end_of, letters, tool
from harness import PATIENCE, ROOT, Plant, cli, section, sunpn_frame, wait_until


@pytest.fixture
def path():
    """A socket's path is short, and so must not lie in the test's own folder."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder) / "control"


def control(path):
    return section("bridge", {"control": path})


@pytest.fixture
def line(path, rig):
    """Terminals 1 and 2 are in service, and 2 is read-only. Terminal 3 is new."""
    bus = rig.simulator("wg200b", "gwj100a", "minipc01a")
    site = Plant(("wg200b", "gwj100a"), bus, {
        "bus": {"timeout": "2s"}, "server": {"deadline": "20s"}, "extra": control(path),
        "devices": {2: {"read_only": "yes"}}})
    site.bridge = rig.bridge(site.site())
    site.rig, site.client = rig, rig.client(site.port)
    site.wait_until_online()
    site.run = lambda command, *words, **keys: cli(
        command, "--site", site.bridge.site_path, *words, **keys)
    return site


def connect(path, *lines):
    peer = socket.socket(socket.AF_UNIX)
    peer.settimeout(PATIENCE)
    peer.connect(str(path))
    peer.sendall("".join(f"{text}\n" for text in lines).encode())
    return peer


def test_a_scan_finds_a_new_terminal_and_no_client_gets_an_exception(line, rig):
    scan = rig.process("scan", "--site", line.bridge.site_path, "--addresses", "1-4", "--json",
                       "--timeout", "40ms", "--map", "wg200b,gwj100a,minipc01a", "--retries", 1,
                       stdout=subprocess.PIPE)
    scan.wait_for_log("Scanning")
    line.bridge.reload(line.site(server={"deadline": "19s"}))
    turns = 0
    while scan.process.poll() is None:
        turns += 1
        line.client.write_register(1, 200, 1 + turns % 2)  # it builds on a reading
        line.client.write_coil(1, 0, turns % 2)
        line.client.read(1, 200, 24)
        line.client.read(2, 0, 4)
    found = json.loads(scan.process.stdout.read())["terminals"]
    assert end_of(scan) == 0 and turns > 1
    assert [entry["map"] for entry in found] == ["wg200b", "gwj100a", "minipc01a"]


def test_writes_are_logged_and_show_in_the_cache_at_once(line):
    line.bridge.reload(line.site(device={"poll": "50s", "max_age": "100s"}))
    assert line.client.read(1, 60) == [0]
    line.run("write", "--device", "device1", "output_1=flash", "counter_2=500")
    assert line.client.read(1, 60) == [2] and line.client.value(1, 2, "I") == 500
    line.run("send", "--address", 1, "o", 1, "01")
    assert line.client.read(1, 60) == [1]
    line.bridge.wait_for_log(r"a tool \(process \d+ of user \d+\) wrote to address 1 \(device1, "
                             r"output\) on bus line1: 3A 00 01 00 02 03 6F 00 02 01 01 \w\w; ackn")
    assert "no client wrote that" not in line.bridge.log
    assert "counter_2  500" in line.run("read", "--device", "device1", "counter_2").stdout
    assert "counter_1  6" in line.run("read", "--address", 3, "--map", "minipc01a",
                                      "counter_1").stdout


def test_a_tools_write_costs_the_total_no_pulse_and_its_read_no_card(line, path):
    line.simulator.switch(clear_on_read=True)
    line.simulator.set(1, "card", 1, 0)
    line.bridge.stop()
    keys = {"control": path, "state": line.bridge.site_path.with_name("state.db")}
    line.bridge = line.rig.bridge(line.site(extra=section("bridge", keys),
                                            device={"poll": "50s", "max_age": "100s"}))
    client = line.rig.client(line.port)
    wait_until(lambda: client.poll(1, 500, "I") == 8 and client.poll(1, 100, "I") == 0)
    line.simulator.set(1, "counter", 1, 12)
    line.run("write", "--device", "device1", "counter_1=0")
    line.simulator.set(1, "counter", 1, 5)
    line.simulator.set(1, "card", 1, 4711)
    line.run("read", "--device", "device1", "counter_1", "card")
    wait_until(lambda: client.value(1, 500, "I") == 17)
    wait_until(lambda: client.value(1, 9008, "Q") == 4711)


def test_the_trace_does_not_call_a_published_line_damaged(plant, path):
    site = plant("wg200b", extra=section("bridge", {"control": path, "trace": "yes"}))
    cli("send", "--site", site.bridge.site_path, "--publish", "a", "b")
    site.bridge.wait_for_log("61 2C 62 0D 0A")
    assert "61 2C 62 0D 0A (not a frame)" in site.bridge.log


def test_read_only_holds_in_the_tool_and_in_the_bridge(line):
    attempts = [("write", "--device", "device2", "output_1=on"),
                ("send", "--address", 2, "o", 1, "01"), ("send", "--publish", "a", "b"),
                ("verify", "--device", "device2", "--writes", "--timeout", "20ms"),
                ("set-address", "--device", "device2", 9, "--timeout", "20ms")]
    for words in attempts:
        assert "device2 is read_only" in line.run(*words, status=1).stderr
    line.bridge.site_path.write_text(line.site(devices={}))  # and the bridge has not heard of it
    for words in attempts:
        run = line.run(*words, status=1)
        assert "read_only in the running bridge" in run.stderr and "unknown" not in run.stderr
        assert "may or may not" not in run.stderr
    assert set(letters(line.simulator)) <= set("IOQUHDS")


def test_what_would_disturb_the_line_is_refused(line):
    assert "give --address" in line.run("set-address", 9, status=1).stderr
    assert "0xFFFF" in line.run("send", "--address", "0xFFFF", "Q", 1, status=1).stderr
    assert "not sent" in line.run("send", "--address", 1, "o", 1, "07", status=1).stderr
    assert not line.simulator.requests(command="o") and not line.simulator.requests(address=0xFFFF)


def test_verify_and_set_address_work_through_the_bridge(line):
    assert "Written back" in line.run("verify", "--device", "device1", "--writes").stdout
    line.bridge.reload(line.site(devices={}, bus={"timeout": "100ms"}))
    line.simulator.age(0)
    line.run("set-address", "--device", "device2", 9, "--timeout", "40ms")
    assert line.simulator.addresses(9) == (2, 9)


def test_without_a_bridge_the_commands_open_the_link_themselves(line, path):
    line.bridge.kill()
    assert path.exists()
    assert "counter_1  8" in line.run("read", "--device", "device1", "counter_1").stdout
    assert "read_only" in line.run("write", "--address", 2, "output_1=on", status=1).stderr
    assert "no bridge is running" in cli("status", line.bridge.site_path, status=1).stderr
    for words, complaint in [(("--device", "press"), "it has device1, device2"),
                             (("--bus", "north", "--address", 1), "the site has line1"),
                             (("--device", "device1", "--address", 1), "either --device"),
                             (("--port", "/dev/null"), "either --site")]:
        assert complaint in line.run("read", *words, status=2).stderr


@pytest.mark.parametrize("has_line, remedy", [(False, 'add "control = PATH"'), (True, "reload it")])
def test_a_bridge_without_its_socket_is_not_talked_over(line, path, has_line, remedy):
    line.bridge.reload(line.site(extra=""))
    line.bridge.site_path.write_text(line.site(extra=control(path) if has_line else ""))
    for words in [("write", "--device", "device1", "output_1=on"), ("scan", "--addresses", 3)]:
        complaint = line.run(*words, status=1).stderr
        assert f"127.0.0.1:{line.port} is in use" in complaint and remedy in complaint
    assert remedy in cli("status", line.bridge.site_path, status=1 if has_line else 2).stderr
    assert not line.simulator.requests(command="o") and not line.simulator.requests(address=3)


def test_a_port_that_the_bridge_holds_points_to_the_site(line):
    assert "give --site" in cli("scan", *line.simulator.options, status=1).stderr


def test_status_shows_the_overview(line):
    shown = " ".join(cli("status", line.bridge.site_path).stdout.split())
    assert "device2 2 line1 2 gwj100a 0 online" in shown
    assert f"scada tcp 127.0.0.1:{line.port} 1 " in shown
    overview = json.loads(cli("status", line.bridge.site_path, "--json").stdout)
    assert [bus["name"] for bus in overview["buses"]] == ["line1"]


def test_a_tool_that_has_gone_leaves_no_frame_behind(line, path):
    write = sunpn_frame("o", 1, b"\1").hex().upper()
    with connect(path, "use line1") as peer:
        assert peer.recv(100) == b"ready\n"
        line.bridge.signal(signal.SIGSTOP)
        peer.sendall(f"ask 100000 {write}\n".encode())
    line.bridge.signal(signal.SIGCONT)
    line.run("read", "--device", "device1", "output_1")
    assert not line.simulator.requests(command="o")


def test_tools_that_stall_or_talk_nonsense_block_nothing(line, path, rig):
    for nonsense in ("bogus", "ask 1 3", "ask 1 " + "3A" * 300, "x" * 2000, "ready"):
        with connect(path, nonsense) as peer:
            assert peer.recv(100) == b""
    for _ in range(40):
        rig.enter_context(connect(path, "use line1")).recv(100)
    rig.enter_context(connect(path, *["status"] * 500))
    assert "counter_1  8" in line.run("read", "--device", "device1", "counter_1").stdout
    assert line.client.value(1, 0, "I") == 8


def test_the_socket_is_private_and_follows_reloads(line, path):
    assert stat.S_IMODE(path.stat().st_mode) == 0o660
    moved = path.with_name("moved")
    moved.write_text("mine")
    line.bridge.reload(line.site(extra=control(moved)), "not reloaded")
    assert moved.read_text() == "mine" and path.is_socket()
    moved.unlink()
    line.bridge.reload(line.site(extra=control(moved)), "reloaded /")
    assert moved.is_socket() and not path.exists()
    line.bridge.stop()
    assert not moved.exists()


def test_a_stale_socket_is_replaced_but_not_a_live_one(rig, path):
    first = rig.bridge(control(path))
    assert "another program listens" in cli("run", first.site_path, status=1).stderr
    cli("status", first.site_path)
    first.kill()
    cli("status", rig.bridge(control(path)).site_path)


def test_a_missing_folder_costs_only_the_socket(rig, path):
    assert "cannot open the control socket" in rig.bridge(control(path / "control")).log


def test_the_service_has_the_folder_of_the_socket():
    assert "\nRuntimeDirectory=sunpn-bridge\n" in (ROOT / "etc/sunpn-bridge.service").read_text()
    assert "\ncontrol = /run/sunpn-bridge/" in (ROOT / "etc/examples/site.ini").read_text()


def test_ports_names_who_holds_a_port(line):
    port, = json.loads(cli("ports", line.simulator.place, "--json").stdout)["ports"]
    assert port["holder"]["program"] == "sunpn-bridge"
    assert "sunpn-bridge (process" in cli("ports", line.simulator.place).stdout
    assert "ports" in json.loads(cli("ports", "--json").stdout)


@pytest.mark.parametrize("switches, cause", [({}, "was silent"), ({"echo": 1}, "only the echo")])
def test_a_scan_that_finds_nothing_says_what_came(simulator, switches, cause):
    run = tool("scan", simulator("minipc01a@9", **switches), "--addresses", 1, status=1,
               pace=("--baud", 115200, "--timeout", "100ms"))
    assert cause in run.stderr


def test_baud_auto_goes_on_until_a_terminal_answers(rig):
    """A pty has no rate, so the terminal ignores the tries at the first two."""
    bus = rig.simulator("minipc01a")
    bus.fault_next("ignore", 2)
    run = cli("scan", *bus.options, "--baud", "auto", "--addresses", 1, "--map", "minipc01a",
              "--timeout", "200ms", "--ini")
    assert "baud = 115200\n" in run.stdout and "runs at 115200 baud" in run.stderr
