/* The UART under any traffic: bytes pass in order, and none vanishes without being counted. */
#include "hypervisor/devices/uart.h"
#include "tests/fuzz/fuzz.h"

#define BURST_BITS 13

/* Each direction carries a known sequence, so two counters say what must come next. */
struct stream {
    unsigned put;
    unsigned got;
};

static struct uart uart;
static struct stream output;
static struct stream input;
static uint8_t buffer[BIT(BURST_BITS)];

static uint8_t byte_at(unsigned position)
{
    return (uint8_t)(position % 251 + 1);
}

static void send(void)
{
    bool was_empty = output.put == output.got;
    bool leaves = !(uart.chip.mcr & MCR_LOOP);
    bool fits = output.put - output.got < RING_SIZE;
    uint64_t dropped = uart.dropped;

    REQUIRE(uart_write(&uart, UART_DATA, byte_at(output.put)) == (leaves && was_empty));
    REQUIRE(uart.dropped == dropped + (leaves && !fits));
    output.put += leaves && fits;
}

/* Sends until the output has only this much room. */
static void nearly_fill(unsigned room)
{
    while (RING_SIZE - (output.put - output.got) > room)
        send();
}

static uint8_t read_register(unsigned reg)
{
    bool from_wire = uart_moves_byte(&uart, reg) && !uart.chip.looped_count;
    bool interrupt = uart_interrupt(&uart);
    uint8_t value = uart_read(&uart, reg);

    if (from_wire && value)
        REQUIRE(input.got < input.put && value == byte_at(input.got++));
    if (reg == UART_IIR_FCR)
        REQUIRE(interrupt == ((uart.chip.mcr & MCR_OUT2) && !(value & IIR_NONE)));
    if (reg == UART_LSR)
        REQUIRE(!!(value & LSR_THRE) == (output.put - output.got <= RING_SIZE - UART_FIFO_SIZE));
    return value;
}

static void write_register(unsigned reg)
{
    if (uart_moves_byte(&uart, reg))
        send();
    else
        REQUIRE(!uart_write(&uart, reg, fuzz_byte()));
}

static void poll_and_receive(void)
{
    if ((read_register(UART_LSR) & LSR_DR) && uart_moves_byte(&uart, UART_DATA))
        REQUIRE(read_register(UART_DATA));
}

static void take_output(size_t size)
{
    size_t count = uart_take_output(&uart, buffer, size);

    REQUIRE(count == min_u64(size, output.put - output.got));
    for (size_t i = 0; i < count; i++)
        REQUIRE(buffer[i] == byte_at(output.got++));
}

static void give_input(size_t size)
{
    size_t fits = min_u64(size, RING_SIZE - (input.put - input.got));

    for (unsigned i = 0; i < fits; i++)
        buffer[i] = byte_at(input.put++);
    REQUIRE(uart_give_input(&uart, buffer, size) == fits);
}

void fuzz_run(void)
{
    uart_reset(&uart);
    output = input = (struct stream){0};
    /* Only at the start, as it is slow. */
    if (fuzz_below(16) == 0)
        nearly_fill(fuzz_below(2 * UART_FIFO_SIZE));
    while (fuzz_has_more()) {
        switch (fuzz_below(8)) {
        case 0:
            take_output(fuzz_magnitude(BURST_BITS));
            break;
        case 1:
            give_input(fuzz_magnitude(BURST_BITS));
            break;
        case 2:
            poll_and_receive();
            break;
        case 3 ... 4:
            read_register(fuzz_below(UART_PORTS));
            break;
        default:
            write_register(fuzz_below(UART_PORTS));
        }
        REQUIRE(ring_used(&uart.input) == input.put - input.got);
        REQUIRE(uart.chip.looped_count <= UART_FIFO_SIZE);
    }
}
