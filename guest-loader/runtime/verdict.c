/* Tells `ephor run` how the machine is doing, through a UART of its own. */
#include "guest-loader/runtime/verdict.h"

#include "ephor/verdict.h"
#include "guest-loader/runtime/clock.h"
#include "lib/parse.h"
#include "lib/uart_bits.h"

#define SEND_LIMIT_MS 1000

static uint16_t port;
static bool failed;
static enum ephor_verdict last;

void verdict_init(const char *command_line)
{
    const char *option = parse_option(command_line, "verdict");
    uint64_t number;

    if (!option || !parse_number(&option, &number) || number == 0 || number > UINT16_MAX)
        return;
    port = (uint16_t)number;
    outb(port + UART_LCR, LCR_DLAB);
    outb(port + UART_DIVISOR_LOW, 1);
    outb(port + UART_DIVISOR_HIGH, 0);
    outb(port + UART_LCR, LCR_8N1);
}

static void send(enum ephor_verdict verdict)
{
    uint64_t deadline;

    if (!port || verdict == last)
        return;
    last = verdict;
    outb(port + UART_DATA, (uint8_t)verdict);
    /* The power may go off next. */
    deadline = clock_after_ms(SEND_LIMIT_MS);
    while (!(inb(port + UART_LSR) & LSR_TEMT) && clock_now() < deadline)
        cpu_relax();
}

void verdict_fail(void)
{
    failed = true;
}

void verdict_running(void)
{
    send(EPHOR_VERDICT_RUNNING);
}

void verdict_idle(void)
{
    send(failed ? EPHOR_VERDICT_IDLE_FAILED : EPHOR_VERDICT_IDLE);
}

void verdict_off(void)
{
    send(failed ? EPHOR_VERDICT_OFF_FAILED : EPHOR_VERDICT_OFF);
}
