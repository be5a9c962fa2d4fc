/* The loader's end of one partition's UART. It outlives the partition's runs. Main vCPU only. */
#pragma once

#include "guest-loader/console/stream.h"
#include "lib/ring.h"

struct tty {
    const char *name;
    uint32_t id; /* the partition's id while it is connected, else 0 */
    unsigned vcpus;
    bool hidden; /* the view cannot show this tty now, so output is read whatever the backlog */

    bool readable;         /* the UART may hold output */
    bool overrun_possible; /* the UART has been full since the last check for dropped bytes */
    bool drops_input;
    uint64_t next_overrun_check;
    uint64_t overrun_reported;
    uint64_t last_output;
    uint64_t last_input;
    uint64_t state_end; /* the position in `output` after the last line from tty_tell() */

    /* Private to view.c. */
    struct tty *next;
    int64_t credit;      /* bytes that the tty may still show in this turn */
    uint64_t examined;   /* output before this position is shown, but for an unfinished line */
    uint64_t preview_at; /* when to show the unfinished line anyway, or NEVER */
    unsigned silences;   /* how often that has been put off */
    size_t previewed;    /* how much of the unfinished line has been shown */

    struct ring input;
    struct stream output;
};

void tty_connect(struct tty *tty, uint32_t id, unsigned vcpus);

/* Reads the last output of a partition that has stopped running. False: try again later. */
MUST_CHECK bool tty_disconnect(struct tty *tty);

/* Moves output from the UART to the stream, and input the other way, as far as there is room. */
void tty_poll(struct tty *tty);

/* Adds "[loader] NAME: ..." after the output so far. */
void tty_tell(struct tty *tty, const char *pattern, ...) PRINTF(2, 3);

/* Adds each line of `text` as "[loader] NAME| ...". The journal does not keep them. */
void tty_tell_details(struct tty *tty, const char *text);

/* Whether every line from tty_tell() has been shown, or cannot be for now. */
bool tty_has_told(const struct tty *tty);

/*
 * Queues a byte for the guest, which gets a break for KEYS_BREAK. False if the byte must wait; a
 * guest that takes nothing may lose it.
 */
MUST_CHECK bool tty_type(struct tty *tty, char byte);

/* Whether every vCPU sleeps, as when the guest waits at a prompt. */
bool tty_is_asleep(const struct tty *tty);
