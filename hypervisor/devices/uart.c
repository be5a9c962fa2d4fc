/* The 16550A UART, after National Semiconductor's PC16550D data sheet. */
#include "hypervisor/devices/uart.h"

#include "ephor/pc.h"
#include "lib/bounds.h"
#include "lib/string.h"

static bool uart_can_send(const struct uart *uart)
{
    return ring_free(&uart->output) >= UART_FIFO_SIZE;
}

static bool uart_listens(const struct uart *uart)
{
    if (uart->chip.mcr & MCR_LOOP)
        return false;
    return (uart->chip.ier & IER_RECEIVE) || (uart->chip.mcr & MCR_RTS) || uart->input_shown ||
           uart->polls == EPHOR_PC_UART_LISTENING_POLLS;
}

/* The number of bytes that the guest can read now. */
static size_t uart_received(const struct uart *uart)
{
    return uart->chip.looped_count + (uart_listens(uart) ? ring_used(&uart->input) : 0);
}

/* Whether the next byte that the guest can read is a break. */
static bool uart_shows_break(const struct uart *uart)
{
    return uart->has_break && uart->break_at == uart->input.read && !uart->chip.looped_count &&
           uart_listens(uart);
}

/* The upper half of the MSR. The other end of the wire is always there and ready. */
static uint8_t uart_modem_lines(const struct uart *uart)
{
    if (!(uart->chip.mcr & MCR_LOOP))
        return MSR_CTS | MSR_DSR | MSR_DCD;
    return (uart->chip.mcr & MCR_RTS ? MSR_CTS : 0) | (uart->chip.mcr & MCR_DTR ? MSR_DSR : 0) |
           (uart->chip.mcr & MCR_OUT1 ? MSR_RI : 0) | (uart->chip.mcr & MCR_OUT2 ? MSR_DCD : 0);
}

/* The enabled cause of an interrupt that has the highest priority. */
static uint8_t uart_cause(const struct uart *uart)
{
    static const uint8_t trigger_levels[] = {1, 4, 8, 14};

    if ((uart->chip.ier & IER_LINE_STATUS) && (uart->chip.overrun || uart_shows_break(uart)))
        return IIR_LINE_STATUS;
    if ((uart->chip.ier & IER_RECEIVE) && uart_received(uart)) {
        size_t trigger = trigger_levels[uart->chip.fcr >> FCR_TRIGGER_SHIFT];

        return uart_received(uart) >= trigger ? IIR_RECEIVE : IIR_TIMEOUT;
    }
    if ((uart->chip.ier & IER_THRE) && uart->chip.thre_interrupt)
        return IIR_THRE;
    if ((uart->chip.ier & IER_MODEM) && uart->chip.modem_deltas)
        return IIR_MODEM;
    return IIR_NONE;
}

static uint8_t uart_read_data(struct uart *uart)
{
    uint8_t byte = 0;

    if (uart->chip.looped_count) {
        byte = uart->chip.looped[0];
        uart->chip.looped_count--;
        memmove(uart->chip.looped, uart->chip.looped + 1, uart->chip.looped_count);
    } else if (uart_listens(uart)) {
        uart->has_break &= uart->break_at != uart->input.read;
        ring_get(&uart->input, &byte, 1);
        uart->input_shown = false;
    }
    return byte;
}

static uint8_t uart_read_iir(struct uart *uart)
{
    uint8_t cause = uart_cause(uart);

    if (cause == IIR_THRE)
        uart->chip.thre_interrupt = false;
    return cause | (uart->chip.fcr & FCR_ENABLE ? IIR_FIFOS : 0);
}

static uint8_t uart_read_lsr(struct uart *uart)
{
    uint8_t status = uart->chip.overrun ? LSR_OE : 0;

    uart->chip.overrun = false;
    /* Count only polls of an idle transmitter: at a busy one, the guest may just want to send. */
    if (uart_can_send(uart)) {
        status |= LSR_THRE | LSR_TEMT;
        if (uart->polls < EPHOR_PC_UART_LISTENING_POLLS)
            uart->polls++;
    }
    if (uart_shows_break(uart)) {
        status |= LSR_BI;
        uart->has_break = false;
    }
    if (uart_received(uart)) {
        status |= LSR_DR;
        uart->input_shown |= !uart->chip.looped_count;
    }
    return status;
}

static uint8_t uart_read_msr(struct uart *uart)
{
    uint8_t status = uart_modem_lines(uart) | uart->chip.modem_deltas;

    uart->chip.modem_deltas = 0;
    return status;
}

