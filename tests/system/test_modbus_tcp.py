"""The Modbus TCP server: functions, units, access and the log of writes."""
import json
import re
import socket
import struct
from contextlib import closing
from http.client import HTTPConnection

import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.mei_message import ReadDeviceInformationRequest

from harness import (PATIENCE, Rig, cli, exception_of, free_port, mbpoll, section, to_words,
                     wait_until)

PATIENT = {"deadline": "10s"}
hexes = bytes.fromhex


@pytest.fixture(scope="module")
def shared_site(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("rig")) as rig:
        yield rig.plant("wg200b", "gwj100a", server=PATIENT, devices={2: {"read_only": "yes"}})


def is_closed(connection):
    try:
        return connection.recv(1) == b""
    except ConnectionResetError:
        return True


def has_ipv6():
    try:
        with socket.socket(socket.AF_INET6) as trial:
            trial.bind(("::1", 0))
    except OSError:
        return False
    return True


# Unit, request, and the reply or its start. Holding 500 and coil 500 are unmapped.
CHECKS = [
    (1, "07", "87 01"), (1, "00", "80 01"), (1, "41 01f4 0000", "c1 01"), (1, "83 02", "83 01"),
    (1, "14 00", "94 01"), (1, "18 0000", "98 01"),

    (1, "01 0000 07d0", "01 fa"), (1, "01 01f4 07d1", "81 03"), (1, "01 01f4 0000", "81 03"),
    (1, "01 01f4 0001", "81 02"), (1, "01 ffff 0002", "81 02"), (1, "01 0000", "81 03"),
    (1, "02 0000 07d0", "02 fa"), (1, "02 0000 07d1", "82 03"), (1, "02 01f4 0001", "82 02"),
    (1, "03 0000 007d", "03 fa"), (1, "03 01f4 007e", "83 03"), (1, "03 01f4 0000", "83 03"),
    (1, "03 01f4 0001", "83 02"), (1, "03 0000 0001 00", "83 03"),
    (1, "04 0000 007d", "04 fa"), (1, "04 0000 007e", "84 03"), (1, "04 ffff 0002", "84 02"),

    (1, "05 0000 0000", "05 0000 0000"), (1, "05 01f4 0001", "85 03"), (1, "05 01f4 ff00", "85 02"),
    (1, "06 003c 0000", "06 003c 0000"), (1, "06 01f4 0009", "86 02"), (1, "06 003c 0009", "86 03"),
    (1, "06 0000 0001", "86 02"), (1, "06 0038 0001", "86 02"),
    (1, "0f 0000 0006 01 00", "0f 0000 0006"), (1, "0f 01f4 0006 02 0000", "8f 03"),
    (1, "0f 01f4 07b0 f6" + "00" * 246, "8f 02"), (1, "0f 01f4 07b1 f7" + "00" * 247, "8f 03"),
    (1, "10 003c 0002 04 0000 0000", "10 003c 0002"), (1, "10 003c 0002 04 0000", "90 03"),
    (1, "10 01f4 007b f6" + "00" * 246, "90 02"), (1, "10 01f4 007c f6" + "00" * 246, "90 03"),
    (1, "10 003c 0002 04 0000 0009", "90 03"),
    (1, "16 003a fffe 0000", "16 003a fffe 0000"), (1, "16 01f4 0000 0000", "96 02"),
    (1, "16 01f4 0000", "96 03"),
    (1, "17 0000 007d 003c 0001 02 0000", "17 fa"), (1, "17 01f4 007e 003c 0001 02 0000", "97 03"),
    (1, "17 01f4 0001 003c 0001 02 0000", "97 02"), (1, "17 0000 0001 01f4 0001 02 0000", "97 02"),
    (1, "17 0000 0001 01f4 0079 f2" + "00" * 242, "97 02"),
    (1, "17 0000 0001 01f4 007a f2" + "00" * 242, "97 03"),

    (1, "08 0000 a537 0102", "08 0000 a537 0102"), (1, "08 000a 0000", "88 01"),
    (1, "11 00", "91 03"), (1, "2b 0d 0100", "ab 01"), (1, "2b 0e 0500", "ab 03"),
    (1, "2b 0e 0480", "ab 02"),

    (2, "05 0000 ff00", "85 01"), (2, "06 01f4 0000", "86 01"),
    (9, "03 0000 0001", "83 0a"), (9, "05 0000 ff00", "85 0a"), (9, "08 0000 0000", "88 0a"),
    (9, "11", "91 0a"), (9, "2b 0e 0100", "ab 0a"), (248, "03 0000 0001", "83 0a"),
]


