/* The checks of how a terminal answers, whatever it is asked. */
#include "verify/checks.h"

/* Enough to notice a line that loses one frame in ten. */
enum { TIMED_READS = 20, SLOW_TIMED_READS = 4 };
#define SLOW_US MS(100)

static struct question control_question(const struct prober *prober)
{
    const struct frame *frame = &prober->control.frame;
    return prober_question(prober, (struct command){frame->command, frame->index},
                           prober->control.reply_size);
}

static void check_product(const struct checkup *checkup)
{
    uint8_t product = checkup->prober->control.frame.product;
    bool is_listed = products_have(&checkup->map->products, product);
    findings_add(checkup->findings, is_listed ? GRADE_OK : GRADE_MAP, "product id",
                 "It answers to 0x%02X%s.", product, is_listed ? "" : ", which the map lacks");
}

static void check_reply_address(const struct checkup *checkup)
{
    struct prober *prober = checkup->prober;
    uint16_t own = host_settings(prober->host)->host_address;
    if (prober->host_address != own) {
        findings_add(checkup->findings, GRADE_SITE, "reply address",
                     "Its replies go to host address %u, and not to %u.", prober->host_address,
                     own);
        findings_advise(checkup->findings,
                        "Set \"host_address = %u\" on its bus, or change the terminal with "
                        "set-address --host-address %u.",
                        prober->host_address, own);
        return;
    }
    struct question question = control_question(prober);
    struct answer answer;
    question.frame.source = own == ADDRESS_ANY - 1 ? ADDRESS_ANY - 2 : ADDRESS_ANY - 1;
    findings_add(checkup->findings, GRADE_OK, "reply address", "%s",
                 !prober_ask(prober, &question, &answer) ? "It answers only its own host."
                 : answer.replies[0].destination == own
                     ? "Its replies go to its stored host address, which is this computer's."
                     : "Its replies go to whoever asks.");
}

static void check_resend(const struct checkup *checkup)
{
    struct question question = control_question(checkup->prober);
    struct answer answer;
    question.frame.resend = 1;
    if (prober_ask(checkup->prober, &question, &answer)) {
        findings_add(checkup->findings, GRADE_OK, "resend count", "It answers a retry, and %s.",
                     answer.replies[0].resend ? "repeats the count" : "does not repeat the count");
    } else {
        findings_add(checkup->findings, GRADE_ODD, "resend count",
                     "It ignores a request whose resend count is not 0, so no retry can work.");
    }
}

void check_frames(const struct checkup *checkup)
{
    struct prober *prober = checkup->prober;
    /* First, so that a line that loses frames is known before any silence is judged. */
    for (int i = prober->slowest_us > SLOW_US ? SLOW_TIMED_READS : TIMED_READS; i > 0; i--) {
        struct question question = control_question(prober);
        struct answer answer;
        prober_ask(prober, &question, &answer);
    }
    check_product(checkup);
    check_reply_address(checkup);
    check_resend(checkup);
}

void check_times(const struct checkup *checkup, int64_t timeout_us)
{
    const struct prober *prober = checkup->prober;
    struct findings *findings = checkup->findings;
    int64_t slowest_us = prober->slowest_us;
    enum grade grade = slowest_us > timeout_us       ? GRADE_SITE
                       : 2 * slowest_us > timeout_us ? GRADE_NOTE
                                                     : GRADE_OK;
    findings_add(findings, grade, "reply time", "It takes %d to %d ms; the timeout is %d ms.",
                 (int)(min64(prober->fastest_us, slowest_us) / MS(1)), (int)(slowest_us / MS(1)),
                 (int)(timeout_us / MS(1)));
    if (grade != GRADE_OK) {
        findings_advise(findings, "Set \"timeout = %dms\" on its bus.",
                        (int)(2 * slowest_us / MS(50) + 1) * 50);
    }
    if (prober->losses == 0) {
        findings_add(findings, GRADE_OK, "line", "%u replies came, and none was lost.",
                     prober->replies);
    } else {
        findings_add(findings, GRADE_NOTE, "line", "%u replies came, and %u were lost or damaged.",
                     prober->replies, prober->losses);
        findings_advise(findings, "Check the terminating resistors, the shield and the ground, and "
                                  "that no other terminal has this address.");
    }
}