/* On an overrun a FIFO keeps its bytes, while the single holding register takes the new one. */
static void uart_loop_back(struct uart *uart, uint8_t byte)
{
    bool fifo = uart->chip.fcr & FCR_ENABLE;

    if (uart->chip.looped_count < (fifo ? UART_FIFO_SIZE : 1)) {
        uart->chip.looped[uart->chip.looped_count++] = byte;
        return;
    }
    uart->chip.overrun = true;
    if (!fifo)
        uart->chip.looped[0] = byte;
}

static void uart_write_data(struct uart *uart, uint8_t byte)
{
    if (uart->chip.mcr & MCR_LOOP)
        uart_loop_back(uart, byte);
    else if (!ring_put(&uart->output, &byte, 1))
        uart->dropped++;
    uart->chip.thre_interrupt = uart_can_send(uart);
}

static void uart_write_ier(struct uart *uart, uint8_t value)
{
    if (value & ~uart->chip.ier & IER_THRE)
        uart->chip.thre_interrupt = uart_can_send(uart);
    uart->chip.ier = value & IER_WRITABLE;
}

static void uart_write_fcr(struct uart *uart, uint8_t value)
{
    /* The other bits count only together with the enable bit. */
    uint8_t fcr = value & FCR_ENABLE ? value : 0;

    if (((fcr ^ uart->chip.fcr) & FCR_ENABLE) || (fcr & FCR_RESET_RECEIVE)) {
        uart->chip.looped_count = 0;
        uart->input_shown = false;
    }
    uart->chip.fcr = fcr;
}

static void uart_write_mcr(struct uart *uart, uint8_t value)
{
    uint8_t before = uart_modem_lines(uart);

    uart->chip.mcr = value & MCR_WRITABLE;

    /* Of the ring indicator, only the trailing edge counts. */
    uint8_t after = uart_modem_lines(uart);
    uint8_t changed = (uint8_t)((before ^ after) & ~(after & MSR_RI));

    uart->chip.modem_deltas |= changed >> MSR_DELTA_SHIFT;
}

static bool uart_is_divisor(const struct uart *uart, unsigned reg)
{
    return reg <= UART_IER && (uart->chip.lcr & LCR_DLAB);
}

void uart_reset(struct uart *uart)
{
    memset(uart, 0, sizeof(*uart));
    uart->chip.divisor[0] = 1; /* 115200 baud, for kernels that keep the rate they find */
    uart->chip.mcr = MCR_OUT2; /* as in QEMU, for kernels that never set it */
}

uint8_t uart_read(struct uart *uart, unsigned reg)
{
    if (uart_is_divisor(uart, reg))
        return uart->chip.divisor[bounds_mask(reg, sizeof(uart->chip.divisor))];
    switch (reg) {
    case UART_DATA:
        return uart_read_data(uart);
    case UART_IER:
        return uart->chip.ier;
    case UART_IIR_FCR:
        return uart_read_iir(uart);
    case UART_LCR:
        return uart->chip.lcr;
    case UART_MCR:
        return uart->chip.mcr;
    case UART_LSR:
        return uart_read_lsr(uart);
    case UART_MSR:
        return uart_read_msr(uart);
    default:
        return uart->chip.scratch;
    }
}

bool uart_write(struct uart *uart, unsigned reg, uint8_t value)
{
    bool was_empty = !ring_used(&uart->output);

    uart->polls = 0;
    if (uart_is_divisor(uart, reg))
        uart->chip.divisor[bounds_mask(reg, sizeof(uart->chip.divisor))] = value;
    else if (reg == UART_DATA)
        uart_write_data(uart, value);
    else if (reg == UART_IER)
        uart_write_ier(uart, value);
    else if (reg == UART_IIR_FCR)
        uart_write_fcr(uart, value);
    else if (reg == UART_LCR)
        uart->chip.lcr = value;
    else if (reg == UART_MCR)
        uart_write_mcr(uart, value);
    else if (reg == UART_SCRATCH)
        uart->chip.scratch = value;
    return was_empty && ring_used(&uart->output);
}

bool uart_interrupt(const struct uart *uart)
{
    return (uart->chip.mcr & MCR_OUT2) && uart_cause(uart) != IIR_NONE;
}

bool uart_moves_byte(const struct uart *uart, unsigned reg)
{
    return reg == UART_DATA && !uart_is_divisor(uart, reg);
}

size_t uart_take_output(struct uart *uart, void *buffer, size_t size)
{
    bool was_busy = !uart_can_send(uart);
    size_t count = ring_get(&uart->output, buffer, size);

    if (was_busy && uart_can_send(uart))
        uart->chip.thre_interrupt = true;
    return count;
}

size_t uart_give_input(struct uart *uart, const void *buffer, size_t size)
{
    return ring_put(&uart->input, buffer, size);
}

bool uart_give_break(struct uart *uart)
{
    if (uart->has_break)
        return false;
    uart->break_at = uart->input.written;
    uart->has_break = ring_put(&uart->input, "", 1);
    return uart->has_break;
}
