/* A record: what one native command moves, and the bytes of one of its channels. */
#ifndef MAP_RECORD_H
#define MAP_RECORD_H

#include "util/base.h"

enum {
    RECORD_MAX_CHANNELS = 32,
    RECORD_MAX_FIELDS = 8,
    RECORD_MAX_WIDTHS = 4,
    CHANNEL_MAX_SIZE = 32, /* bytes of data in one channel */
    MAX_CHOICES = 16,
    LABEL_SIZE = 32,
    NO_RECORD = -1,
};

enum value_type {
    TYPE_BIT,
    TYPE_U8,
    TYPE_U16,
    TYPE_I16,
    TYPE_U32,
    TYPE_I32,
    TYPE_U64,
    TYPE_F32,
    TYPE_TEXT,
};

/* "bit", "u8", ... "text", NULL. */
extern const char *const type_names[];

/* Values that a field may hold. An empty set allows all. */
struct value_set {
    size_t count;
    struct choice {
        int64_t low, high;
        char label[LABEL_SIZE]; /* "flash"; may be empty */
    } choices[MAX_CHOICES];
};

/* One count is `step` of `name`: 0.1 °C. The name may be empty. */
struct unit {
    double step;
    char name[LABEL_SIZE];
};

struct field {
    char name[LABEL_SIZE];
    enum value_type type;
    uint8_t offset, size;    /* within the channel's data */
    struct value_set values; /* what the terminal takes */
    struct value_set reads;  /* what it may report; anything else is a damaged reply */
    struct unit unit;
};

struct command {
    uint8_t letter; /* 0: the record has no such command */
    uint8_t index;  /* of channel 1, or of "all" */
};

enum form { FORM_READ, FORM_READ_ALL, FORM_WRITE, FORM_WRITE_ALL, FORM_PUSH, FORM_COUNT };

enum refresh { REFRESH_LIVE, REFRESH_SETTING };

/* The engine confirms a counter's odd readings, and a watchdog switches outputs. The other kinds
 * tell the simulator and the status page how a value moves. */
enum record_kind {
    KIND_PLAIN,
    KIND_COUNTER,
    KIND_OUTPUT,
    KIND_INPUT,
    KIND_ANALOG,
    KIND_CALL,
    KIND_READER,
};

/* The numbers are public: the queue shows them, and the state file holds them. */
enum event_kind {
    EVENT_NONE,
    EVENT_CARD,
    EVENT_IC_CARD,
    EVENT_BARCODE,
    EVENT_CALL_RAISED,
    EVENT_CALL_CLEARED,
    EVENT_MISSED = 9,
    EVENT_RESET, /* from here on they are only in the journal */
    EVENT_PRESET,
    EVENT_BATCH,
    EVENT_ONLINE,
    EVENT_OFFLINE,
    EVENT_START,
    EVENT_KIND_END,
    EVENT_QUEUE_KINDS = (1 << EVENT_RESET) - 2, /* a bit for each */
};

/* "card", "call_raised". NULL for a number that is no kind. */
const char *event_kind_name(uint64_t kind);

/* What a record puts in the queue of events. */
struct record_event {
    enum event_kind kind; /* EVENT_CALL_RAISED stands for both ends of a call */
    uint32_t channels;    /* a bit for each */
    bool invert;          /* a call stands while its field is 0 */
};

/* How a record of one field appears in a gateway's MQTT document. */
struct record_mqtt {
    char key[NAME_SIZE];    /* * is the channel number; empty: not in the document */
    struct value_set words; /* if not empty, the document holds these labels, not numbers */
    double scale;           /* the field is the document's number times this */
    bool writable;
    /* Volts at 32767 counts per channel, for documents in mV or V. 0: not a voltage. */
    double full_scale[RECORD_MAX_CHANNELS];
};

struct record {
    char name[LABEL_SIZE];
    enum record_kind kind;
    enum refresh refresh;
    uint8_t channels;
    uint8_t size; /* of one channel; a text's greatest. 0: an action, such as reset */
    size_t field_count;
    struct field *fields; /* an action has an empty one, which is not counted */

    struct command commands[FORM_COUNT];
    int other_index;      /* a second index to try when reading, or -1 */
    uint8_t reply_letter; /* if the reply does not repeat the command; else 0 */
    size_t width_count;   /* how many channels an "all" reply may hold; the likeliest first */
    uint8_t widths[RECORD_MAX_WIDTHS];

