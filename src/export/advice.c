/* Owns the notes and the client settings that several formats share. */
#include "export/advice.h"

#include <inttypes.h>

void advise(const struct listing *listing, const char *format, ...)
{
    struct text message = TEXT_BUFFER(PRINTED_LINE_SIZE);
    TEXT_ADD_ARGUMENTS(&message, format);
    fputs("note: ", listing->notes);
    text_print_line(listing->notes, &message);
}

void advise_left_out(const struct listing *listing, const struct listed_unit *unit,
                     const struct listed_point *entry, const char *reason)
{
    advise(listing, "%s of %s is left out: %s", entry->name, unit->name, reason);
}

static bool has_text(const struct listing *listing)
{
    for (size_t i = 0; i < listing->unit_count; i++) {
        for (size_t j = 0; j < listing->units[i].entry_count; j++) {
            const struct listed_point *entry = &listing->units[i].entries[j];
            if (entry->point->type == TYPE_TEXT && entry->group != READ_WRITE_ONLY) {
                return true;
            }
        }
    }
    return false;
}

void advise_on_padding(const struct listing *listing, const char *client)
{
    if (!listing->server->nul_padding && has_text(listing)) {
        advise(listing,
               "%s keeps the spaces that fill up a text, so a barcode will not compare "
               "equal; set \"text_padding = nul\" in [server %s]",
               client, listing->server->name);
    }
}

void advise_on_quality(const struct listing *listing, const char *client)
{
    for (size_t i = 0; i < listing->unit_count; i++) {
        const struct group_plan *plan = listing->units[i].plan;
        if (plan && plan->head.hold) {
            advise(
                listing,
                "a group answers with the last known values while a terminal is offline, and %s "
                "takes them as good; use a device's values only while bit 0 of its quality is set",
                client);
            return;
        }
    }
}

void advise_on_deadline(const struct listing *listing)
{
    /* The rest of the 500 ms is for the way back. */
    if (listing->server->deadline_us > MS(400)) {
        advise(listing,
               "a client built on libmodbus waits only 500 ms by default; for such a client "
               "set \"deadline = 400ms\" in [server %s], or raise its timeout to %" PRId64 " ms",
               listing->server->name, advised_timeout_us(listing) / 1000);
    }
}

const char *advised_host(const struct listing *listing)
{
    if (listing->host) {
        return listing->host;
    }
    advise(listing,
           "[server %s] listens on every address, and this export names 127.0.0.1; for a "
           "client on another computer, give the bridge's address with --host",
           listing->server->name);
    return "127.0.0.1";
}

const char *advised_serial_port(const struct listing *listing)
{
    static const char guess[] = "/dev/ttyUSB0";
    advise(listing,
           "[server %s] is on a serial line; replace %s in this export by the port at the "
           "client's end",
           listing->server->name, guess);
    return guess;
}

int64_t advised_timeout_us(const struct listing *listing)
{
    int64_t timeout_us = listing->server->deadline_us + SECONDS(1);
    if (listing->server->protocol == PROTOCOL_RTU) {
        const struct serial_settings *serial = &listing->server->serial;
        const int64_t longest_frame = 256;
        timeout_us += SECONDS(longest_frame * serial_character_bits(serial)) / serial->baud;
    }
    return timeout_us;
}

void advice_add_target(struct text *text, const struct listing *listing)
{
    const struct server_settings *server = listing->server;
    if (server->protocol == PROTOCOL_RTU) {
        text_add(text, "at %u baud", server->serial.baud);
    } else {
        text_add(text, "to %s, port %u", listing->host ? listing->host : "the bridge",
                 server->listen.port);
    }
}
