/*
 * The BIOS's console between the real UART and a reader that behaves as SeaBIOS's does. After any
 * accesses, and however slow the program behind the BIOS is, every key arrives, in order.
 */
#include "device-model/pc/bios_console.h"
#include "device-model/pc/bios_keys.h"
#include "device-model/pc/pc.h"
#include "hypervisor/devices/uart.h"
#include "lib/string.h"
#include "tests/fuzz/fuzz.h"

#define TSC_HZ      1000
#define TICK        55
#define PENDING_MAX 16
#define MAX_KEYS    256

static const char *const keys[] = {"a", "[", "~", "\r", "\033[A", "\033OP", "\033[3~", "\033[15~"};

static struct board_page page = {.tsc_hz = TSC_HZ};
static struct pc pc;
static struct uart uart;
static struct bios_keys bios;
static uint8_t typed[MAX_KEYS];
static unsigned typed_count;
static unsigned arrived_count;

int64_t model_call(uint64_t number, uint64_t first, uint64_t second, uint64_t third,
                   uint64_t fourth)
{
    struct ephor_request request = {first, second, .kind = (uint32_t)third};
    unsigned reg = (unsigned)request.address - EPHOR_PC_UART;

    REQUIRE(number == EPHOR_MODEL_ACCESS && request.size == 1 && reg < UART_PORTS);
    return request.write ? uart_write(&uart, reg, (uint8_t)request.value) : uart_read(&uart, reg);
}

bool guest_read(uint64_t address, void *to, size_t size)
{
    REQUIRE(address == BIOS_KEYS_POINTERS && size == sizeof(bios));
    memcpy(to, &bios, size);
    return true;
}

static uint8_t use_port(unsigned reg, bool write, uint8_t value)
{
    struct ephor_request request = {BIOS_CONSOLE_PORT + reg, value, .size = 1, .write = write};

    pc_access(&pc, &request);
    return (uint8_t)request.value;
}

/* Returns whether there was input. Keys are typed whole, so none may be split between two ticks. */
static bool tick(void)
{
    char pending[PENDING_MAX + 1] = {0};
    size_t count = 0;

    pc.now += TICK;
    use_port(UART_LSR, false, 0);
    while (use_port(UART_LSR, false, 0) & LSR_DR) {
        REQUIRE(count < PENDING_MAX);
        pending[count++] = (char)use_port(UART_DATA, false, 0);
    }
    for (const char *at = pending; *at; arrived_count++) {
        const char *key = keys[typed[arrived_count]];

        REQUIRE(arrived_count < typed_count && strncmp(at, key, strlen(key)) == 0);
        REQUIRE(bios_keys_waiting(bios) < BIOS_KEYS_SLOTS - 1);
        bios.tail += sizeof(uint16_t);
        at += strlen(key);
    }
    return count;
}

static void read_and_echo(void)
{
    uint8_t echo;

    if (!bios_keys_waiting(bios))
        return;
    bios.head += sizeof(uint16_t);
    use_port(UART_LSR, false, 0);
    use_port(UART_DATA, true, '*');
    REQUIRE(uart_take_output(&uart, &echo, 1) == 1 && echo == '*');
}

static void type_key(void)
{
    uint8_t key = (uint8_t)fuzz_below(ARRAY_SIZE(keys));

    if (typed_count < MAX_KEYS && ring_free(&uart.input) >= strlen(keys[key])) {
        uart_give_input(&uart, keys[key], strlen(keys[key]));
        typed[typed_count++] = key;
    }
}

void fuzz_run(void)
{
    static struct bios_console console;

    console = (struct bios_console){0};
    bios = (struct bios_keys){0};
    typed_count = arrived_count = 0;
    pc_init(&pc, &page);
    pc_add(&pc, &bios_console_type, &(struct board_device){.memory = (uintptr_t)&console});
    uart_reset(&uart);
    for (unsigned left = fuzz_below(16); left; left--)
        use_port(fuzz_below(UART_PORTS), fuzz_flag(), fuzz_byte());
    uart_reset(&uart);
    use_port(UART_MCR, true, fuzz_flag() ? MCR_RTS : 0);
    while (fuzz_has_more()) {
        unsigned choice = fuzz_below(4);

        if (choice == 0)
            tick();
        else if (choice == 1)
            read_and_echo();
        else
            type_key();
    }
    for (unsigned idle = 0; arrived_count < typed_count; idle = tick() ? 0 : idle + 1) {
        REQUIRE(idle < 2 * BIOS_CONSOLE_PATIENCE_MS / TICK);
        read_and_echo();
    }
}
