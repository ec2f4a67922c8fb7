/* Owns the state file's format: its tables and views, and which column holds which field. */
#include "records/state_tables.h"

#include "util/text.h"

/* A released format never changes: a new one gets a number, and a way up from this one. The views
 * are what users are promised. Numbers of 64 bits are stored as their bits, hence printf('%u'). */
static const char tables_sql[] =
    "CREATE TABLE journal_start (first_kept INTEGER NOT NULL);"
    "INSERT INTO journal_start VALUES (1);"
    "CREATE TABLE device (id INTEGER PRIMARY KEY, name TEXT NOT NULL, model TEXT, bus TEXT,"
    " link TEXT, address INTEGER, batch INTEGER, newest_number INTEGER, newest_ordinal INTEGER);"
    "CREATE TABLE counter (device INTEGER, name TEXT COLLATE NOCASE, origin INTEGER,"
    " started INTEGER, total INTEGER, pace REAL, count INTEGER, count_us INTEGER,"
    " left_count INTEGER, left_us INTEGER, written INTEGER, written_us INTEGER,"
    " batch_start INTEGER, last_batch INTEGER, PRIMARY KEY (device, name)) WITHOUT ROWID;"
    "CREATE TABLE source (device INTEGER, name TEXT COLLATE NOCASE, count INTEGER, last INTEGER,"
    " value INTEGER, value_us INTEGER, own_count INTEGER, own_count_us INTEGER, balance INTEGER,"
    " own_count_is_later INTEGER, count_before_zero INTEGER, PRIMARY KEY (device, name))"
    " WITHOUT ROWID;"
    "CREATE TABLE place (device INTEGER, queue TEXT, server TEXT, done_number INTEGER,"
    " done_ordinal INTEGER, PRIMARY KEY (device, queue, server)) WITHOUT ROWID;"
    "CREATE TABLE event (number INTEGER PRIMARY KEY, time INTEGER, device INTEGER, kind INTEGER,"
    " ordinal INTEGER, channel INTEGER, value INTEGER, detail INTEGER, subject TEXT);"
    "CREATE INDEX event_by_device ON event (device, kind);"
    "CREATE TABLE dropped (device INTEGER PRIMARY KEY, number INTEGER, time INTEGER,"
    " ordinal INTEGER);"
    "CREATE TABLE kind (id INTEGER PRIMARY KEY, name TEXT);";

static const char views_sql[] =
    "CREATE VIEW events AS SELECT number, datetime(time, 'unixepoch') AS utc, time,"
    " device.name AS device, kind.name AS kind, channel, printf('%u', value) AS value, subject,"
    " detail FROM event LEFT JOIN device ON device.id = event.device"
    " LEFT JOIN kind ON kind.id = event.kind;"
    "CREATE VIEW batches AS SELECT number, utc, time, device, detail AS batch, subject AS counter,"
    " CAST(value AS INTEGER) AS count FROM events WHERE kind = 'batch';"
    "CREATE VIEW totals AS SELECT device.name AS device, counter.name AS counter, total, batch,"
    " total - batch_start AS batch_count, last_batch AS last_batch_count,"
    " datetime(count_us / 1000000, 'unixepoch') AS utc, count_us / 1000000 AS time"
    " FROM counter JOIN device ON device.id = counter.device;";

enum column_type {
    COLUMN_END,
    COLUMN_NUMBER, /* 64 bits */
    COLUMN_BOOL,
    COLUMN_REAL,
    COLUMN_TEXT,
    COLUMN_COUNT, /* a struct count_at, in two columns: its count or NULL, and its Unix time */
};

struct state_column {
    enum column_type type;
    size_t offset, size;
};

#define FIELD(type, row, member)                                                                   \
    {                                                                                              \
        COLUMN_##type, offsetof(struct row, member), sizeof((struct row *)0)->member               \
    }

enum { MAX_FIELDS = 12, SQL_SIZE = 128 };

/* A clock that has been set back hides how long the bridge was down. A boot takes about this long,
 * and what a counter can gain in that time must not pass for a preset. */
#define UNKNOWN_OUTAGE_US SECONDS(60)

