/* Owns the layout of verify's report. */
#include "cli/verify_report.h"

#include "cli/table.h"
#include "util/embedded.h"
#include "util/json.h"

static const char *const grade_names[] = {
    [GRADE_OK] = "ok",   [GRADE_NOTE] = "note", [GRADE_SITE] = "fix",
    [GRADE_MAP] = "fix", [GRADE_ODD] = "odd",
};

void verify_report_print(const struct checkup *checkup)
{
    const struct findings *findings = checkup->findings;
    struct text_table table = table_start("result, what, found");
    for (const struct report_row *row = findings->rows; row < findings->rows + findings->count;
         row++) {
        table_add(&table, "%s", grade_names[row->grade]);
        table_add(&table, "%s", row->subject);
        table_add(&table, "%s", row->found);
        if (row->advice[0]) {
            table_add(&table, "%s", "");
            table_add(&table, "%s", "");
            table_add(&table, "-> %s", row->advice);
        }
    }
    table_print(&table);
}

static void add_rows(struct json *json, const struct findings *findings)
{
    json_begin_array(json, "rows");
    for (size_t i = 0; i < findings->count; i++) {
        const struct report_row *row = &findings->rows[i];
        json_begin_object(json, NULL);
        json_string(json, "result", grade_names[row->grade]);
        json_string(json, "what", row->subject);
        json_string(json, "found", row->found);
        json_string(json, "advice", row->advice[0] ? row->advice : NULL);
        json_end_object(json);
    }
    json_end_array(json);
}

static void add_frames(struct json *json, const struct prober *prober)
{
    json_begin_array(json, "frames");
    for (size_t i = 0; i < prober->frame_count; i++) {
        const struct kept_frame *kept = &prober->frames[i];
        json_begin_object(json, NULL);
        json_seconds(json, "seconds", kept->at_us);
        json_string(json, "kind", traffic_names[kept->traffic]);
        json_hex(json, "bytes", kept->bytes, kept->count);
        json_end_object(json);
    }
    json_end_array(json);
}

void verify_report_json(const struct checkup *checkup, const char *error, const char *written_map)
{
    const struct prober *prober = checkup->prober;
    struct json *json = &(struct json){.out = stdout};
    json_begin_object(json, NULL);
    json_string(json, "version", product_version);
    json_string(json, "notice", "The rows and frames may hold card numbers and barcodes.");
    json_unsigned(json, "address", prober->address);
    json_unsigned(json, "baud", host_settings(prober->host)->baud);
    json_string(json, "map", checkup->map ? checkup->map->name : NULL);
    json_string(json, "model", checkup->map ? checkup->map->model : NULL);
    json_bool(json, "serves", !error && findings_worst(checkup->findings) < GRADE_SITE);
    json_string(json, "error", error);
    json_string(json, "written_map", written_map);
    add_rows(json, checkup->findings);
    add_frames(json, prober);
    json_end_object(json);
    json_end_line(json);
}
