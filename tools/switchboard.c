/* Gives each client's frames a session of their own, and lets the clients take turns in the
 * mailbox.
 */
#include "tools/switchboard.h"

#include <errno.h>
#include <glib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "formats/frame.h"
#include "tools/peer.h"
#include "tools/report.h"
#include "tools/socket_file.h"

/* More than a whole window of output takes, even in frames of one byte each. */
#define OUTPUT_SIZE (20 * PROTOCOL_WINDOW)

#define READ_SIZE (64 * KIB)

enum source {
    FROM_LISTENER,
    FROM_MACHINE,
    FROM_CLIENTS,
};

enum client_state {
    CLIENT_NONE,
    CLIENT_NEW, /* the machine has had no frame of its own */
    CLIENT_KNOWN,
    CLIENT_GONE, /* the machine has yet to hear that */
};

struct client {
    enum client_state state;
    int descriptor;
    struct frame_reader reader;
    size_t input_used;
    size_t input_size;
    uint8_t input[READ_SIZE];
    size_t output_size;
    uint8_t output[OUTPUT_SIZE];
};

struct switchboard {
    int listener;
    struct mailbox *mailbox;
    unsigned refusals;
    bool is_heard; /* the loader reads frames */
    unsigned turn; /* the client that is asked first for the next frame */
    size_t sent;   /* how much of `sending` has gone */
    size_t sending_size;
    uint8_t sending[FRAME_MAX_ENCODED];
    struct frame_reader reader;
    struct client clients[PROTOCOL_SESSIONS];
};

struct switchboard *switchboard_open(const char *path, struct mailbox *mailbox)
{
    struct switchboard *board = g_new0(struct switchboard, 1);

    board->mailbox = mailbox;
    board->listener = path ? socket_file_open(path) : -1;
    if (path && listen(board->listener, SOMAXCONN) != 0)
        report_errno("listen on", path);
    return board;
}

static bool is_connected(const struct client *client)
{
    return client->state == CLIENT_NEW || client->state == CLIENT_KNOWN;
}

static void refuse(int connection, const char *reason)
{
    const struct frame bye = {FRAME_BYE, 0, 0, (const uint8_t *)reason, strlen(reason)};
    uint8_t encoded[FRAME_MAX_ENCODED];

    send(connection, encoded, frame_encode(encoded, &bye), MSG_NOSIGNAL | MSG_DONTWAIT);
}

static void drop(struct client *client)
{
    close(client->descriptor);
    client->state = client->state == CLIENT_KNOWN ? CLIENT_GONE : CLIENT_NONE;
}

/* Returns NULL if there is none. `is_soon` tells whether one is about to become free. */
static struct client *find_free(const struct switchboard *board, bool *is_soon)
{
    *is_soon = false;
    for (unsigned session = 0; session < PROTOCOL_SESSIONS; session++) {
        if (board->clients[session].state == CLIENT_NONE)
            return (struct client *)&board->clients[session];
        *is_soon |= board->clients[session].state == CLIENT_GONE;
    }
    return NULL;
}

void switchboard_adopt(struct switchboard *board, int connection)
{
    bool is_soon;
    struct client *client = find_free(board, &is_soon);

    memset(client, 0, offsetof(struct client, output));
    client->state = CLIENT_NEW;
    client->descriptor = connection;
}

static void admit(struct switchboard *board)
{
    bool is_soon;
    struct client *client = find_free(board, &is_soon);
    int connection =
        client || !is_soon ? peer_accept_own(board->listener, "management", &board->refusals) : -1;

    if (connection < 0)
        return;
    if (!client) {
        refuse(connection, "all 16 sessions of the socket are in use");
        close(connection);
        return;
    }
    switchboard_adopt(board, connection);
}

static void write_client(struct client *client)
{
    ssize_t count =
        send(client->descriptor, client->output, client->output_size, MSG_NOSIGNAL | MSG_DONTWAIT);

    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        drop(client);
    } else if (count > 0) {
        client->output_size -= count;
        memmove(client->output, client->output + count, client->output_size);
    }
}

static void read_client(struct client *client)
{
    ssize_t count = recv(client->descriptor, client->input, sizeof(client->input), MSG_DONTWAIT);

    client->input_used = 0;
    client->input_size = MAX(count, 0);
    if (count == 0 || (count < 0 && errno != EAGAIN && errno != EINTR))
        drop(client);
}

static void drop_known(struct switchboard *board)
{
    for (unsigned session = 0; session < PROTOCOL_SESSIONS; session++) {
        if (board->clients[session].state == CLIENT_KNOWN)
            drop(&board->clients[session]);
    }
}

/* The loader has started, or its reader of frames has, so it knows no session. */
static void start_afresh(struct switchboard *board)
{
    board->is_heard = true;
    board->sent = board->sending_size;
    drop_known(board);
}

