/*
 * The reader of the management protocol, under a client that sends anything. The loader gets only
 * what the rules allow, the client only whole frames, and the next client a working session.
 */
#include <string.h>

#include "sandbox/api/remote.h"
#include "sandbox/runtime/program.h"
#include "tests/fuzz/fuzz.h"

#define SESSIONS 3

static struct remote_exchange exchange;

/* What a loader and a client that keep count would know. */
static struct known {
    bool runs_command;
    uint32_t input_credit;
    uint8_t sequence;
} known[SESSIONS];

static unsigned commands;

static void check_output(void)
{
    static struct frame_reader reader;
    struct frame frame;

    REQUIRE(exchange.out_size <= sizeof(exchange.out));
    for (size_t used = 0; used < exchange.out_size;) {
        enum frame_news news = frame_read(&reader, exchange.out, exchange.out_size, &used, &frame);

        REQUIRE(news != FRAME_DAMAGED && (news == FRAME_NOT_YET || frame.session < SESSIONS));
    }
    REQUIRE(reader.size == 0);
}

static void check_command(void)
{
    unsigned words = 0;

    REQUIRE(exchange.size <= PROTOCOL_MAX_COMMAND);
    REQUIRE(exchange.size == 0 || exchange.data[exchange.size - 1] == '\0');
    for (size_t i = 0; i < exchange.size; i++) {
        REQUIRE(exchange.data[i] == '\0' || exchange.data[i] >= ' ');
        words += exchange.data[i] == '\0';
    }
    REQUIRE(words <= PROTOCOL_MAX_WORDS && strlen(exchange.name) <= PROTOCOL_MAX_NAME);
    REQUIRE(!strpbrk(exchange.name, "\"\n\033"));
    commands++;
}

static void ask(enum remote_request request)
{
    enum remote_news news = program_serve(request, &exchange);
    struct known *session = &known[exchange.session];

    check_output();
    for (unsigned i = 0; i < SESSIONS; i++) {
        REQUIRE(exchange.output_credit[i] <= PROTOCOL_WINDOW);
        if (exchange.ended & BIT(i))
            known[i] = (struct known){.sequence = known[i].sequence};
    }
    if (news == REMOTE_NOTHING)
        return;
    REQUIRE(exchange.session < SESSIONS && session->runs_command == (news != REMOTE_RUN_COMMAND));
    session->runs_command = true;
    if (news == REMOTE_RUN_COMMAND)
        check_command();
    if (news == REMOTE_INPUT) {
        REQUIRE(exchange.size <= session->input_credit);
        session->input_credit -= (uint32_t)exchange.size;
    }
}

static void feed(const uint8_t *bytes, size_t size)
{
    for (; size > 0; bytes += exchange.in_size, size -= exchange.in_size) {
        exchange.in_size = min_u64(size, sizeof(exchange.in));
        exchange.in_used = 0;
        memcpy(exchange.in, bytes, exchange.in_size);
        while (exchange.in_used < exchange.in_size)
            ask(REMOTE_RECEIVE);
    }
}

static void send(struct frame frame, unsigned spoilt_bytes)
{
    uint8_t encoded[FRAME_MAX_ENCODED];
    uint8_t *sequence = &known[frame.session % SESSIONS].sequence;
    size_t size;

    if (frame.type == FRAME_HELLO)
        *sequence = 0;
    frame.sequence = (uint8_t)(frame.sequence + (*sequence)++);
    size = frame_encode(encoded, &frame);
    if (spoilt_bytes)
        fuzz_spoil(encoded, size, spoilt_bytes);
    feed(encoded, size);
}

static void greet(uint8_t session)
{
    static const uint8_t hello[] = "a nonce.\001name";

    send((struct frame){FRAME_HELLO, session, 0, hello, sizeof(hello) - 1}, 0);
}

static void send_anything(uint8_t session)
{
    static uint8_t payload[PROTOCOL_MAX_PAYLOAD];
    size_t size = fuzz_flag() ? fuzz_below(16) : sizeof(payload) - fuzz_magnitude(14);

    memset(payload, fuzz_byte(), size);
    for (size_t i = 0; i < min_u64(size, 16); i++)
        payload[size - 1 - i] = fuzz_byte();
    send((struct frame){(uint8_t)fuzz_below(FRAME_BYE + 2), session, fuzz_below(32) == 1, payload,
                        size},
         fuzz_below(16) == 1 ? 4 : 0);
}

static void send_noise(void)
{
    uint8_t noise[1000];

    memset(noise, fuzz_byte(), sizeof(noise));
    fuzz_spoil(noise, sizeof(noise), 8);
    feed(noise, 1 + fuzz_magnitude(16) % sizeof(noise));
}

static void answer(unsigned session)
{
    enum remote_request request = REMOTE_SEND_DATA + fuzz_below(3);

    exchange.session = session;
    exchange.size = min_u64(fuzz_magnitude(14), exchange.output_credit[session]);
    exchange.number = request == REMOTE_SEND_CREDIT ? PROTOCOL_WINDOW : fuzz_byte();
    memset(exchange.data, fuzz_byte(), sizeof(exchange.data));
    exchange.data[REMOTE_ERROR_SIZE - 1] = '\0';
    if (request == REMOTE_SEND_CREDIT)
        known[session].input_credit = PROTOCOL_WINDOW;
    if (request == REMOTE_SEND_RESULT)
        known[session] = (struct known){.sequence = known[session].sequence};
    ask(request);
}

static void run_command(uint8_t session)
{
    send((struct frame){FRAME_RUN, session, 0, (const uint8_t *)"list", sizeof("list")}, 0);
}

void fuzz_run(void)
{
    exchange.session_count = SESSIONS;
    while (fuzz_has_more()) {
        uint8_t session = (uint8_t)fuzz_below(SESSIONS + 1);
        unsigned choice = fuzz_below(8);

        if (choice == 0)
            greet(session);
        else if (choice == 1)
            run_command(session);
        else if (choice == 2)
            send_noise();
        else if (choice <= 4 && session < SESSIONS && known[session].runs_command)
            answer(session);
        else
            send_anything(session);
    }
    for (uint8_t session = 0; session < SESSIONS; session++) {
        commands = 0;
        greet(session);
        run_command(session);
        REQUIRE(commands == 1 && strcmp(exchange.name, "name") == 0);
        send((struct frame){FRAME_BYE, session, 0, (const uint8_t *)"", 0}, 0);
    }
}
