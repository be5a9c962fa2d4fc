/* Passes bytes between two sessions, without ever waiting for one of them alone. */
#include "tools/remote/splice.h"

/* A machine is not listened to while so much of its output waits, which makes it wait too. */
#define MOST_UNSENT MIB

static void keep(void *context, const uint8_t *bytes, size_t size)
{
    struct splice_end *end = context;

    g_byte_array_append(end->unsent, bytes, (guint)size);
    end->size += size;
}

void splice_begin(struct splice_end *end, struct remote *remote, const char *const *words)
{
    *end = (struct splice_end){remote, true, g_byte_array_new(), 0};
    remote_begin(remote, words, keep, end);
}

static void pass_on(struct splice_end *from, struct splice_end *to)
{
    size_t done = 0;

    for (size_t piece;
         to->is_running && (piece = MIN(from->unsent->len - done, remote_room(to->remote))) > 0;
         done += piece)
        remote_send(to->remote, from->unsent->data + done, piece);
    g_byte_array_remove_range(from->unsent, 0, to->is_running ? (guint)done : from->unsent->len);
}

static bool is_heard(const struct splice_end *end)
{
    return end->is_running && end->unsent->len < MOST_UNSENT;
}

void splice_step(struct splice_end *first, struct splice_end *second)
{
    struct splice_end *main = first;
    struct splice_end *other = second;
    struct pollfd polls[2];

    pass_on(first, second);
    pass_on(second, first);
    if (!is_heard(first) && second->is_running) {
        main = second;
        other = first;
    }
    polls[1] = (struct pollfd){is_heard(other) ? remote_descriptor(other->remote) : -1, POLLIN, 0};
    main->is_running = remote_step(main->remote, polls, 2);
    if (polls[1].revents)
        other->is_running = remote_step(other->remote, polls, 1);
}

struct remote_answer splice_finish(struct splice_end *end, bool cancels)
{
    struct pollfd request;

    if (end->is_running)
        (cancels ? remote_cancel : remote_end_input)(end->remote);
    for (; end->is_running; g_byte_array_set_size(end->unsent, 0))
        end->is_running = remote_step(end->remote, &request, 1);
    return remote_result(end->remote);
}
