/* One byte stream that carries the protocol, with its sandbox and its sessions' commands. */
#pragma once

#include "guest-loader/sandbox/sandbox.h"
#include "guest-loader/shell/visit.h"

/* Its owner fills in the first part, and zeroes the rest. */
struct channel {
    /* Neither waits. Each returns how many bytes it has moved. */
    size_t (*read)(struct channel *channel, uint8_t *bytes, size_t room);
    size_t (*write)(struct channel *channel, const uint8_t *bytes, size_t size);
    const char *transport; /* for the log */
    const char *gateway;   /* the name of the partition at the other end, or NULL */
    unsigned session_count;

    uint32_t connection;
    struct sandbox box;
    struct remote_exchange *exchange; /* NULL while nobody is connected */
    struct backlog out;
    unsigned next_sender;
    struct visit *visits[PROTOCOL_SESSIONS];
};

/* `connection` is odd while somebody is connected. Any change ends all sessions. */
void channel_connect(struct channel *channel, uint32_t connection);

/* Each does a bounded piece of work. */
void channel_receive(struct channel *channel);
void channel_send(struct channel *channel);

/* Whether a status may still be on its way to some client, so that the machine must stay on. */
bool channel_is_answering(void);