def test_limits_and_order_of_checks_hold_for_every_function(shared_site):
    # Pipelined, since a bad request must not cost the ones behind it.
    for start in range(0, len(CHECKS), 32):
        checks = CHECKS[start:start + 32]
        replies = shared_site.client.pipeline([(unit, hexes(pdu)) for unit, pdu, _ in checks])
        for (unit, pdu, expected), reply in zip(checks, replies):
            assert reply.startswith(hexes(expected)), f"unit {unit}: {pdu[:40]} got {reply.hex()}"


def test_mbpoll_reads_and_writes(shared_site):
    port, simulator = shared_site.port, shared_site.simulator
    mbpoll(port, 1, 2, table="4:int", write=[70000])
    assert simulator.get(1, "counter", 2) == 70000
    assert mbpoll(port, 1, 2, table="3:int") == [70000]
    mbpoll(port, 1, 0, table="0", write=[1, 0, 1, 1, 0, 0])
    mbpoll(port, 1, 3, table="0", write=[0])
    mbpoll(port, 1, 65, write=[2])
    assert [simulator.get(1, "output", n) for n in range(1, 7)] == [1, 0, 1, 0, 0, 2]
    assert mbpoll(port, 1, 0, table="0", count=6) == [1, 0, 1, 0, 0, 1]
    simulator.set(1, "input", 9, 1)
    simulator.set(1, "input", 10, 0)
    wait_until(lambda: mbpoll(port, 1, 8, table="1", count=2) == [0, 1])


def test_pymodbus_masks_bits_and_reads_what_it_wrote(shared_site):
    with ModbusTcpClient("127.0.0.1", shared_site.port, timeout=PATIENCE) as client:
        assert not client.write_registers(60, [1, 0, 2, 0, 0, 0], slave=1).isError()
        reply = client.mask_write_register(address=58, and_mask=0xFFFC, or_mask=2, unit=1)
        assert (reply.and_mask, reply.or_mask) == (0xFFFC, 2)
        assert [shared_site.simulator.get(1, "output", n) for n in (1, 2, 3)] == [0, 1, 2]
        reply = client.readwrite_registers(read_address=58, read_count=6, write_address=63,
                                           write_registers=[2], unit=1)
        assert reply.registers == [0b1110, 0, 0, 1, 2, 2]


def test_units_tell_vendor_model_and_version(shared_site):
    version = cli("--version").stdout.strip().encode()
    with ModbusTcpClient("127.0.0.1", shared_site.port, timeout=PATIENCE) as client:
        def objects(unit, code, first=0):
            return client.execute(ReadDeviceInformationRequest(code, first, unit=unit)).information
        assert objects(1, 1) == {0: b"SunPN", 1: b"SP-WG200B", 2: version}
        assert objects(2, 2)[6] == b"device2"
        assert objects(2, 4, 1) == {1: b"SP-GWJ100A"}
        assert objects(255, 1)[1] == b"sunpn-bridge"
    assert shared_site.client.request(2, b"\x11")[2:] == b"\x02\xffSP-GWJ100A, " + version


def test_a_request_may_come_a_byte_at_a_time(shared_site):
    client = shared_site.client
    for byte in client.frame(1, hexes("03 03e8 0001")) + client.frame(1, hexes("08 0000 1234")):
        client.socket.sendall(bytes([byte]))
    assert client.receive() == (client.transaction - 1, 1, hexes("03 02 0001"))
    assert client.receive() == (client.transaction, 1, hexes("08 0000 1234"))


