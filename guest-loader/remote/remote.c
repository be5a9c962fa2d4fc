/* The two real lines that carry the protocol: the console's, and the mailbox of `ephor run`. */
#include "guest-loader/remote/remote.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/console/knock.h"
#include "guest-loader/remote/channel.h"
#include "guest-loader/remote/mailbox.h"
#include "guest-loader/remote/ports.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/shell/visit.h"

#define CONSOLE_POLL_MS 20

static size_t read_console(struct channel *channel, uint8_t *bytes, size_t room)
{
    (void)channel;
    return ring_get(&knock_input, bytes, room);
}

static size_t write_console(struct channel *channel, const uint8_t *bytes, size_t size)
{
    (void)channel;
    clock_wake_at(clock_after_ms(CONSOLE_POLL_MS));
    return EXPECT(control_console_write(bytes, min_u64(size, EPHOR_MAX_COPY)));
}

static struct channel console_channel = {
    .read = read_console,
    .write = write_console,
    .transport = "serial line",
    .session_count = 1,
};

static struct channel mailbox_channel = {
    .read = mailbox_read,
    .write = mailbox_write,
    .transport = "socket",
    .session_count = PROTOCOL_SESSIONS,
};

void remote_init(void)
{
    const char *option = machine_options().remote;
    const char *problem = option ? mailbox_open(option) : NULL;

    if (problem)
        journal_say("remote= is ignored, since %s", problem);
}

void remote_poll(void)
{
    channel_connect(&console_channel, knock_connection);
    channel_receive(&console_channel);
    channel_connect(&mailbox_channel, mailbox_poll());
    channel_receive(&mailbox_channel);
    ports_receive();
    visit_poll();
    /* A command's look at the terminal may have read on, so the line may have changed hands. */
    channel_connect(&console_channel, knock_connection);
    channel_send(&console_channel);
    channel_send(&mailbox_channel);
    ports_send();
}

bool remote_is_working(void)
{
    return caller_any_changes() || channel_is_answering();
}
