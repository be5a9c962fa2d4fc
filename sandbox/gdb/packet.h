/* The frames of gdb's remote protocol: $TEXT#CHECKSUM, answered by + or -. */
#pragma once

#include "lib/base.h"

#define PACKET_MAX 1024 /* bytes of text */

enum packet_event {
    PACKET_NOTHING,
    PACKET_COMPLETE,
    PACKET_DAMAGED,   /* the checksum is wrong, so gdb should send the packet again */
    PACKET_TOO_LONG,  /* the packet arrived intact, but its text did not fit */
    PACKET_RECEIVED,  /* +: gdb received our packet */
    PACKET_RESEND,    /* -: gdb received our packet damaged */
    PACKET_INTERRUPT, /* Ctrl-C */
    PACKET_STRAY,     /* any other byte between packets */
};

/* A zeroed reader is between packets. */
struct packet_reader {
    enum {
        PACKET_BETWEEN,
        PACKET_TEXT,
        PACKET_SUM_HIGH,
        PACKET_SUM_LOW
    } place;
    bool too_long;
    uint8_t sum;
    char sum_digits[2];
    size_t length;
    char text[PACKET_MAX + 1]; /* after PACKET_COMPLETE: ends with a NUL */
};

enum packet_event packet_read(struct packet_reader *reader, char byte);

/* A packet on its way out. Text beyond PACKET_MAX is dropped. It must hold none of $ # } and *. */
struct packet {
    size_t length;
    char bytes[PACKET_MAX + sizeof("$#00")];
};

void packet_begin(struct packet *packet);
void packet_add(struct packet *packet, const char *pattern, ...) PRINTF(2, 3);
void packet_add_hex(struct packet *packet, const void *data, size_t size);
void packet_end(struct packet *packet);

/* Each moves `*text` past what it has read. A number has 1 to 16 hexadecimal digits. */
MUST_CHECK bool packet_parse_number(const char **text, uint64_t *value);
MUST_CHECK bool packet_parse_hex(const char **text, void *data, size_t size);