@pytest.mark.parametrize("sent, complaint", [
    ("01 03 0000 000a c5cd", "uses RTU framing.*protocol = rtu-over-tcp"),
    ("01 03 0000 0002 c40b", "uses RTU framing"),
    ("01 06 003c 0001 8806", "uses RTU framing"),
    ("0001 0001 0006 01 03 0000 0001", r"sent what is not Modbus TCP \(00 01 00 01 00 06"),
    ("0001 0000 0100 01 03 0000 0001", "sent what is not Modbus TCP"),
])
def test_another_framing_is_named_and_closed(shared_site, sent, complaint):
    with socket.create_connection(("127.0.0.1", shared_site.port), PATIENCE) as connection:
        connection.sendall(hexes(sent))
        assert is_closed(connection)
        shared_site.bridge.wait_for_log(f":{connection.getsockname()[1]} {complaint}")


def test_units_0_and_255_reach_the_bridge_or_the_default_unit(plant):
    site = plant("wg200b", "minipc01a", server=PATIENT)
    for unit in (0, 255):
        assert site.client.read(unit, 2002, 2) == [2, 2]
        assert site.client.read_discretes(unit, 2001, 3) == [1, 1, 0]
        assert exception_of(site.client.read, unit, 0) == 2
    site.bridge.reload(site.site(server={**PATIENT, "default_unit": 2}))
    for unit in (0, 255):
        site.client.write(unit, 0, to_words("I", 1000 + unit))
        assert site.simulator.get(2, "counter", 1) == site.client.value(unit, 0, "I") == 1000 + unit
    assert not site.simulator.requests(address=1, command="q")


def test_word_order_is_the_servers_unless_the_point_has_its_own(plant, rig, tmp_path):
    port = free_port()
    own_map = tmp_path / "own.ini"
    own_map.write_text("[map]\nformat = 1\nextends = wg200b\n[holding]\n"
                       "600 = counter[1] name=fixed word_order=high-first\n")
    plc = section("server plc", {"listen": f"127.0.0.1:{port}", "word_order": "low-first",
                                 **PATIENT})
    site = plant("wg200b", server=PATIENT, device={"map": own_map}, extra=plc)
    swapped = rig.client(port)
    swapped.write(1, 0, [2, 1])
    assert site.simulator.get(1, "counter", 1) == 0x10002
    assert (site.client.read(1, 0, 2), swapped.read(1, 0, 2)) == ([1, 2], [2, 1])
    assert site.client.read(1, 600, 2) == swapped.read(1, 600, 2) == [1, 2]
    site.bridge.wait_for_log("wrote counter_1 = 65538$")


WRITES = ["05 0000 ff00", "06 003c 0001", "0f 0000 0001 01 01", "10 003c 0001 02 0001",
          "16 003a 0000 0001", "17 003c 0001 003c 0001 02 0001", "10 003c 0000 00"]


def assert_may_only_read(client):
    assert client.read(1, 60) == [0]
    assert [exception_of(client.request, 1, hexes(pdu)) for pdu in WRITES] == [1] * len(WRITES)


def test_allow_allow_write_and_read_only_also_bind_connected_clients(plant, rig):
    keys = {**PATIENT, "allow": "127.0.0.0/30", "allow_write": "127.0.0.1"}
    site = plant("wg200b", server=keys)
    site.client.write_coil(1, 0, False)
    since = site.simulator.mark()
    assert is_closed(rig.client(site.port, source="127.0.0.4").socket)
    site.bridge.wait_for_log("refused 127.0.0.4, which is not in allow")
    reader = rig.client(site.port, source="127.0.0.2")
    assert_may_only_read(reader)
    site.bridge.wait_for_log(r"127.0.0.2:\d+ failed to write output_1 = 1: .* not in allow_write")

    site.bridge.reload(site.site(server={**PATIENT, "allow": "127.0.0.1", "read_only": "yes"}))
    assert is_closed(reader.socket)
    assert_may_only_read(site.client)
    assert not site.simulator.requests(since, command="o")


@pytest.mark.skipif(not has_ipv6(), reason="this machine has no ::1")
def test_ipv6_clients_are_served_and_listed(plant, rig):
    port = free_port()
    site = plant("wg200b", extra=section("server six", {
        "listen": f"[::1]:{port}", "allow_write": "::1", **PATIENT}))
    rig.client(port, host="::1").write_coil(1, 1, True)
    assert site.simulator.get(1, "output", 2) == 1
    site.bridge.wait_for_log(r"\[::1\]:\d+ wrote output_2 = 1")