    bool numbered;          /* names have the channel, even if there is only one */
    bool optional;          /* needs hardware that may not be fitted */
    bool absent;            /* this terminal does not answer for it on a bus */
    bool always_write_once; /* a setting whose first write goes out even if it changes nothing */
    int counted_by;         /* the record in which the terminal counts this one's events */
    int event_field;        /* the field whose events are counted, or -1 */
    struct record_event event;
    char warning[160]; /* to show before a tool writes it */

    /* For a range setting: what one count of the scaled record is worth under each code. */
    size_t scale_count;
    struct scale {
        int64_t code;
        struct unit unit;
    } scales[MAX_CHOICES];

    uint8_t example[CHANNEL_MAX_SIZE]; /* a typical channel; a text is padded with spaces */
    struct record_mqtt mqtt;
};

/* One channel's bytes, as a gateway reports them or is to be sent them. */
struct channel_value {
    int record;
    uint8_t channel; /* from 0 */
    uint8_t data[CHANNEL_MAX_SIZE];
    bool spoiled; /* what was reported is no legal value, and `data` means nothing */
};

size_t type_size(enum value_type type);
bool type_is_signed(enum value_type type);
/* The number that `bits` stand for in a numeric type. */
double type_real(enum value_type type, uint64_t bits);
/* Rounds `value` into a numeric type. False if it does not fit; `bits` is then the nearest end. */
bool type_from_real(enum value_type type, double value, uint64_t *bits);

/* The choice that holds `value`, or NULL. */
const struct choice *value_set_find(const struct value_set *set, int64_t value);
const struct choice *value_set_find_label(const struct value_set *set, const char *label);
bool value_set_allows(const struct value_set *set, int64_t value);

/* `data` is one channel's. field_get extends the sign of a signed field. */
uint64_t field_get(const struct field *field, const uint8_t *data);
double field_real(const struct field *field, const uint8_t *data);
void field_put(const struct field *field, uint8_t *data, uint64_t bits);
/* Whether the terminal takes this field of `data`. */
bool field_takes(const struct field *field, const uint8_t *data);

static inline bool record_has(const struct record *record, enum form form)
{
    return record->commands[form].letter != 0;
}

/* The command for one channel, from 0. For "all" that is 0. */
static inline struct command record_command(const struct record *record, enum form form,
                                            unsigned channel)
{
    struct command command = record->commands[form];
    command.index = (uint8_t)(command.index + channel);
    return command;
}

static inline bool form_is_all(enum form form)
{
    return form == FORM_READ_ALL || form == FORM_WRITE_ALL;
}

static inline bool form_is_write(enum form form)
{
    return form == FORM_WRITE || form == FORM_WRITE_ALL;
}

/* A bit for each channel. */
static inline uint32_t record_all_channels(const struct record *record)
{
    return (uint32_t)((UINT64_C(1) << record->channels) - 1);
}

struct text;
/* "counter_3", "pair_in", "card". A `field` below 0 is left out. */
void record_add_name(struct text *text, const struct record *record, unsigned channel, int field);

/* Whether default names have the channel's number. */
bool record_is_numbered(const struct record *record);
/* A text is its record's only field, and has any length on the wire. */
bool record_is_text(const struct record *record);
/* Whether the bridge polls it on a bus. */
bool record_is_polled(const struct record *record);
/* The state of an output that its map calls "off"; 0 if it names none. */
uint8_t record_off_state(const struct record *record);
/* The index of the field with this name, or -1. */
int record_find_field(const struct record *record, const char *name);
/* What a range setting's `data` makes one count worth. NULL for an unknown code. */
const struct unit *record_scale(const struct record *record, const uint8_t *data);

/* Whether a reply or push of this form can carry `size` bytes. */
bool record_reply_fits(const struct record *record, enum form form, size_t size);
/* Copies a channel as received into `data`, padding a text. False if it holds an illegal value. */
bool record_unpack(const struct record *record, const uint8_t *wire, size_t size, uint8_t *data);
/* How many bytes of a channel's `data` are sent: a text loses its padding. */
size_t record_wire_size(const struct record *record, const uint8_t *data);
/* The length of a terminal's text without the spaces and NULs that fill it up. */
size_t without_padding(const uint8_t *text, size_t size);

#endif
