/* Owns struct text_table. */
#include "cli/table.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "util/text.h"

enum { CELL_SIZE = 2048, MAX_COLUMNS = 8, COLUMN_GAP = 2, FIRST_WIDE_CHARACTER = 0x2E80 };

struct text_table table_start(const char *heads)
{
    struct text_table table = {0};
    char *copy = must_strdup(heads);
    for (char *rest = copy; rest;) {
        table_add(&table, "%s", text_trim(strsep(&rest, ",")));
    }
    free(copy);
    table.column_count = table.cell_count;
    assert(table.column_count > 0 && table.column_count <= MAX_COLUMNS);
    return table;
}

void table_add(struct text_table *table, const char *format, ...)
{
    struct text plain = TEXT_BUFFER(CELL_SIZE);
    struct text escaped = TEXT_BUFFER(CELL_SIZE);
    TEXT_ADD_ARGUMENTS(&plain, format);
    text_add_escaped(&escaped, plain.chars, plain.length);
    table->cells = must_grow(table->cells, table->cell_count, sizeof *table->cells);
    table->cells[table->cell_count++] = must_strdup(escaped.chars);
}

/* A Chinese character takes two columns. */
static int width_of(const char *cell)
{
    int width = 0;
    uint32_t code;
    for (size_t length; *cell && (length = utf8_decode(cell, strlen(cell), &code));
         cell += length) {
        width += code >= FIRST_WIDE_CHARACTER ? 2 : 1;
    }
    return width;
}

void table_print(struct text_table *table)
{
    int widths[MAX_COLUMNS] = {0};
    for (size_t i = 0; i < table->cell_count; i++) {
        int *width = &widths[i % table->column_count];
        *width = (int)max64(*width, width_of(table->cells[i]));
    }
    int padding = 0; /* held back until text follows, so that no line ends in spaces */
    for (size_t i = 0; i < table->cell_count; i++) {
        size_t column = i % table->column_count;
        if (*table->cells[i]) {
            printf("%*s%s", padding, "", table->cells[i]);
            padding = 0;
        }
        padding += widths[column] + COLUMN_GAP - width_of(table->cells[i]);
        if (column + 1 == table->column_count) {
            printf("\n");
            padding = 0;
        }
    }
    table_discard(table);
}

void table_discard(struct text_table *table)
{
    for (size_t i = 0; i < table->cell_count; i++) {
        free(table->cells[i]);
    }
    free(table->cells);
}
