/* Talks with `ephor run`, through a UART of its own. */
#include "guest-loader/runtime/verdict.h"

#include "drivers/serial.h"
#include "ephor/ask.h"
#include "ephor/verdict.h"

static struct serial uart;
static bool failed;
static bool asked_if_done;
static bool asked_to_make_way;
static enum ephor_verdict state;

void verdict_init(uint16_t port)
{
    uart.port = port;
}

bool verdict_has_listener(void)
{
    return uart.port != 0;
}

static void send(enum ephor_verdict verdict)
{
    if (uart.port)
        serial_send_waiting(&uart, (uint8_t)verdict);
}

static void enter(enum ephor_verdict next)
{
    if (next != state)
        send(next);
    state = next;
}

void verdict_fail(void)
{
    failed = true;
}

void verdict_running(bool writing)
{
    enter(writing ? EPHOR_VERDICT_WRITING : EPHOR_VERDICT_RUNNING);
}

void verdict_idle(void)
{
    enter(failed ? EPHOR_VERDICT_IDLE_FAILED : EPHOR_VERDICT_IDLE);
}

void verdict_off(void)
{
    enter(failed ? EPHOR_VERDICT_OFF_FAILED : EPHOR_VERDICT_OFF);
    if (uart.port)
        serial_drain(&uart);
}

void verdict_status(uint8_t status)
{
    send(EPHOR_VERDICT_STATUS_HIGH + status / EPHOR_VERDICT_DIGITS);
    send(EPHOR_VERDICT_STATUS_LOW + status % EPHOR_VERDICT_DIGITS);
}

bool verdict_listen(void)
{
    bool power_off = false;
    uint8_t byte;

    for (unsigned i = 0; uart.port && i < UART_FIFO_SIZE && serial_receive(&uart, &byte); i++) {
        asked_if_done |= byte == EPHOR_ASK_IF_DONE;
        asked_to_make_way |= byte == EPHOR_ASK_MAKE_WAY;
        power_off |= byte == EPHOR_ASK_POWER_OFF;
    }
    return power_off;
}

bool verdict_is_asked_if_done(void)
{
    return asked_if_done;
}

void verdict_done(void)
{
    asked_if_done = false;
    send(EPHOR_VERDICT_DONE);
}

bool verdict_input_can_wait(void)
{
    return uart.port && !asked_to_make_way;
}
