/* Owns the spelling of the control socket's messages. */
#include "control/message.h"

#include <event2/buffer.h>
#include <inttypes.h>
#include <string.h>

#include "util/parse.h"
#include "util/text.h"

#define LONGEST_TIME_US SECONDS(3600)

static const struct message_form {
    const char *word;
    bool has_time, has_bytes, has_text;
} forms[MESSAGE_KIND_COUNT] = {
    [MESSAGE_STATUS] = {.word = "status"},
    [MESSAGE_USE] = {"use", .has_text = true},
    [MESSAGE_ASK] = {"ask", .has_time = true, .has_bytes = true},
    [MESSAGE_WRITE_BACK] = {"write-back", .has_time = true, .has_bytes = true},
    [MESSAGE_READY] = {.word = "ready"},
    [MESSAGE_SENT] = {.word = "sent"},
    [MESSAGE_REPLY] = {"reply", .has_time = true, .has_bytes = true},
    [MESSAGE_HEARD] = {"heard", .has_bytes = true},
    [MESSAGE_DONE] = {"done", .has_time = true},
    [MESSAGE_GARBLED] = {"garbled", .has_time = true},
    [MESSAGE_REFUSED] = {"refused", .has_text = true},
};

void message_put(struct evbuffer *out, const struct control_message *message)
{
    const struct message_form *form = &forms[message->kind];
    evbuffer_add_printf(out, "%s", form->word);
    if (form->has_time) {
        evbuffer_add_printf(out, " %" PRId64, min64(max64(message->time_us, 0), LONGEST_TIME_US));
    }
    for (size_t i = 0; form->has_bytes && i < message->count; i++) {
        evbuffer_add_printf(out, "%s%02X", i == 0 ? " " : "", message->bytes[i]);
    }
    if (form->has_text) {
        evbuffer_add_printf(out, " %.*s", (int)strcspn(message->text, "\n"), message->text);
    }
    evbuffer_add_printf(out, "\n");
}

static bool parse_time(const char *word, int64_t *time_us)
{
    return word && parse_signed(word, time_us) && *time_us >= 0 && *time_us <= LONGEST_TIME_US;
}

static bool parse_bytes(const char *word, struct control_message *message)
{
    bool as_we_spell = word && !word[strspn(word, "0123456789ABCDEF")];
    message->count = as_we_spell ? parse_hex(word, "", message->bytes, sizeof message->bytes) : 0;
    return message->count > 0;
}

static bool parse_line(char *rest, struct control_message *message)
{
    const char *word = strsep(&rest, " ");
    *message = (struct control_message){0};
    while (message->kind < MESSAGE_KIND_COUNT && strcmp(forms[message->kind].word, word) != 0) {
        message->kind++;
    }
    if (message->kind == MESSAGE_KIND_COUNT) {
        return false;
    }
    const struct message_form *form = &forms[message->kind];
    return (!form->has_time || parse_time(strsep(&rest, " "), &message->time_us)) &&
           (!form->has_bytes || parse_bytes(strsep(&rest, " "), message)) &&
           (form->has_text ? rest && text_copy(message->text, sizeof message->text, rest) : !rest);
}

enum message_verdict message_take(struct evbuffer *in, struct control_message *message)
{
    char line[MESSAGE_LINE_SIZE];
    size_t count = (size_t)max64(evbuffer_copyout(in, line, sizeof line), 0);
    char *end = count > 0 ? memchr(line, '\n', count) : NULL;
    if (!end) {
        return count < sizeof line ? MESSAGE_INCOMPLETE : MESSAGE_MALFORMED;
    }
    *end = '\0';
    evbuffer_drain(in, (size_t)(end + 1 - line));
    bool whole = line + strlen(line) == end;
    return whole && parse_line(line, message) ? MESSAGE_TAKEN : MESSAGE_MALFORMED;
}
