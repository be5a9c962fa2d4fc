/* Ephor's side of the management protocol (sandbox/api/remote.h). */
#include "lib/ascii.h"
#include "lib/string.h"
#include "sandbox/api/remote.h"
#include "sandbox/runtime/program.h"
#include "sandbox/status/json.h"

#define HELLO_HEAD_SIZE (PROTOCOL_NONCE_SIZE + 1)

_Static_assert(REMOTE_ERROR_SIZE * sizeof("\\u0000") < PROTOCOL_MAX_PAYLOAD, "a result is a frame");

struct session {
    bool is_open;
    bool runs_command;
    bool input_has_ended;
    uint8_t next_received; /* the sequence of each side's next frame */
    uint8_t next_sent;
    char name[PROTOCOL_MAX_NAME + 1];
};

static struct remote_exchange *exchange;
static struct session sessions[PROTOCOL_SESSIONS];
static struct frame_reader reader;

/* The payload that is being made. */
static uint8_t draft[PROTOCOL_MAX_PAYLOAD];
static size_t draft_size;

/* A request sends one large frame, or a few small ones, so `out` always has room. */
static void send(unsigned index, enum frame_type type, const void *payload, size_t size)
{
    struct frame frame = {type, (uint8_t)index, 0, payload, size};

    if (index < PROTOCOL_SESSIONS)
        frame.sequence = sessions[index].next_sent++;
    exchange->out_size += frame_encode(exchange->out + exchange->out_size, &frame);
}

static void add_to_draft(const char *bytes, size_t size)
{
    memcpy(draft + draft_size, bytes, size);
    draft_size += size;
}

static void send_json(unsigned index, enum frame_type type, struct json *json)
{
    json_close(json, '}');
    send(index, type, draft, draft_size - strlen("\r\n"));
    draft_size = 0;
}

static void end_command(unsigned index)
{
    sessions[index].runs_command = false;
    exchange->output_credit[index] = 0;
    exchange->input_credit[index] = 0;
}

static void send_result(unsigned index, unsigned status, const char *error)
{
    struct json json = {.write = add_to_draft};

    json_open(&json, NULL, '{');
    json_number(&json, "status", status);
    if (status != REMOTE_OK)
        json_string(&json, "error", error);
    send_json(index, FRAME_RESULT, &json);
    end_command(index);
}

/* `reason` is NULL if the client has ended it. */
static enum remote_news end_session(unsigned index, const char *reason)
{
    if (reason)
        send(index, FRAME_BYE, reason, strlen(reason));
    end_command(index);
    sessions[index] = (struct session){0};
    exchange->ended |= 1U << index;
    return REMOTE_NOTHING;
}

/* The log puts the name between quotes, so it holds none. */
static void take_name(char *name, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        name[i] = ascii_is_printable(bytes[i]) && bytes[i] != '"' ? (char)bytes[i] : '?';
}

static enum remote_news take_hello(const struct frame *frame)
{
    struct session *session = &sessions[frame->session];
    struct json json = {.write = add_to_draft};

    end_session(frame->session, NULL);
    if (frame->size < HELLO_HEAD_SIZE)
        return end_session(frame->session, "a HELLO is too short");
    add_to_draft((const char *)frame->payload, PROTOCOL_NONCE_SIZE);
    json_open(&json, NULL, '{');
    json_number(&json, "protocol", PROTOCOL_VERSION);
    json_string(&json, "version", EPHOR_VERSION);
    send_json(frame->session, FRAME_WELCOME, &json);
    if (frame->payload[PROTOCOL_NONCE_SIZE] != PROTOCOL_VERSION)
        return end_session(frame->session, "this Ephor speaks another version of the protocol");
    if (frame->size > HELLO_HEAD_SIZE + PROTOCOL_MAX_NAME)
        return end_session(frame->session, "a name has more than 96 bytes");
    take_name(session->name, frame->payload + HELLO_HEAD_SIZE, frame->size - HELLO_HEAD_SIZE);
    session->is_open = true;
    session->next_received = 1;
    return REMOTE_NOTHING;
}

/* Returns what is wrong with a command, or NULL. */
static const char *check_words(const uint8_t *bytes, size_t size)
{
    unsigned count = 0;

    if (size > PROTOCOL_MAX_COMMAND)
        return "the command is longer than 1023 bytes";
    if (size > 0 && bytes[size - 1] != '\0')
        return "the last word has no zero byte";
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == '\0')
            count++;
        else if (bytes[i] < ' ' || bytes[i] == ASCII_DELETE)
            return "a word holds a control character";
    }
    return count > PROTOCOL_MAX_WORDS ? "too many words" : NULL;
}

