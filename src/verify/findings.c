/* Owns struct findings. */
#include "verify/findings.h"

#include <assert.h>
#include <stdlib.h>

void findings_add(struct findings *findings, enum grade grade, const char *subject,
                  const char *format, ...)
{
    findings->rows = must_grow(findings->rows, findings->count, sizeof *findings->rows);
    struct report_row *row = &findings->rows[findings->count++];
    *row = (struct report_row){.grade = grade};
    text_copy(row->subject, sizeof row->subject, subject);
    struct text found = text_start(row->found, sizeof row->found);
    TEXT_ADD_ARGUMENTS(&found, format);
    if (grade == GRADE_MAP) {
        findings_advise(findings, "Use the map that --write-map FILE writes.");
    } else if (grade == GRADE_ODD) {
        findings_advise(findings, "Check the model on the label, and that no other terminal has "
                                  "this address. If both are right, report it with --json.");
    }
}

void findings_advise(struct findings *findings, const char *format, ...)
{
    assert(findings->count > 0);
    struct text advice = text_start(findings->rows[findings->count - 1].advice, FINDING_SIZE);
    TEXT_ADD_ARGUMENTS(&advice, format);
}

void findings_cut(struct findings *findings, size_t count)
{
    assert(count <= findings->count);
    findings->count = count;
}

void findings_finish(struct findings *findings)
{
    free(findings->rows);
}

enum grade findings_worst(const struct findings *findings)
{
    enum grade worst = GRADE_OK;
    for (size_t i = 0; i < findings->count; i++) {
        worst = findings->rows[i].grade > worst ? findings->rows[i].grade : worst;
    }
    return worst;
}