/* Only a client that gives credit without reading can fill its buffer. */
static void deliver(struct switchboard *board, struct frame frame)
{
    struct client *client = &board->clients[frame.session % PROTOCOL_SESSIONS];

    if (frame.session == PROTOCOL_ALL_SESSIONS)
        start_afresh(board);
    if (frame.session >= PROTOCOL_SESSIONS || client->state != CLIENT_KNOWN)
        return;
    frame.session = 0;
    if (client->output_size + FRAME_MAX_ENCODED > sizeof(client->output))
        drop(client);
    else
        client->output_size += frame_encode(client->output + client->output_size, &frame);
}

/* A damaged frame may have been any client's last, so none is left to wait for it. */
static void read_slot(struct switchboard *board, const uint8_t *bytes, size_t size)
{
    struct frame frame;

    for (size_t used = 0; used < size;) {
        enum frame_news news = frame_read(&board->reader, bytes, size, &used, &frame);

        if (news == FRAME_WHOLE)
            deliver(board, frame);
        if (news == FRAME_DAMAGED)
            drop_known(board);
    }
}

static void read_machine(struct switchboard *board)
{
    static uint8_t slot[MAILBOX_SLOT_SIZE];
    uint8_t notices[2 * MAILBOX_SLOTS];
    ssize_t count = read(board->mailbox->line, notices, sizeof(notices));

    for (ssize_t i = 0; i < count; i++) {
        board->is_heard &= notices[i] != MAILBOX_RESET;
        read_slot(board, slot, mailbox_take(board->mailbox, notices[i], slot));
    }
}

/* Gets the client's next frame for the machine, if it has one. */
static bool take_frame(struct client *client, struct frame *frame)
{
    while (is_connected(client) && client->input_used < client->input_size) {
        enum frame_news news = frame_read(&client->reader, client->input, client->input_size,
                                          &client->input_used, frame);

        if (news == FRAME_WHOLE) {
            client->state = CLIENT_KNOWN;
            return true;
        }
        if (news == FRAME_DAMAGED) {
            refuse(client->descriptor, "a frame is damaged or too long");
            drop(client);
        }
    }
    if (client->state != CLIENT_GONE)
        return false;
    client->state = CLIENT_NONE;
    *frame = (struct frame){.type = FRAME_BYE};
    return true;
}

static bool take_turn(struct switchboard *board)
{
    struct frame frame;

    for (unsigned asked = 0; asked < PROTOCOL_SESSIONS; asked++) {
        unsigned session = board->turn++ % PROTOCOL_SESSIONS;

        if (take_frame(&board->clients[session], &frame)) {
            frame.session = (uint8_t)session;
            board->sending_size = frame_encode(board->sending, &frame);
            board->sent = 0;
            return true;
        }
    }
    return false;
}

static size_t fill_slot(struct switchboard *board, uint8_t slot[MAILBOX_SLOT_SIZE])
{
    size_t size = 0;

    while (size < MAILBOX_SLOT_SIZE && (board->sent < board->sending_size || take_turn(board))) {
        size_t piece = MIN(board->sending_size - board->sent, MAILBOX_SLOT_SIZE - size);

        memcpy(slot + size, board->sending + board->sent, piece);
        board->sent += piece;
        size += piece;
    }
    return size;
}

static void write_machine(struct switchboard *board)
{
    static uint8_t slot[MAILBOX_SLOT_SIZE];
    size_t size;

    while (board->is_heard && mailbox_has_room(board->mailbox) &&
           (size = fill_slot(board, slot)) > 0)
        mailbox_send(board->mailbox, slot, size);
}

void switchboard_ask(const struct switchboard *board, struct pollfd polls[SWITCHBOARD_POLLS])
{
    bool is_soon;

    for (unsigned i = 0; i < SWITCHBOARD_POLLS; i++)
        polls[i] = (struct pollfd){-1, POLLIN, 0};
    if (!board)
        return;
    if (find_free(board, &is_soon) || !is_soon)
        polls[FROM_LISTENER].fd = board->listener;
    polls[FROM_MACHINE].fd = board->mailbox->line;
    for (unsigned session = 0; session < PROTOCOL_SESSIONS; session++) {
        const struct client *client = &board->clients[session];
        short events = (short)((client->input_used == client->input_size ? POLLIN : 0) |
                               (client->output_size > 0 ? POLLOUT : 0));

        if (is_connected(client))
            polls[FROM_CLIENTS + session] = (struct pollfd){client->descriptor, events, 0};
    }
}

void switchboard_serve(struct switchboard *board, const struct pollfd polls[SWITCHBOARD_POLLS])
{
    if (!board)
        return;
    if (polls[FROM_MACHINE].revents)
        read_machine(board);
    for (unsigned session = 0; session < PROTOCOL_SESSIONS; session++) {
        struct client *client = &board->clients[session];
        short events = polls[FROM_CLIENTS + session].revents;

        if (is_connected(client) && client->output_size > 0)
            write_client(client);
        if (is_connected(client) && events & (POLLHUP | POLLERR))
            drop(client);
        else if (is_connected(client) && events & POLLIN)
            read_client(client);
    }
    if (polls[FROM_LISTENER].revents)
        admit(board);
    write_machine(board);
}
