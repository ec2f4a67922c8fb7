/* Owns how a frame is shown field by field, as text and as JSON. */
#include "cli/frame_report.h"

#include "tools/explain.h"

struct analysis {
    const uint8_t *bytes;
    size_t count;
    bool has_fields;
    struct frame frame; /* with the data that is there, whatever the length byte says */
    unsigned length;
    char letter[8];               /* the command, escaped */
    char fault[EXPLANATION_SIZE]; /* empty if valid */
    size_t interpretation_count;
    struct interpretation interpretations[CATALOG_MAX];
};

static void analyse(struct analysis *analysis, const struct catalog *catalog, const uint8_t *bytes,
                    size_t count)
{
    *analysis = (struct analysis){.bytes = bytes, .count = count};
    enum frame_verdict verdict = frame_decode(bytes, count, &analysis->frame);
    struct text fault = text_start(analysis->fault, sizeof analysis->fault);
    explain_fault(&fault, bytes, count);
    analysis->has_fields = verdict != FRAME_BAD_START && verdict != FRAME_TOO_SHORT;
    if (analysis->has_fields) {
        struct text letter = text_start(analysis->letter, sizeof analysis->letter);
        text_add_escaped(&letter, (const char *)&analysis->frame.command, 1);
        analysis->length = bytes[FRAME_HEADER_SIZE - 2];
        analysis->frame.data = bytes + FRAME_HEADER_SIZE;
        analysis->frame.data_size = count - FRAME_OVERHEAD;
    }
    if (verdict == FRAME_VALID) {
        analysis->interpretation_count =
            explain_meaning(catalog, &analysis->frame, analysis->interpretations);
    }
}

static void print_hex(const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        printf(i ? " %02X" : "%02X", bytes[i]);
    }
    printf("\n");
}

static void print_address(const char *name, unsigned address)
{
    printf("  %-13s%02X %02X  ", name, address >> 8, address & 0xFF);
    if (address == ADDRESS_ANY) {
        printf("any\n");
    } else {
        printf("%u\n", address);
    }
}

static void print_fields(const struct analysis *analysis)
{
    const struct frame *frame = &analysis->frame;
    printf("  start        %02X     %s\n", frame->start,
           frame->start == FRAME_FROM_HOST ? "host to terminal" : "terminal to host");
    print_address("destination", frame->destination);
    print_address("source", frame->source);
    printf("  product      %02X%s\n", frame->product,
           frame->product == PRODUCT_ANY ? "     any" : "");
    printf("  command      %02X     %s\n", frame->command, analysis->letter);
    printf("  resend       %02X\n", frame->resend);
    printf("  length       %02X     %u\n", analysis->length, analysis->length);
    printf("  index        %02X     %u\n", frame->index, frame->index);
    if (frame->data_size > 0) {
        printf("  data         ");
        print_hex(frame->data, frame->data_size);
    }
    printf("  checksum     %02X%s\n", analysis->bytes[analysis->count - 1],
           analysis->fault[0] ? "" : "     correct");
}

static void print_interpretation(const struct catalog *catalog,
                                 const struct interpretation *interpretation)
{
    const char *separator = "  [";
    printf("  meaning      %s", interpretation->text);
    for (size_t i = 0; i < catalog->count; i++) {
        if (interpretation->maps >> i & 1) {
            printf("%s%s", separator, catalog->maps[i]->name);
            separator = ", ";
        }
    }
    printf("]\n");
}

void frame_report_print(const struct catalog *catalog, const uint8_t *bytes, size_t count)
{
    struct analysis analysis;
    analyse(&analysis, catalog, bytes, count);
    print_hex(bytes, count);
    if (analysis.has_fields) {
        print_fields(&analysis);
    }
    if (analysis.fault[0]) {
        printf("  BAD FRAME    %s\n", analysis.fault);
    } else if (analysis.interpretation_count == 0) {
        printf("  meaning      unknown: this command and index are not in %s\n",
               catalog->count == 1 ? "the map" : "any map");
    }
    for (size_t i = 0; i < analysis.interpretation_count; i++) {
        print_interpretation(catalog, &analysis.interpretations[i]);
    }
}

static void add_fields(struct json *json, const struct analysis *analysis)
{
    const struct frame *frame = &analysis->frame;
    json_string(json, "from", frame->start == FRAME_FROM_HOST ? "host" : "terminal");
    json_unsigned(json, "destination", frame->destination);
    json_unsigned(json, "source", frame->source);
    json_unsigned(json, "product", frame->product);
    json_string(json, "command", analysis->letter);
    json_unsigned(json, "resend", frame->resend);
    json_unsigned(json, "length", analysis->length);
    json_unsigned(json, "index", frame->index);
    json_hex(json, "data", frame->data, frame->data_size);
    json_unsigned(json, "checksum", analysis->bytes[analysis->count - 1]);
    json_unsigned(json, "right_checksum", frame_checksum(analysis->bytes, analysis->count - 1));
}

void frame_report_json(struct json *json, const char *key, const struct catalog *catalog,
                       const uint8_t *bytes, size_t count)
{
    struct analysis analysis;
    analyse(&analysis, catalog, bytes, count);
    json_begin_object(json, key);
    json_hex(json, "bytes", bytes, count);
    json_bool(json, "valid", !analysis.fault[0]);
    if (analysis.fault[0]) {
        json_string(json, "error", analysis.fault);
    }
    if (analysis.has_fields) {
        add_fields(json, &analysis);
    }
    json_begin_object(json, "meanings");
    for (size_t i = 0; i < analysis.interpretation_count; i++) {
        for (size_t k = 0; k < catalog->count; k++) {
            if (analysis.interpretations[i].maps >> k & 1) {
                json_string(json, catalog->maps[k]->name, analysis.interpretations[i].text);
            }
        }
    }
    json_end_object(json);
    json_end_object(json);
}
