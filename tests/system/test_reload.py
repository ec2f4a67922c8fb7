"""What a reload keeps, what it starts afresh, and what makes it refuse."""
import tempfile
from pathlib import Path

import pytest

from harness import exception_of, free_port, section, wait_until

PATIENT = {"deadline": "20s"}
CARD_EVENTS, WATCHDOG = 120, 1010
OWN_MAP = "[map]\nextends = wg200b\n[holding]\n{} = temperature name=heat\n"


def count_a_card(site):
    wait_until(lambda: site.client.poll(1, CARD_EVENTS) == 0)
    site.simulator.set(1, "card", 1, 4711)
    wait_until(lambda: site.client.poll(1, CARD_EVENTS) == 1)


def test_an_edited_map_is_read_again_and_starts_the_event_counts_afresh(plant, tmp_path):
    own = tmp_path / "own.ini"
    own.write_text(OWN_MAP.format(700))
    site = plant("wg200b", server=PATIENT, device={"map": own})
    count_a_card(site)

    own.write_text(OWN_MAP.format("nowhere"))
    site.bridge.reload(wait_for="old configuration stays")
    assert wait_until(lambda: site.client.poll(1, 700)) == 318
    assert wait_until(lambda: site.client.poll(1, CARD_EVENTS)) == 1

    own.write_text(OWN_MAP.format(710))
    site.bridge.reload(wait_for="info: reloaded")
    assert wait_until(lambda: site.client.poll(1, 710)) == 318
    assert exception_of(site.client.read, 1, 700) == 0x02
    wait_until(lambda: site.client.poll(1, CARD_EVENTS) == 0)


@pytest.mark.parametrize("change, kept", [({}, True), ({"bus": {"baud": 38400}}, False),
                                          ({"devices": {1: {"without": "barcode"}}}, False)],
                         ids=["nothing", "link", "without"])
def test_event_counts_are_kept_and_values_unless_they_may_have_changed(plant, change, kept):
    site = plant("wg200b", server=PATIENT, bus={"timeout": "5s"})
    count_a_card(site)
    assert site.client.read(1, 200) == [1]
    site.simulator.set(1, "counter_setup", 1, 7, 0, 0)
    site.bridge.reload(site.site(**change), "info: reloaded")
    assert wait_until(lambda: site.client.poll(1, 200)) == (1 if kept else 7)
    assert wait_until(lambda: site.client.poll(1, CARD_EVENTS)) == 1


def test_a_pending_off_does_not_follow_a_device_to_another_address(plant):
    site = plant("wg200b", server=PATIENT, bus={"timeout": "50ms"})
    site.simulator.mute(1)
    site.bridge.reload(site.site(device={"watchdog": "100ms"}), "info: reloaded")
    wait_until(lambda: site.client.read(1, WATCHDOG) == [2])
    site.bridge.reload(site.site(device={"watchdog": "1h", "address": 9}), "info: reloaded")
    assert site.client.read(1, WATCHDOG) == [0]


def test_a_bus_that_changes_to_mqtt_and_back_starts_afresh_each_time(plant):
    site = plant("wg200b", server=PATIENT, bus={"timeout": "50ms"})
    broker = {"transport": "mqtt", "connect": f"127.0.0.1:{free_port()}", "port": None,
              "baud": None}
    site.simulator.mute(1)
    for now, then in (({}, broker), (broker, {})):
        keys = {"max_age": "5s", "poll": None}
        site.bridge.reload(site.site(bus=now, device={**keys, "watchdog": "100ms"}), "reloaded /")
        wait_until(lambda: site.client.read(1, WATCHDOG) == [2])
        site.bridge.reload(site.site(bus=then, device={**keys, "watchdog": "1h"}), "reloaded /")
        assert site.client.read(1, WATCHDOG) == [0]


def test_a_renamed_server_keeps_its_clients_and_another_protocol_does_not(plant):
    site = plant("wg200b", server=PATIENT)
    site.bridge.reload(site.site().replace("scada", "office"), "info: reloaded")
    assert site.client.read(1, 1000, 11)
    site.bridge.reload(site.site(server={"protocol": "rtu-over-tcp"}), "info: reloaded")
    assert site.client.socket.recv(1) == b""


@pytest.mark.parametrize("key, why", [("state", "another bridge is using it"),
                                      ("control", "another program listens")])
def test_a_reload_takes_nothing_from_another_bridge(rig, key, why):
    site = rig.plant("wg200b", server=PATIENT)
    # A socket's path is short, and so must not lie in the test's own folder.
    taken = section("bridge", {key: Path(rig.enter_context(tempfile.TemporaryDirectory())) / key})
    rig.bridge(taken + section("server other", {"listen": f"127.0.0.1:{free_port()}"}))
    site.bridge.reload(site.site(device={"unit": 5}, extra=taken), "old configuration stays")
    assert why in site.bridge.log
    assert wait_until(lambda: site.client.poll(1, 56)) == 318
