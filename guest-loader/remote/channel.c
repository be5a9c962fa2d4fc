/* The loader's side of the protocol's sandbox (sandbox/api/remote.h). */
#include "guest-loader/remote/channel.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/shell/shell.h"
#include "lib/ascii.h"
#include "lib/format.h"
#include "lib/string.h"

/*
 * With this much waiting for the stream, commands send no more. Requests are read for longer, so
 * that a client which obeys the rules is never kept from writing.
 */
#define SENDING_BACKLOG   PROTOCOL_MAX_PAYLOAD
#define RECEIVING_BACKLOG (4 * FRAME_MAX_ENCODED)

/* Requests for each channel, direction and round of the main loop. */
#define ROUND_REQUESTS 8

extern const struct sandbox_program remote_program;

static const struct sandbox_kind kind = {
    .name = "reader of the management protocol",
    .program = &remote_program,
    .exchange_size = sizeof(struct remote_exchange),
    .patience_ms = 500,
    .never_yields = true,
};

static uint64_t answering_until;

static void end_visit(struct channel *channel, unsigned session)
{
    if (channel->visits[session])
        visit_leave(channel->visits[session]);
    channel->visits[session] = NULL;
}

/* Returns a negative number if the sandbox has failed. channel_send() then replaces it. */
static int64_t ask(struct channel *channel, enum remote_request request)
{
    struct remote_exchange *exchange = channel->exchange;
    int64_t reply = sandbox_ask(&channel->box, request);

    if (reply < 0)
        return reply;
    clock_wake_now();
    for (unsigned session = 0; session < channel->session_count; session++) {
        if (exchange->ended & BIT(session))
            end_visit(channel, session);
    }
    if (backlog_add(&channel->out, exchange->out, min_u64(exchange->out_size, FRAME_MAX_ENCODED)))
        return reply;
    sandbox_fail(&channel->box, "not enough memory on this machine");
    return -1;
}

static void start_afresh(struct channel *channel)
{
    for (unsigned session = 0; session < channel->session_count; session++)
        end_visit(channel, session);
    backlog_clear(&channel->out);
    sandbox_close(&channel->box);
    channel->exchange = NULL;
    if (channel->connection % 2 == 0)
        return;
    if (!sandbox_open(&channel->box, &kind)) {
        journal_say("%s", channel->box.failure);
        return;
    }
    channel->exchange = channel->box.exchange;
    channel->exchange->session_count = channel->session_count;
    ask(channel, REMOTE_SEND_RESTART);
}

void channel_connect(struct channel *channel, uint32_t connection)
{
    if (connection == channel->connection)
        return;
    channel->connection = connection;
    start_afresh(channel);
}

static void send_result(struct channel *channel, enum remote_status status, const char *error)
{
    channel->exchange->number = status;
    format((char *)channel->exchange->data, REMOTE_ERROR_SIZE, "%s", error);
    ask(channel, REMOTE_SEND_RESULT);
}

/* The words go into definitions and the log, so the sandbox's own check of them is repeated. */
static void begin_visit(struct channel *channel, unsigned session, size_t size)
{
    struct remote_exchange *exchange = channel->exchange;
    const char *gateway = channel->gateway ? channel->gateway : "";
    struct visit *visit;

    for (size_t i = 0; i < size; i++) {
        if (exchange->data[i] != '\0' && exchange->data[i] < ' ')
            exchange->data[i] = '?';
    }
    end_visit(channel, session);
    visit = visit_begin(exchange->data, size);
    if (!visit) {
        send_result(channel, REMOTE_FAILED, "the machine has no room for another command");
        return;
    }
    format(visit->caller.gateway, sizeof(visit->caller.gateway), "%s", gateway);
    format(visit->caller.name, sizeof(visit->caller.name), "remote (%s%s, \"%s\")",
           channel->transport, gateway,
           sandbox_clean_text(exchange->name, sizeof(exchange->name), false));
    channel->visits[session] = visit;
}

static void take_input(struct channel *channel, struct terminal *terminal, size_t size)
{
    if (terminal->input.size + size > PROTOCOL_WINDOW ||
        !backlog_add(&terminal->input, channel->exchange->data, size))
        sandbox_fail(&channel->box, "there is no room for its input");
}

