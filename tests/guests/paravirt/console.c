/* The console ring. The system test reads what it carries, and types into it. */
#include "tests/guests/paravirt/paravirt.h"

#define LINES       200
#define INPUT_BYTES 400

static int64_t channel;
static unsigned waits;

static void wait_for_event(void)
{
    while (!take_event(MAIN, channel))
        interrupts_wait();
}

/* It tells Ephor only when the ring is full, so that it does get full. */
static void put(const char *text)
{
    struct ephor_console_ring *ring = &shared->console;

    for (; *text; text++) {
        while (ring->output_written - atomic_get(&ring->output_read) == sizeof(ring->output)) {
            CALL(CHANNEL_SEND, channel);
            wait_for_event();
            waits++;
        }
        ring->output[ring->output_written % sizeof(ring->output)] = *text;
        atomic_add(&ring->output_written, 1);
    }
}

static bool drain(void)
{
    CALL(CHANNEL_SEND, channel);
    return SLEEP_UNTIL(atomic_get(&shared->console.output_read) == shared->console.output_written);
}

/* Returns whether Ephor took nothing while the counter was off by so much. */
static bool ignores_output_counter(uint32_t error)
{
    struct ephor_console_ring *ring = &shared->console;
    uint32_t truth = ring->output_written;

    atomic_set(&ring->output_written, truth + error);
    atomic_set(&ring->output_read, truth - error);
    CALL(CHANNEL_SEND, channel);
    /* Each time Ephor looks, it puts its own counter right. */
    if (!SLEEP_UNTIL(atomic_get(&ring->output_read) == truth))
        return false;
    atomic_set(&ring->output_written, truth);
    return true;
}

void console_check_output(void)
{
    bool drained;
    bool ignored;

    channel = CALL(CHANNEL_OPEN, EPHOR_CHANNEL_CONSOLE);
    for (unsigned i = 0; i < LINES; i++) {
        char line[64];

        format(line, sizeof(line), "ring %u abcdefghijklmnopqrstuvwxyz\n", i);
        put(line);
    }
    drained = drain();
    ignored = ignores_output_counter(EPHOR_CONSOLE_OUTPUT_SIZE + 1) &&
              ignores_output_counter(UINT32_MAX) && ignores_output_counter(INT32_MAX);
    put("ring still works\n");
    check(drain() && drained, "output: all is taken");
    check(waits > 0, "output: an event says that a full ring has room");
    check(ignored, "output: impossible counters are ignored");
    EXPECT(CALL(CHANNEL_OPEN, EPHOR_CHANNEL_CONSOLE), EPHOR_E_STATE,
           "output: there is one console");
}

static unsigned count_wrong_input(void)
{
    struct ephor_console_ring *ring = &shared->console;
    unsigned wrong = 0;

    for (uint32_t count = 0; count < INPUT_BYTES; count++) {
        while (atomic_get(&ring->input_written) == count)
            wait_for_event();
        wrong += ring->input[count % sizeof(ring->input)] != 'a' + count % 26;
        atomic_set(&ring->input_read, count + 1);
    }
    return wrong;
}

void console_check_input(void)
{
    struct ephor_console_ring *ring = &shared->console;
    const uint32_t size = sizeof(ring->input);
    bool held_back = true;
    bool filled;

    channel = CALL(CHANNEL_OPEN, EPHOR_CHANNEL_CONSOLE);
    print("ready for input\n");
    while (atomic_get(&ring->input_written) < size)
        wait_for_event();
    time_sleep(4 * QUIET_US);
    filled = ring->input_written == size;
    for (unsigned i = 0; i < 2; i++) {
        atomic_set(&ring->input_read, i ? size + 1 : INT32_MAX);
        time_sleep(4 * QUIET_US);
        held_back &= ring->input_written == size;
    }
    atomic_set(&ring->input_read, 0);

    EXPECT(count_wrong_input(), 0, "input: all arrives, in order");
    check(filled, "input: a full ring is not overrun");
    check(held_back, "input: impossible counters hold it back");
    EXPECT(serial_get(), -1, "input: none went to the UART");
    CALL(CHANNEL_CLOSE, channel);
    print("ring closed\n");
    check(SLEEP_UNTIL(serial_get() == '!'), "input: it goes there once the channel is closed");
}
