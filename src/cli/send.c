/* sunpn-bridge send: builds one frame or one MQPUB line from the arguments, and sends it. */
#include <string.h>

#include "cli/frame_report.h"
#include "cli/tool.h"
#include "tools/hex.h"
#include "tools/mqpub.h"
#include "util/parse.h"

/* For the reply's time on the wire. A longer one is waited for while its bytes keep coming. */
enum { LIKELY_REPLY_SIZE = 8 };

/* SP@AT+MQPUB */

static enum exit_status publish(struct tool *tool, const char *topic, const char *message)
{
    char line[MQPUB_MAX_SIZE + 1];
    const char *problem = mqpub_line(topic, message, line);
    if (problem) {
        return command_misused(tool->arguments, "nothing was sent: %s", problem);
    }
    if (tool_names_terminal(tool) || option_text(tool->arguments, "product")) {
        return command_misused(tool->arguments, "the " MQPUB_PREFIX " line has no address or "
                                                "product id: every gateway on the bus takes it");
    }
    struct host *host = tool_may_write(tool, ADDRESS_ANY) ? tool_open_host(tool) : NULL;
    if (!host) {
        return EXIT_FAILED;
    }
    enum exit_status status = EXIT_DONE;
    bool sent = host_tell(host, (const uint8_t *)line, strlen(line));
    line[strcspn(line, "\r")] = '\0';
    if (!sent) {
        status = command_failed(tool->arguments, "the line %s: %s",
                                host_was_refused(host) ? "was not sent" : "may not have gone out",
                                host_trouble(host));
    } else if (tool->json) {
        struct json *json = &(struct json){.out = stdout};
        json_begin_object(json, NULL);
        json_string(json, "sent", line);
        json_end_object(json);
        json_end_line(json);
    } else {
        printf("%s\n", line);
        tool_say("Sent. The gateway does not confirm it; look for the message on the broker.");
    }
    host_close(host);
    return status;
}

/* The line as the manual writes it. */
static enum exit_status publish_line(struct tool *tool, char *line)
{
    char *message = line + strlen(MQPUB_PREFIX);
    const char *topic = strsep(&message, ",");
    if (!message || tool->arguments->count > 1) {
        return command_misused(tool->arguments, "give '" MQPUB_PREFIX "TOPIC,MESSAGE' in quotes");
    }
    return publish(tool, topic, message);
}

/* Frames */

static bool parse_byte(const char *word, uint8_t *byte)
{
    uint64_t number = 0;
    bool parsed = parse_unsigned(word, &number) && number <= UINT8_MAX;
    *byte = (uint8_t)number;
    return parsed;
}

/* The manuals print indexes in hex, so their 0B is clear, but their 11 is not 11 here. */
static bool parse_index(const char *word, uint8_t *index)
{
    size_t length = strlen(word);
    bool decimal = strspn(word, "0123456789") == length;
    if (!decimal && length == 2 && parse_hex_pair(word, index)) {
        return true;
    }
    return parse_byte(word, index) && (!decimal || *index <= 9);
}

static bool parse_command(const struct arguments *arguments, struct command *command)
{
    if (arguments->count < 2) {
        return command_refuse(arguments, "give a command letter and an index, such as: Q 1");
    }
    const char *letter = arguments->words[0];
    const char *index = arguments->words[1];
    command->letter = (uint8_t)letter[0];
    if (strlen(letter) != 1 && (letter[0] != '0' || !parse_byte(letter, &command->letter))) {
        return command_refuse(
            arguments, "the command is one letter or a byte such as 0x51, not \"%s\"", letter);
    }
    if (!parse_index(index, &command->index)) {
        return command_refuse(arguments, "the index is 0 to 9, or hex such as 0x11, not \"%s\"",
                              index);
    }
    return true;
}

static bool parse_data(const struct arguments *arguments, struct dump *data)
{
    for (size_t i = 2; i < arguments->count; i++) {
        if (dump_add(data, arguments->words[i])) {
            return command_refuse(arguments, "the data is hex, two digits a byte, not \"%s\"",
                                  arguments->words[i]);
        }
    }
    return data->count <= FRAME_MAX_DATA ||
           command_refuse(arguments, "a frame holds at most %d bytes of data, not %zu",
                          FRAME_MAX_DATA, data->count);
}

static void report(const struct tool *tool, const struct frame *request,
                   const struct answer *answer)
{
    uint8_t bytes[FRAME_MAX_SIZE];
    size_t size = frame_encode(request, bytes);
    if (!tool->json) {
        printf("sent   ");
        frame_report_print(&tool->catalog, bytes, size);
        for (size_t i = 0; i < answer->count; i++) {
            printf("\nreply  ");
            frame_report_print(&tool->catalog, bytes, frame_encode(&answer->replies[i], bytes));
        }
        return;
    }
    struct json *json = &(struct json){.out = stdout};
    json_begin_object(json, NULL);
    frame_report_json(json, "request", &tool->catalog, bytes, size);
    json_begin_array(json, "replies");
    for (size_t i = 0; i < answer->count; i++) {
        size = frame_encode(&answer->replies[i], bytes);
        frame_report_json(json, NULL, &tool->catalog, bytes, size);
    }
    json_end_array(json);
    json_end_object(json);
    json_end_line(json);
}