static void act_on(struct channel *channel, int64_t news)
{
    unsigned session = channel->exchange->session % channel->session_count;
    size_t size = min_u64(channel->exchange->size, sizeof(channel->exchange->data));
    struct visit *visit = channel->visits[session];

    if (news == REMOTE_RUN_COMMAND)
        begin_visit(channel, session, size);
    else if (visit && news == REMOTE_INPUT)
        take_input(channel, &visit->terminal, size);
    else if (visit && news == REMOTE_INPUT_ENDS)
        visit->terminal.input_has_ended = true;
    else if (visit && news == REMOTE_CANCEL)
        visit->caller.turn.is_cancelled = true;
}

void channel_receive(struct channel *channel)
{
    struct remote_exchange *exchange = channel->exchange;

    for (unsigned i = 0; exchange && i < ROUND_REQUESTS && channel->out.size < RECEIVING_BACKLOG;
         i++) {
        if (exchange->in_used >= exchange->in_size) {
            exchange->in_size = channel->read(channel, exchange->in, sizeof(exchange->in));
            exchange->in_used = 0;
        }
        if (exchange->in_size == 0)
            return;
        act_on(channel, ask(channel, REMOTE_RECEIVE));
    }
}

/* Output that was cut short fails the command, so that no script takes it for the whole. */
static void answer(struct channel *channel, unsigned session, struct visit *visit)
{
    const struct caller *caller = &visit->caller;
    bool is_bare_cancel = caller->status == REMOTE_CANCELLED && !caller->error[0];

    if (caller->status == REMOTE_OK && visit->terminal.problem)
        send_result(channel, REMOTE_FAILED, visit->terminal.problem);
    else
        send_result(channel, caller->status, is_bare_cancel ? "cancelled" : caller->error);
    if (caller->has_changed)
        answering_until = clock_after_ms(SHELL_ANSWER_MS);
    visit->is_answered = true;
    /* A command that goes on waits to hear that its client has left. */
    if (!caller->turn.verb)
        end_visit(channel, session);
}

/* Returns whether the session had anything to send. */
static bool send_frame(struct channel *channel, unsigned session)
{
    struct remote_exchange *exchange = channel->exchange;
    struct visit *visit = channel->visits[session];
    struct terminal *terminal = &visit->terminal;
    size_t size = min_u64(terminal->output.size, exchange->output_credit[session]);

    if (visit->is_answered)
        return false;
    exchange->session = session;
    if (terminal->takes_input &&
        terminal->input.size + exchange->input_credit[session] <= PROTOCOL_WINDOW / 2) {
        exchange->number = (uint32_t)(PROTOCOL_WINDOW - terminal->input.size);
        ask(channel, REMOTE_SEND_CREDIT);
    } else if (size > 0) {
        size = min_u64(size, sizeof(exchange->data));
        memcpy(exchange->data, terminal->output.bytes, size);
        backlog_drop(&terminal->output, size);
        exchange->size = size;
        ask(channel, REMOTE_SEND_DATA);
    } else if (visit->caller.has_answer && terminal->output.size == 0) {
        answer(channel, session, visit);
    } else {
        return false;
    }
    return true;
}

static void flush(struct channel *channel)
{
    if (channel->out.size > 0)
        backlog_drop(&channel->out, channel->write(channel, channel->out.bytes, channel->out.size));
}

/* The sessions take turns, a frame at a time. */
void channel_send(struct channel *channel)
{
    unsigned silent = 0;

    if (!channel->exchange)
        return;
    flush(channel);
    for (unsigned sent = 0; sent < ROUND_REQUESTS && silent < channel->session_count &&
                            channel->out.size < SENDING_BACKLOG;) {
        unsigned session = channel->next_sender++ % channel->session_count;

        if (channel->visits[session] && send_frame(channel, session)) {
            flush(channel);
            sent++;
            silent = 0;
        } else {
            silent++;
        }
    }
    if (channel->box.failure[0]) {
        journal_say("%s, and its sessions end", channel->box.failure);
        start_afresh(channel);
    }
}

bool channel_is_answering(void)
{
    return !clock_has_passed(answering_until);
}
