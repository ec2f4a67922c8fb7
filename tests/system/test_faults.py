"""The running bridge on a troubled bus. The unit tests aim each fault more exactly."""
import re

import pytest
from harness import exception_of, now_us, to_words, wait_until

PATIENT = {"deadline": "20s"}


def replies(site, unit=1):
    return site.client.value(unit, 1002, "I")


def test_a_silent_terminal_gives_0b_spares_its_neighbour_and_returns_by_itself(plant):
    site = plant("wg200b", "minipc01a", server=PATIENT)
    site.simulator.set(1, "counter", 1, 500)
    wait_until(lambda: site.client.poll(1, 0, "I") == 500)

    site.simulator.mute(1)
    site.simulator.set(1, "counter", 1, 900)
    seen = set()
    wait_until(lambda: seen.add(site.client.poll(1, 0, "I")) or not site.client.is_online(1))
    assert seen <= {500, None}
    assert exception_of(site.client.read, 1, 0, 2) == 0x0B
    assert exception_of(site.client.write_coil, 1, 0, True) == 0x0B
    site.bridge.wait_for_log(r"device1 \(unit 1, address 1 on line1\): offline, no reply to \d tr")

    site.simulator.set(2, "counter", 1, 77)
    wait_until(lambda: site.client.value(2, 0, "I") == 77)

    site.simulator.unmute(1)
    assert wait_until(lambda: site.client.poll(1, 0, "I")) == 900
    assert site.simulator.requests(command="o") == []
    assert site.bridge.log.count("device1 (unit 1, address 1 on line1): offline") == 1


def test_no_frame_is_sent_for_a_write_that_has_been_answered(plant):
    site = plant("wg200b", bus={"timeout": "400ms", "retries": 5})
    site.simulator.fault_next("ignore", 100, "o")
    # 06 if the machine is so busy that no frame got out in time.
    wait_until(lambda: exception_of(site.client.write_coil, 1, 0, True) == 0x0B)
    site.simulator.fault_next("ignore", 0, "o")
    before = replies(site)
    wait_until(lambda: replies(site) > before)

    since = site.simulator.mark()
    site.simulator.wait_for_frames("reply", 40, since)
    assert site.simulator.frames(since=since, command="o") == []
    assert site.client.read_coils(1, 0) == [0]


@pytest.mark.parametrize("fault", ["echo", "noise", "false-start", "foreign", "print", "duplicate",
                                   "drop", "damage", "late", "hidden-damage"])
def test_counts_stay_true_under(plant, fault):
    site = plant("gwj100a", bus={"timeout": "30ms"}, server=PATIENT,
                 device={"poll": "0ms", "without": "card, barcode"})
    site.simulator.switch(**{fault: 0.15, "late-by": "80ms"})
    for count in (100, 105, 3):
        served = set()
        before = site.simulator.get(1, "counter", 1)
        site.simulator.set(1, "counter", 1, count)
        wait_until(lambda: served.add(site.client.poll(1, 0, "I")) or count in served)
        since = site.simulator.mark()
        wait_until(lambda: served.add(site.client.poll(1, 0, "I")) or
                   len(site.simulator.requests(since, command="Q", index=1)) > 5, interval=0.002)
        assert served <= {before, count, None}
    assert site.simulator.frames({"drop": "dropped", "damage": "damaged", "print": "printing"}
                                 .get(fault, fault))


def test_an_echo_is_no_acknowledgement(plant):
    site = plant("wg200b", switches={"echo": 1}, bus={"timeout": "50ms"}, server=PATIENT)
    site.simulator.fault_next("ignore", 100, "o")
    assert exception_of(site.client.write_coil, 1, 0, True) == 0x0B
    assert site.simulator.frames("echo", command="o")


def test_a_plc_that_rewrites_everything_each_scan_writes_no_setting_twice(plant):
    site = plant("wg200b", server=PATIENT, bus={"timeout": "5s"})
    site.simulator.set(1, "counter", 2, 40)

    def scan():
        site.client.write_coils(1, 0, [1, 0, 1, 0, 1, 0])
        site.client.write(1, 200, to_words("3H", 2, 5, 5))
        site.client.write(1, 260, [1, 7, 0])

    since = site.simulator.mark()
    wait_until(lambda: scan() or len(site.simulator.requests(since, command="H")) >= 3, interval=0)
    assert site.client.value(1, 2, "I") == 40
    assert len(site.simulator.requests(command="q")) == 1
    assert site.simulator.requests(command="p") == []


def test_repeat_writes_send_puts_every_write_on_the_bus(plant):
    site = plant("wg200b", server=PATIENT, bus={"timeout": "5s"}, device={"repeat_writes": "send"})
    for _ in range(10):
        site.client.write_coil(1, 0, True)
    assert len(site.simulator.requests(command="o")) == 10


def test_a_pushed_call_is_acknowledged_and_counted_once(plant):
    site = plant("gwj100a", switches={"push": True}, device={"poll": "1h"})
    assert site.client.read(1, 69) == [0]
    for calling in (1, 0, 1, 0):
        since = site.simulator.mark()
        site.simulator.set(1, "call", 2, 0, calling)
        site.simulator.wait_for_frames("request", since=since, command="s", index=2)
        assert site.client.read_discretes(1, 17) == [calling]
    assert site.client.read(1, 68, 3) == [0, 2, 0]


def test_a_slow_client_finds_every_card_counted_and_the_last_one_kept(plant):
    site = plant("gwj100a", server=PATIENT)
    assert site.client.read(1, 120) == [0]
    wait_until(lambda: site.client.poll(1, 108, "I") == 5)
    for card in (4711, 4711):
        site.simulator.set(1, "card", 1, card)
    wait_until(lambda: site.client.poll(1, 100, "I") == 4711)
    site.simulator.set(1, "card", 1, 0)
    wait_until(lambda: site.client.poll(1, 100, "I") == 0 and site.client.poll(1, 120) == 2)
    assert site.client.value(1, 112, "I") == 4711


def test_the_watchdog_switches_off_what_a_dead_plc_left_on(plant):
    site = plant("wg200b", server=PATIENT,
                 device={"watchdog": "1s", "watchdog_outputs": "1..2 off"})
    site.client.write_coils(1, 0, [1, 1, 1])
    written_us = now_us()
    wait_until(lambda: site.client.read_coils(1, 0, 3) == [0, 0, 1])
    wait_until(lambda: site.client.read(1, 1010) == [1])
    assert site.simulator.requests(command="o", data=b"\0")[-1].start_us > written_us
    site.bridge.wait_for_log("watchdog tripped, no write for 1 s")


def test_the_trace_shows_frames_both_ways_with_their_meaning(plant):
    site = plant("wg200b", options=["--trace"])
    site.bridge.wait_for_log(re.escape(
        "line1 > 3A 00 01 00 02 03 48 00 01 01 8A (device1: read temperature)"))
    site.bridge.wait_for_log(re.escape(
        "line1 < 2A 00 02 00 01 03 48 00 03 01 01 3E BB (device1: temperature = 31.8 °C)"))