static enum exit_status report_silence(const struct tool *tool, const struct host *host, bool reads,
                                       const struct answer *answer)
{
    const char *doubt = reads ? "" : ", so whether the terminal acted is unknown";
    if (host_trouble(host)) {
        return command_failed(tool->arguments, "no reply%s: %s", doubt, host_trouble(host));
    }
    if (answer->other_host != ADDRESS_ANY) {
        return command_failed(tool->arguments,
                              "no reply%s; one went to host address %u: stop that host, or if "
                              "there is none give --host-address %u",
                              doubt, answer->other_host, answer->other_host);
    }
    if (answer->garbled) {
        return command_failed(tool->arguments,
                              "no valid reply%s; garbled bytes came: check the baud rate, and that "
                              "no two terminals have this address",
                              doubt);
    }
    return command_failed(tool->arguments,
                          "no reply%s; a terminal ignores what it does not know, so check the "
                          "address, command, index and --product",
                          doubt);
}

/* Stops at the first reply. Without one, `answer` holds what was noticed under any of the ids. */
static void ask_under_each(struct host *host, struct question *question, const uint8_t *products,
                           size_t count, struct answer *answer)
{
    bool garbled = false;
    uint16_t other_host = ADDRESS_ANY;
    size_t tried = 0;
    do {
        question->frame.product = products[tried++];
        host_ask(host, question, answer);
        garbled |= answer->garbled;
        other_host = answer->other_host != ADDRESS_ANY ? answer->other_host : other_host;
    } while (answer->count == 0 && tried < count);
    answer->garbled = garbled;
    answer->other_host = other_host;
}

/* A read is tried under each product id that it may need. Anything else may act each time it is
 * sent, so it goes out once unless --retries says otherwise. */
static enum exit_status exchange(struct tool *tool, struct host *host, struct question *question)
{
    bool reads = catalog_only_reads(&tool->catalog, &question->frame);
    uint8_t products[CATALOG_MAX_PRODUCTS] = {question->frame.product};
    size_t count = option_text(tool->arguments, "product")
                       ? 1
                       : catalog_products(&tool->catalog, &question->frame, products);
    if (!reads && !tool_may_write(tool, question->frame.destination)) {
        return EXIT_FAILED;
    }
    if (!reads) {
        count = 1;
        question->retries = option_text(tool->arguments, "retries") ? question->retries : 0;
    }
    const char *warning = catalog_warning(&tool->catalog, &question->frame);
    if (*warning) {
        tool_say("Warning: %s.", warning);
    }
    struct answer answer;
    ask_under_each(host, question, products, count, &answer);
    if (host_was_refused(host)) {
        return command_failed(tool->arguments, "the frame was not sent: %s", host_trouble(host));
    }
    report(tool, &question->frame, &answer);
    return answer.count > 0 ? EXIT_DONE : report_silence(tool, host, reads, &answer);
}

static enum exit_status send_frame(struct tool *tool, struct dump *data)
{
    const struct arguments *arguments = tool->arguments;
    struct command command;
    uint16_t address;
    int64_t product = PRODUCT_ANY;
    if (!parse_command(arguments, &command) || !parse_data(arguments, data) ||
        !tool_address(tool, ADDRESS_ANY, &address) ||
        !option_number(arguments, "product", 0, UINT8_MAX, &product)) {
        return EXIT_USAGE;
    }
    struct host *host = tool_open_host(tool);
    if (!host) {
        return EXIT_FAILED;
    }
    struct question question = host_question(host, address, (uint8_t)product, command);
    question.frame.data = data->bytes;
    question.frame.data_size = data->count;
    question.reply_size = LIKELY_REPLY_SIZE;
    question.listens_on = address == ADDRESS_ANY;
    enum exit_status status = exchange(tool, host, &question);
    host_close(host);
    return status;
}

static enum exit_status send_words(struct tool *tool)
{
    const struct arguments *arguments = tool->arguments;
    const char *topic = option_text(arguments, "publish");
    if (topic && arguments->count != 1) {
        return command_misused(arguments, "--publish TOPIC takes one message; put it in quotes");
    }
    if (topic) {
        return publish(tool, topic, arguments->words[0]);
    }
    if (arguments->count > 0 &&
        strncmp(arguments->words[0], MQPUB_PREFIX, strlen(MQPUB_PREFIX)) == 0) {
        return publish_line(tool, arguments->words[0]);
    }
    struct dump data = {0};
    enum exit_status status = send_frame(tool, &data);
    dump_finish(&data);
    return status;
}

const struct subcommand send_command = {
    .name = "send",
    .summary = "send any frame and decode the reply",
    .usage = "--port DEV --address N COMMAND INDEX [HEX...]\n"
             "       sunpn-bridge send --port DEV --publish TOPIC MESSAGE",
    .description = "Sends one frame, unchecked, and decodes the reply. COMMAND is a letter, INDEX\n"
                   "is 0 to 9 or hex such as 0x11, and the data is hex. Whatever no map knows as\n"
                   "a read goes out only once, unless you give --retries.\n\n"
                   "--publish sends a gateway's line SP@AT+MQPUB=TOPIC,MESSAGE instead.",
    .examples = "sunpn-bridge send --port /dev/ttyUSB0 --address 1 Q 1\n"
                "sunpn-bridge send --port /dev/ttyUSB0 --address 1 o 0x0B 01 0A 0A\n"
                "sunpn-bridge send --port /dev/ttyUSB0 --publish plant/test 'hello'",
    .options =
        (const struct command_option[]){
            {"address", "N", "the terminal's address; 0xFFFF for any terminal"},
            {"product", "N", "the product id; default: from the maps"},
            {"map", "MAP", "a shipped map or a file; default: all shipped maps"},
            {"publish", "TOPIC", "make the gateway publish MESSAGE over MQTT"},
            {0},
        },
    .shared = tool_options,
    .run = tool_run,
    .work = send_words,
};
