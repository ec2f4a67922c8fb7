/* Text in aligned columns, on stdout. */
#ifndef CLI_TABLE_H
#define CLI_TABLE_H

#include "util/base.h"

/* Only table.c writes this. */
struct text_table {
    size_t column_count, cell_count;
    char **cells;
};

/* `heads` lists the columns, with commas. A head may be empty. */
struct text_table table_start(const char *heads);
/* Adds the next cell, escaped. Rows fill from left to right. */
void table_add(struct text_table *table, const char *format, ...) PRINTF_LIKE(2, 3);
/* Each ends the table. */
void table_print(struct text_table *table);
void table_discard(struct text_table *table);

#endif
