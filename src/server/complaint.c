/* Owns the wording for TCP clients, and the guess at what a wrongly set one is speaking. */
#include "server/complaint.h"

#include "server/adu.h"
#include "server/pdu.h"

/* Anything shorter could be the first piece of any header. */
enum { SHORTEST_BARE_REQUEST = 5 };

void name_client(char name[CLIENT_NAME_SIZE], const struct endpoint *endpoint,
                 const struct holder *holder)
{
    struct text text = text_start(name, CLIENT_NAME_SIZE);
    text_add(&text, "%s", ENDPOINT_TEXT(endpoint));
    if (holder) {
        text_add(&text, " (");
        text_add_holder(&text, holder);
        text_add(&text, ")");
    }
}

static bool is_bare_request(const uint8_t *bytes, size_t count)
{
    struct adu adu;
    struct request request;
    return count >= SHORTEST_BARE_REQUEST && count <= PDU_MAX_SIZE &&
           mbap_decode(bytes, count, &adu) != MBAP_FRAME &&
           pdu_parse(bytes, count, &request).result == RESULT_OK &&
           request.read.count + request.write.count > 0;
}

const char *complaint_of_framing(enum protocol protocol, const uint8_t *bytes, size_t count)
{
    if (protocol == PROTOCOL_RTU_OVER_TCP) {
        return adu_is_plainly_mbap(bytes, count)
                   ? "uses Modbus TCP framing, but this server expects RTU over TCP; "
                     "change the client, or set \"protocol = tcp\""
                   : NULL;
    }
    if (adu_is_plainly_rtu(bytes, count)) {
        return protocol == PROTOCOL_TLS ? "uses RTU framing, but Modbus TCP framing belongs inside "
                                          "TLS; change the client"
                                        : "uses RTU framing, but this server expects Modbus TCP; "
                                          "change the client, or set \"protocol = rtu-over-tcp\"";
    }
    if (protocol == PROTOCOL_TLS && is_bare_request(bytes, count)) {
        return "leaves out the MBAP header, as pymodbus before 3.8 does under TLS; give that its "
               "socket framer, or upgrade it";
    }
    return NULL;
}

const char *complaint_of_garbage(const uint8_t *bytes, size_t count, char buffer[COMPLAINT_SIZE])
{
    struct text text = text_start(buffer, COMPLAINT_SIZE);
    text_add(&text, "sent what is not Modbus TCP (");
    text_add_hex(&text, bytes, count < 12 ? count : 12);
    text_add(&text, "); check the client's protocol setting and port");
    return buffer;
}
