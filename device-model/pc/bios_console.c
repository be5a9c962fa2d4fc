/* Passes SeaBIOS's accesses on to the UART, and hides the input that it would lose. */
#include "device-model/pc/bios_console.h"

#include "device-model/pc/bios_keys.h"
#include "device-model/pc/pc.h"
#include "lib/uart_bits.h"

#define ESCAPE          0x1b
#define MAX_ESCAPE_TAIL 4   /* as in ESC [ 1 5 ~ */
#define TWO_TICKS_MS    120 /* of the BIOS's timer */
#define MS_PER_SECOND   (NS_PER_SECOND / NS_PER_MS)

_Static_assert(BIOS_KEYS_ENOUGH + MAX_ESCAPE_TAIL < BIOS_KEYS_SLOTS, "what is shown fits");

static struct bios_console *owner(struct device *device)
{
    return container_of(device, struct bios_console, device);
}

static uint64_t ticks_of(const struct bios_console *console, uint64_t milliseconds)
{
    return milliseconds * console->device.pc->page->tsc_hz / MS_PER_SECOND;
}

static uint8_t access_uart(struct ephor_request request, uint64_t reg)
{
    request.address = EPHOR_PC_UART + reg;
    return (uint8_t)guest_access(&request);
}

/*
 * A boot loader may read both the UART and the BIOS's keys, which would mix up their order. SeaBIOS
 * never raises RTS, and a driver does.
 */
static bool yields_to_driver(struct bios_console *console, const struct ephor_request *read)
{
    uint64_t now = console->device.pc->now;

    if (console->has_lost_patience || !(access_uart(*read, UART_MCR) & MCR_RTS))
        return false;
    if (!console->waiting_since)
        console->waiting_since = now;
    console->has_lost_patience =
        now > console->waiting_since + ticks_of(console, BIOS_CONSOLE_PATIENCE_MS);
    return !console->has_lost_patience;
}

/* SeaBIOS would take half an escape sequence for several keys. */
static bool has_room(const struct bios_console *console)
{
    unsigned limit = BIOS_KEYS_ENOUGH + (console->after_escape ? MAX_ESCAPE_TAIL : 0);

    return bios_keys_waiting(bios_keys_read()) + console->given < limit &&
           console->device.pc->now >= console->rests_until;
}

static uint8_t filter_status(struct bios_console *console, const struct ephor_request *read)
{
    uint8_t status = (uint8_t)read->value;

    /* The echo of each key makes the UART hide the rest, until it has been polled again. */
    for (unsigned i = 0; console->given && !(status & LSR_DR) && i < EPHOR_PC_UART_LISTENING_POLLS;
         i++)
        status = access_uart(*read, UART_LSR);
    if (!(status & LSR_DR))
        console->waiting_since = 0;
    else if (!yields_to_driver(console, read) && has_room(console))
        return status;
    /* SeaBIOS holds back all that follows an unknown sequence, until a tick brings nothing new. */
    if (console->gave_escape && status & LSR_DR) {
        console->rests_until = console->device.pc->now + ticks_of(console, TWO_TICKS_MS);
        console->gave_escape = false;
    }
    console->given = 0;
    return status & (uint8_t)~LSR_DR;
}

static void note_byte(struct bios_console *console, uint8_t byte)
{
    console->given++;
    if (byte == ESCAPE) {
        console->gave_escape = true;
        console->after_escape = MAX_ESCAPE_TAIL;
    } else if (console->after_escape) {
        bool is_final = byte >= '@' && console->after_escape < MAX_ESCAPE_TAIL;

        console->after_escape = is_final ? 0 : console->after_escape - 1;
    }
}

static void reset(struct device *device, const struct board_device *description)
{
    (void)description;
    pc_claim(device, EPHOR_SPACE_PORT, BIOS_CONSOLE_PORT, UART_PORTS);
}

static bool access(struct device *device, struct ephor_request *request)
{
    uint64_t reg = request->address - BIOS_CONSOLE_PORT;

    if (request->size != 1)
        return false;
    request->value = access_uart(*request, reg);
    if (!request->write && reg == UART_LSR)
        request->value = filter_status(owner(device), request);
    else if (!request->write && reg == UART_DATA)
        note_byte(owner(device), (uint8_t)request->value);
    return true;
}

const struct device_type bios_console_type = {.reset = reset, .access = access};