/* The fields stand in the order of the table's columns. */
static const struct state_table {
    const char *name;
    struct state_column fields[MAX_FIELDS];
} tables[ROW_KINDS] = {
    [ROW_DEVICE] = {"device",
                    {FIELD(NUMBER, device_row, id), FIELD(TEXT, device_row, is.name),
                     FIELD(TEXT, device_row, is.model), FIELD(TEXT, device_row, is.bus),
                     FIELD(TEXT, device_row, is.link), FIELD(NUMBER, device_row, is.address),
                     FIELD(NUMBER, device_row, batch), FIELD(NUMBER, device_row, newest_number),
                     FIELD(NUMBER, device_row, newest_ordinal)}},
    [ROW_COUNTER] = {"counter",
                     {FIELD(NUMBER, counter_row, device), FIELD(TEXT, counter_row, name),
                      FIELD(NUMBER, counter_row, origin), FIELD(BOOL, counter_row, books.started),
                      FIELD(NUMBER, counter_row, books.sum), FIELD(REAL, counter_row, books.pace),
                      FIELD(COUNT, counter_row, books.booked),
                      FIELD(COUNT, counter_row, books.left),
                      FIELD(COUNT, counter_row, books.written),
                      FIELD(NUMBER, counter_row, batch_start),
                      FIELD(NUMBER, counter_row, last_batch)}},
    [ROW_SOURCE] = {"source",
                    {FIELD(NUMBER, source_row, device), FIELD(TEXT, source_row, name),
                     FIELD(NUMBER, source_row, memory.count),
                     FIELD(NUMBER, source_row, memory.last), FIELD(COUNT, source_row, memory.value),
                     FIELD(COUNT, source_row, memory.own_count),
                     FIELD(NUMBER, source_row, memory.balance),
                     FIELD(BOOL, source_row, memory.own_count_is_later),
                     FIELD(NUMBER, source_row, memory.count_before_zero)}},
    [ROW_PLACE] = {"place",
                   {FIELD(NUMBER, place_row, device), FIELD(TEXT, place_row, queue),
                    FIELD(TEXT, place_row, server), FIELD(NUMBER, place_row, done_number),
                    FIELD(NUMBER, place_row, done_ordinal)}},
    [ROW_EVENT] = {"event",
                   {FIELD(NUMBER, event_row, number), FIELD(NUMBER, event_row, time),
                    FIELD(NUMBER, event_row, device), FIELD(NUMBER, event_row, kind),
                    FIELD(NUMBER, event_row, ordinal), FIELD(NUMBER, event_row, channel),
                    FIELD(NUMBER, event_row, value), FIELD(NUMBER, event_row, detail),
                    FIELD(TEXT, event_row, subject)}},
};

int state_create_tables(sqlite3 *db)
{
    sqlite3_str *sql = sqlite3_str_new(db);
    sqlite3_str_appendf(sql, "BEGIN; %s %s", tables_sql, views_sql);
    for (unsigned kind = 0; kind < EVENT_KIND_END; kind++) {
        if (event_kind_name(kind)) {
            sqlite3_str_appendf(sql, "INSERT INTO kind VALUES (%u, %Q);", kind,
                                event_kind_name(kind));
        }
    }
    sqlite3_str_appendf(sql, "PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT",
                        STATE_APPLICATION_ID, STATE_FORMAT);
    char *text = must(sqlite3_str_finish(sql));
    int result = sqlite3_exec(db, text, NULL, NULL, NULL);
    sqlite3_free(text);
    return result;
}

int state_read_number(sqlite3 *db, const char *sql, int64_t *number)
{
    sqlite3_stmt *statement;
    int result = sqlite3_prepare_v2(db, sql, -1, &statement, NULL);
    if (result != SQLITE_OK) {
        return result;
    }
    *number = sqlite3_step(statement) == SQLITE_ROW ? sqlite3_column_int64(statement, 0) : 0;
    return sqlite3_finalize(statement);
}

/* Reading */

struct row_cursor {
    sqlite3_stmt *statement;
    int column;
    int64_t wall_offset_us, now_us;
    int64_t instead_of_future_us; /* for a time that is still to come */
};

static struct count_at read_count(struct row_cursor *cursor)
{
    int column = cursor->column++;
    int64_t wall_us = min64(max64(sqlite3_column_int64(cursor->statement, column + 1), 0), NEVER);
    int64_t at_us = wall_us - cursor->wall_offset_us;
    return (struct count_at){
        .known = sqlite3_column_type(cursor->statement, column) != SQLITE_NULL,
        .count = (uint64_t)sqlite3_column_int64(cursor->statement, column),
        .at_us = at_us > cursor->now_us ? cursor->instead_of_future_us : at_us,
    };
}

static void read_field(struct row_cursor *cursor, const struct state_column *field, void *value)
{
    sqlite3_stmt *statement = cursor->statement;
    if (field->type == COLUMN_NUMBER) {
        *(int64_t *)value = sqlite3_column_int64(statement, cursor->column);
    } else if (field->type == COLUMN_BOOL) {
        *(bool *)value = sqlite3_column_int(statement, cursor->column);
    } else if (field->type == COLUMN_REAL) {
        *(double *)value = sqlite3_column_double(statement, cursor->column);
    } else if (field->type == COLUMN_TEXT) {
        const char *text = (const char *)sqlite3_column_text(statement, cursor->column);
        text_copy(value, field->size, text ? text : "");
    } else {
        *(struct count_at *)value = read_count(cursor);
    }
    cursor->column++;
}