static enum remote_news pass_on(const struct frame *frame, enum remote_news news)
{
    exchange->session = frame->session;
    exchange->size = frame->size;
    memcpy(exchange->data, frame->payload, frame->size);
    return news;
}

static enum remote_news take_run(const struct frame *frame)
{
    struct session *session = &sessions[frame->session];
    const char *problem = check_words(frame->payload, frame->size);

    if (session->runs_command)
        return end_session(frame->session, "a RUN has come while a command runs");
    if (problem) {
        send_result(frame->session, REMOTE_USAGE, problem);
        return REMOTE_NOTHING;
    }
    session->runs_command = true;
    session->input_has_ended = false;
    exchange->output_credit[frame->session] = PROTOCOL_WINDOW;
    memcpy(exchange->name, session->name, sizeof(exchange->name));
    return pass_on(frame, REMOTE_RUN_COMMAND);
}

static enum remote_news take_data(const struct frame *frame)
{
    uint32_t *credit = &exchange->input_credit[frame->session];

    if (sessions[frame->session].input_has_ended)
        return end_session(frame->session, "DATA has come after END");
    if (frame->size > *credit)
        return end_session(frame->session, "DATA has come without credit");
    *credit -= (uint32_t)frame->size;
    return pass_on(frame, REMOTE_INPUT);
}

static enum remote_news take_credit(const struct frame *frame)
{
    uint32_t *credit = &exchange->output_credit[frame->session];
    uint32_t more;

    if (frame->size != sizeof(more))
        return end_session(frame->session, "a CREDIT has not 4 bytes");
    memcpy(&more, frame->payload, sizeof(more));
    if (more > PROTOCOL_WINDOW - *credit)
        return end_session(frame->session, "the credit is more than 262144 bytes");
    *credit += more;
    return REMOTE_NOTHING;
}

static enum remote_news take_for_command(const struct frame *frame)
{
    if (frame->type == FRAME_DATA)
        return take_data(frame);
    if (frame->type == FRAME_CREDIT)
        return take_credit(frame);
    sessions[frame->session].input_has_ended |= frame->type == FRAME_END;
    return pass_on(frame, frame->type == FRAME_END ? REMOTE_INPUT_ENDS : REMOTE_CANCEL);
}

static enum remote_news take_frame(const struct frame *frame)
{
    struct session *session;

    if (frame->session >= exchange->session_count)
        return REMOTE_NOTHING;
    session = &sessions[frame->session];
    if (frame->type == FRAME_HELLO)
        return take_hello(frame);
    if (!session->is_open)
        return REMOTE_NOTHING;
    if (frame->type == FRAME_BYE)
        return end_session(frame->session, NULL);
    if (frame->sequence != session->next_received++)
        return end_session(frame->session, "a frame is missing");
    if (frame->type == FRAME_RUN)
        return take_run(frame);
    if (frame->type < FRAME_DATA || frame->type > FRAME_CANCEL)
        return end_session(frame->session, "a client may not send a frame of that type");
    return session->runs_command ? take_for_command(frame) : REMOTE_NOTHING;
}

/* Nobody can tell whose the frame was. */
static enum remote_news take_damage(void)
{
    for (unsigned index = 0; index < PROTOCOL_SESSIONS; index++) {
        if (sessions[index].is_open)
            end_session(index, "a frame is damaged or too long");
    }
    return REMOTE_NOTHING;
}

static enum remote_news receive(void)
{
    struct frame frame;
    enum frame_news news =
        frame_read(&reader, exchange->in, exchange->in_size, &exchange->in_used, &frame);

    if (news == FRAME_NOT_YET)
        return REMOTE_NOTHING;
    return news == FRAME_WHOLE ? take_frame(&frame) : take_damage();
}

static void send_credit(unsigned index)
{
    uint32_t more = exchange->number - exchange->input_credit[index];

    exchange->input_credit[index] = exchange->number;
    send(index, FRAME_CREDIT, &more, sizeof(more));
}

uint32_t program_serve(unsigned request, void *data)
{
    exchange = data;
    exchange->out_size = 0;
    exchange->ended = 0;
    switch ((enum remote_request)request) {
    case REMOTE_RECEIVE:
        return receive();
    case REMOTE_SEND_DATA:
        exchange->output_credit[exchange->session] -= (uint32_t)exchange->size;
        send(exchange->session, FRAME_DATA, exchange->data, exchange->size);
        break;
    case REMOTE_SEND_CREDIT:
        send_credit(exchange->session);
        break;
    case REMOTE_SEND_RESULT:
        send_result(exchange->session, exchange->number, (const char *)exchange->data);
        break;
    case REMOTE_SEND_RESTART:
        send(PROTOCOL_ALL_SESSIONS, FRAME_BYE, "", 0);
        break;
    }
    return REMOTE_NOTHING;
}
