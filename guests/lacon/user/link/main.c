/*
 * A service that has the name of another partition, and forwards its messages to that partition.
 * Messages from the partition are printed, and with --echo sent back.
 */
#include "guests/lacon/user/lib/console.h"
#include "guests/lacon/user/lib/naming.h"
#include "guests/lacon/user/lib/text.h"
#include "guests/lacon/user/link/mailbox.h"
#include "lib/format.h"
#include "lib/string.h"

static const char *name;
static bool echoes;
static int64_t link;
static struct mailbox *own;
static const struct mailbox *peer;
static int64_t status;    /* of the link, as last seen */
static bool is_connected; /* as the user has been told */

/* Takes at most a ring's worth at once, so that a flood cannot keep our callers waiting. */
static void take_letters(void)
{
    struct letter letter;
    unsigned count = 0;

    for (; count < MAILBOX_SLOTS; count++) {
        if ((echoes && !mailbox_has_room(own, peer)) || !mailbox_take(own, peer, &letter))
            break;
        print("%s %s: %s\n", name, letter.is_echo ? "echoes" : "says", letter.text);
        if (echoes && !letter.is_echo) {
            letter.is_echo = true;
            mailbox_put(own, &letter);
        }
    }
    if (count)
        SYS(LINK_NOTIFY, link);
}

static void look_at_peer(void)
{
    int64_t latest = SYS(LINK_UPDATE, link);
    bool is_attached = latest > 0 && latest % 2 == 1;

    if (latest != status) {
        if (is_connected)
            print("link: %s is gone\n", name);
        is_connected = false;
        status = latest;
        if (is_attached) {
            mailbox_pair(own, peer);
            SYS(LINK_NOTIFY, link);
        }
    }
    if (!is_attached || !mailbox_is_paired(own, peer))
        return;
    if (!is_connected)
        print("link: %s is connected\n", name);
    is_connected = true;
    take_letters();
}

/* Sends a message to the peer. Returns NULL, or why that failed. */
static const char *forward(struct lacon_message *message)
{
    struct letter letter = {0};

    if (!(message->capabilities & LACON_CAP_LINK))
        return "not permitted without link";
    if (!is_connected)
        return "not connected";
    if (!mailbox_has_room(own, peer))
        return "it is not taking its messages";
    format(letter.text, sizeof(letter.text), "%s", text_get(message));
    mailbox_put(own, &letter);
    return SYS(LINK_NOTIFY, link) < 0 ? "not connected" : NULL;
}

static void serve(int64_t endpoint)
{
    struct lacon_message message = {0};

    for (int64_t ticket; (ticket = SYS(RECEIVE, endpoint, &message)) >= 0;) {
        struct lacon_message reply = {0};
        const char *refusal;

        if (!ticket) {
            look_at_peer();
            continue;
        }
        refusal = forward(&message);
        if (refusal) {
            reply.code = LACON_E_GONE;
            reply.size =
                (uint32_t)format(reply.data, sizeof(reply.data), "send: %s: %s", name, refusal);
        }
        SYS(REPLY, endpoint, &reply, ticket);
    }
}

int task_main(char *arguments)
{
    int64_t endpoint = SYS(ENDPOINT_CREATE, 0);
    int64_t error;

    name = text_next_word(&arguments);
    echoes = strcmp(name, "--echo") == 0;
    if (echoes)
        name = text_next_word(&arguments);
    if (!*name || *arguments)
        return print_usage("link [--echo] PARTITION");

    link = endpoint < 0 ? endpoint : SYS(LINK_OPEN, endpoint, name);
    if (link == LACON_E_NOT_FOUND) {
        print("link: %s: ephor.conf has no link to such a partition\n", name);
        return EXIT_FAILED;
    }
    error = link < 0 ? link : naming_register(name, endpoint);
    if (error)
        return print_error("link", name, error);
    own = (struct mailbox *)lacon_window((uint64_t)link);
    peer = (const struct mailbox *)(lacon_window((uint64_t)link) + PAGE_SIZE);
    serve(endpoint);
    return EXIT_FAILED;
}