static int read_table(sqlite3 *db, enum row_kind kind, struct snapshot *snapshot, int64_t now_us)
{
    struct row_cursor cursor = {
        .wall_offset_us = snapshot->wall_offset_us,
        .now_us = now_us,
        .instead_of_future_us = kind == ROW_COUNTER ? now_us - UNKNOWN_OUTAGE_US : now_us,
    };
    char sql[SQL_SIZE];
    snprintf(sql, sizeof sql, "SELECT * FROM %s", tables[kind].name);
    int result = sqlite3_prepare_v2(db, sql, -1, &cursor.statement, NULL);
    if (result != SQLITE_OK) {
        return result;
    }
    while (sqlite3_step(cursor.statement) == SQLITE_ROW) {
        char *row = snapshot_add(snapshot, kind, NULL);
        cursor.column = 0;
        for (const struct state_column *field = tables[kind].fields; field->type; field++) {
            read_field(&cursor, field, row + field->offset);
        }
    }
    return sqlite3_finalize(cursor.statement);
}

int state_read_rows(sqlite3 *db, struct snapshot *snapshot, int64_t now_us)
{
    int64_t next = 0;
    int result = state_read_number(db,
                                   "SELECT max(first_kept, (SELECT ifnull(max(number), 0) + 1"
                                   " FROM event)) FROM journal_start",
                                   &next);
    snapshot->next_number = (uint64_t)next;
    if (result == SQLITE_OK) {
        result = state_read_number(db, "SELECT time FROM event ORDER BY number DESC LIMIT 1",
                                   &snapshot->newest_time);
    }
    for (enum row_kind kind = 0; kind < ROW_EVENT && result == SQLITE_OK; kind++) {
        result = read_table(db, kind, snapshot, now_us);
    }
    return result == SQLITE_OK && next < 1 ? SQLITE_CORRUPT : result;
}

/* Writing */

static void bind_field(struct row_cursor *cursor, enum column_type type, const void *value)
{
    sqlite3_stmt *statement = cursor->statement;
    int column = ++cursor->column;
    if (type == COLUMN_NUMBER) {
        sqlite3_bind_int64(statement, column, *(const int64_t *)value);
    } else if (type == COLUMN_BOOL) {
        sqlite3_bind_int(statement, column, *(const bool *)value);
    } else if (type == COLUMN_REAL) {
        sqlite3_bind_double(statement, column, *(const double *)value);
    } else if (type == COLUMN_TEXT) {
        sqlite3_bind_text(statement, column, value, -1, SQLITE_STATIC);
    } else {
        const struct count_at *count = value;
        cursor->column++;
        if (count->known) {
            sqlite3_bind_int64(statement, column, (int64_t)count->count);
            sqlite3_bind_int64(statement, column + 1, count->at_us + cursor->wall_offset_us);
        }
    }
}

static int prepare_insert(sqlite3 *db, const struct state_table *table, sqlite3_stmt **statement)
{
    char sql[SQL_SIZE];
    struct text text = text_start(sql, sizeof sql);
    text_add(&text, "INSERT OR REPLACE INTO %s VALUES (", table->name);
    for (const struct state_column *field = table->fields; field->type; field++) {
        text_add(&text, "%s%s", field->type == COLUMN_COUNT ? "?, ?" : "?",
                 field[1].type ? ", " : ")");
    }
    return sqlite3_prepare_v2(db, sql, -1, statement, NULL);
}

static int write_table(sqlite3 *db, enum row_kind kind, const struct snapshot *changes)
{
    struct row_cursor cursor = {.wall_offset_us = changes->wall_offset_us};
    int result = prepare_insert(db, &tables[kind], &cursor.statement);
    for (size_t i = 0; i < changes->rows[kind].count && result == SQLITE_OK; i++) {
        const char *row = (const char *)changes->rows[kind].items + i * row_size(kind);
        cursor.column = 0;
        sqlite3_clear_bindings(cursor.statement);
        for (const struct state_column *field = tables[kind].fields; field->type; field++) {
            bind_field(&cursor, field->type, row + field->offset);
        }
        sqlite3_step(cursor.statement);
        result = sqlite3_reset(cursor.statement);
    }
    sqlite3_finalize(cursor.statement);
    return result;
}

int state_write_rows(sqlite3 *db, const struct snapshot *changes)
{
    int result = SQLITE_OK;
    for (enum row_kind kind = 0; kind < ROW_KINDS && result == SQLITE_OK; kind++) {
        result = changes->rows[kind].count > 0 ? write_table(db, kind, changes) : SQLITE_OK;
    }
    return result;
}