@pytest.mark.parametrize("host, keys, warned", [
    ("127.0.0.1", {}, False),
    ("0.0.0.0", {}, True),
    ("0.0.0.0", {"allow_write": "0.0.0.0/0"}, True),
    ("0.0.0.0", {"allow_write": "127.0.0.1"}, False),
    ("0.0.0.0", {"allow": "127.0.0.1"}, False),
    ("0.0.0.0", {"read_only": "yes"}, False),
])
def test_writes_open_to_a_network_give_a_warning(bridge, tmp_path, host, keys, warned):
    # No client connects, and no terminal is behind it.
    device = {"unit": 1, "bus": "line1", "address": 1, "map": "wg200b"}
    running = bridge(section("server scada", {"listen": f"{host}:{free_port()}", **keys}) +
                     section("bus line1", {"transport": "serial", "port": tmp_path / "absent"}) +
                     section("device d", device))
    assert ("warning: scada: anyone who can reach" in running.log) == warned


def test_writes_are_logged_with_repeats_folded(plant, rig):
    site = plant("wg200b", "gwj100a", server=PATIENT)
    other = rig.client(site.port, source="127.0.0.2")

    def scan(state):
        site.client.write_coils(1, 0, [1, 0])
        site.client.write_register(1, 62, state)
        for bit in (8, 16):
            site.client.request(1, struct.pack(">BHHH", 22, 58, 0xFFFF ^ bit, bit))
        site.client.write(2, 300, to_words("12s", "质管".encode("gb2312")))
        assert exception_of(site.client.write_register, 1, 700, 7) == 2

    for _ in range(10):
        scan(2)
    scan(1)
    other.write_coil(1, 0, True)
    other.write_coil(1, 0, False)
    scan(1)
    lines = re.findall(r"(device\d) \(unit \d\): 127.0.0.(\d):\d+ (.*)", site.bridge.log)
    assert [" ".join(line) for line in lines] == [
        "device1 1 wrote output_1 = 1, output_2 = 0",
        "device1 1 wrote output_3_state = 2 (flash)",
        "device1 1 wrote outputs with AND mask 0xFFF7, OR mask 0x0008",
        "device1 1 wrote outputs with AND mask 0xFFEF, OR mask 0x0010",
        'device2 1 wrote call_name_1 = "质管"',
        "device1 1 failed to write holding 700 = 7: nothing mapped there (exception 02)",
        "device1 1 wrote output_3_state = 1 (on) (the write before was repeated 9 times)",
        "device1 2 wrote output_1 = 1 (the write before was repeated 10 times)",
        "device1 2 wrote output_1 = 0",
        "device1 1 wrote output_1 = 1, output_2 = 0 (the write before was repeated 10 times)",
    ]


def test_a_masked_write_that_changes_an_output_is_logged_with_swapped_bytes_too(plant, rig):
    port = free_port()
    site = plant("wg200b", extra=section("server swapped", {
        **PATIENT, "listen": f"127.0.0.1:{port}", "byte_order": "low-first"}))
    client = rig.client(port)
    client.write_register(1, 58, 0x0100)
    assert site.simulator.get(1, "output", 1) == 1
    client.request(1, struct.pack(">BHHH", 22, 58, 0xFEFF, 0))
    assert site.simulator.get(1, "output", 1) == 0
    assert re.findall(r"wrote (.*)", site.bridge.log) == [
        "outputs = 1", "outputs with AND mask 0xFEFF, OR mask 0x0000"]


def test_exceptions_and_clients_are_reported(plant):
    port = free_port()
    site = plant("wg200b", extra=section("web", {"listen": f"127.0.0.1:{port}"}), wait=False)
    name = f"127.0.0.1:{site.client.socket.getsockname()[1]}"
    site.client.read(1, 1000)
    assert exception_of(site.client.read, 1, 700) == 2
    with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as page:
        page.request("GET", "/api/status")
        status = json.load(page.getresponse())
    [exception] = status["exceptions"]
    assert [exception[key] for key in ("server", "client", "unit", "code", "cause")] == [
        "scada", name, 1, 2, "read of holding 700: nothing mapped there"]
    [client] = status["servers"][0]["clients"]
    assert (client["name"], client["requests"], client["exceptions"]) == (name, 2, 1)
