/* Measures IPC, the console and the timer, in ticks of the TSC. Each figure is a median. */
#include "guests/lacon/user/lib/console.h"
#include "lib/string.h"
#include "lib/x86.h"

#define SAMPLES 9

#define LINE "The console's cost is that of this line, with its 64 bytes....\n"
/* time_tick() spins for two thirds of this, which outlasts a turn. */
#define PAUSE_NS (9 * NS_PER_MS)

enum figure {
    ROUND_TRIP,
    FIRST_CALL,
    ROUND_TRIP_ACROSS,
};

static uint64_t median(uint64_t (*measure)(void))
{
    uint64_t sorted[SAMPLES];

    for (size_t count = 0; count < SAMPLES; count++) {
        uint64_t sample = measure();
        size_t at = count;

        for (; at > 0 && sorted[at - 1] > sample; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = sample;
    }
    return sorted[SAMPLES / 2];
}

static uint64_t time_round_trip(void)
{
    struct lacon_message message = {0};
    uint64_t start = rdtsc();

    SYS(CALL, LACON_HANDLE_INHERITED, &message);
    return rdtsc() - start;
}

/* A round trip plus the making of a connection, which is where the guard decides. */
static uint64_t time_first_call(void)
{
    uint64_t start = rdtsc();
    int64_t connection = SYS(CONNECT, 0);
    uint64_t connecting = rdtsc() - start;

    SYS(CLOSE, connection);
    return connecting + time_round_trip();
}

static int be_client(void)
{
    struct lacon_context_settings settings = {.name = "bench"};
    struct lacon_message report = {.code = true};

    report.arguments[ROUND_TRIP] = median(time_round_trip);
    report.arguments[FIRST_CALL] = median(time_first_call);
    if (SYS(CONTEXT_CREATE, &settings) > 0)
        report.arguments[ROUND_TRIP_ACROSS] = median(time_round_trip);
    return SYS(CALL, LACON_HANDLE_INHERITED, &report) < 0 ? EXIT_FAILED : EXIT_OK;
}

/* Answers a client in another task until it sends its report. Returns 0 or an error. */
static int64_t measure_ipc(struct lacon_message *message)
{
    int64_t endpoint = SYS(ENDPOINT_CREATE, LACON_ENDPOINT_SERVES_BELOW);
    struct lacon_spawn request = {
        .command = (uintptr_t) "bench --client",
        .capabilities = LACON_CAP_CONTEXT,
        .connection = (uint32_t)endpoint,
    };
    int64_t child = endpoint < 0 ? endpoint : SYS(SPAWN, &request);
    int64_t ticket;

    if (child < 0)
        return child;
    ticket = SYS(RECEIVE, endpoint, message);
    while (!message->code)
        ticket = SYS(REPLY_RECEIVE, endpoint, message, ticket);
    SYS(REPLY, endpoint, message, ticket);
    task_finish(child);
    return 0;
}

static uint64_t time_line(void)
{
    struct lacon_message message = {.code = CONSOLE_WRITE, .size = sizeof(LINE) - 1, .data = LINE};
    uint64_t start;

    SYS(SLEEP, PAUSE_NS);
    start = rdtsc();
    SYS(CALL, LACON_HANDLE_INHERITED, &message);
    return rdtsc() - start;
}

/* time_tick() must make no system call while it measures, so it counts its time in TSC ticks. */
static uint64_t ticks_in_a_pause(void)
{
    uint64_t start = rdtsc();

    SYS(SLEEP, PAUSE_NS);
    return rdtsc() - start;
}

/* The longest that a busy thread is held up: by a timer interrupt, and the setting of the next. */
static uint64_t time_tick(void)
{
    uint64_t duration = ticks_in_a_pause() * 2 / 3;
    uint64_t start = rdtsc();
    uint64_t longest = 0;

    for (uint64_t last = start; last - start < duration;) {
        uint64_t gap = rdtsc() - last;

        longest = max_u64(longest, gap);
        last += gap;
    }
    return longest;
}

int task_main(char *arguments)
{
    struct lacon_message report = {0};
    uint64_t console;
    int64_t error;

    if (strcmp(arguments, "--client") == 0)
        return be_client();
    error = measure_ipc(&report);
    if (error)
        return print_error("bench", "cannot start the client", error);
    console = median(time_line);
    print("result ipc=%lu first_call=%lu ipc_across=%lu console=%lu timer=%lu\n",
          report.arguments[ROUND_TRIP], report.arguments[FIRST_CALL],
          report.arguments[ROUND_TRIP_ACROSS], console, median(time_tick));
    return EXIT_OK;
}
