/* INS and OUTS. The UART's loopback FIFO shows whether a byte was lost or moved twice. */
#include "tests/guests/emulate/emulate.h"

#define SCRATCH_PORT (SERIAL_PORT + UART_SCRATCH)
#define FCR_FRESH    (FCR_ENABLE | FCR_RESET_RECEIVE | FCR_RESET_SEND)
#define UNUSED_PORT  0x1230

#define TEXT        "0123456789abcdef"
#define TEXT_SIZE   16
#define BEFORE_SEAM 5
#define LONG_INPUT  300

static uint8_t *pages;
static volatile unsigned faults;
static struct trap_frame fault;
static uint64_t fault_address;

static void out_bytes(const void *from, size_t count)
{
    __asm__ volatile("rep outsb" : "+S"(from), "+c"(count) : "d"(SERIAL_PORT) : "memory");
}

static void in_bytes(void *to, size_t count)
{
    __asm__ volatile("rep insb" : "+D"(to), "+c"(count) : "d"(SERIAL_PORT) : "memory");
}

static void loopback_begin(void)
{
    serial_drain();
    outb(SERIAL_PORT + UART_IIR_FCR, FCR_FRESH);
    outb(SERIAL_PORT + UART_MCR, MCR_LOOP);
}

static void loopback_end(void)
{
    outb(SERIAL_PORT + UART_IIR_FCR, 0);
    serial_init();
}

static void map_on_demand(struct trap_frame *frame)
{
    faults++;
    fault = *frame;
    fault_address = read_cr2();
    memory_map(SEAM, (uintptr_t)pages, PTE_OPEN);
}

/* Moves the text through the FIFO, with the page behind the seam missing at first. */
static void test_fault_in_the_middle(bool input)
{
    const char *name = input ? "INS" : "OUTS";
    char *split = (char *)SEAM - BEFORE_SEAM;
    char whole[TEXT_SIZE];

    memcpy(whole, TEXT, TEXT_SIZE);
    memcpy(split, TEXT, TEXT_SIZE);
    memset(input ? split : whole, 0, TEXT_SIZE);
    memory_map(SEAM, 0, 0);
    faults = 0;
    loopback_begin();
    out_bytes(input ? whole : split, TEXT_SIZE);
    in_bytes(input ? split : whole, TEXT_SIZE);
    loopback_end();

    check(faults == 1 && fault_address == SEAM && fault.error_code == (input ? PF_WRITE : 0),
          "string: %s faults at the missing page", name);
    check(fault.rcx == TEXT_SIZE - BEFORE_SEAM && (input ? fault.rdi : fault.rsi) == SEAM,
          "string: %s shows its progress to the handler", name);
    check(memcmp(input ? split : whole, TEXT, TEXT_SIZE) == 0, "string: %s loses nothing", name);
}

static void test_backwards(void)
{
    const char *from = &TEXT[3];
    size_t count = 4;
    char got[4] = {0};

    loopback_begin();
    __asm__ volatile("std; rep outsb; cld" : "+S"(from), "+c"(count) : "d"(SERIAL_PORT));
    in_bytes(got, sizeof(got));
    loopback_end();
    check(memcmp(got, "3210", sizeof(got)) == 0, "string: DF goes backwards");
}

static void test_prefixes(void)
{
    uint64_t from = BIT(40) | 7;
    uint64_t count = BIT(40) | 1;

    wrmsr(MSR_FS_BASE, (uintptr_t)TEXT);
    __asm__ volatile("rep outsb %%fs:(%%esi), (%%dx)"
                     : "+S"(from), "+c"(count)
                     : "d"(SCRATCH_PORT));
    check(inb(SCRATCH_PORT) == '7' && from == 8 && count == 0,
          "string: a segment override and 32-bit addresses");
    __asm__ volatile("rep outsb" : "+S"(from), "+c"(count) : "d"(SCRATCH_PORT));
    check(inb(SCRATCH_PORT) == '7' && from == 8, "string: a count of 0 moves nothing");
}

static void test_long_input(void)
{
    uint16_t *buffer = memory_allocate(PAGE_SIZE);
    uint16_t *to = buffer;
    size_t count = LONG_INPUT;
    unsigned filled = 0;

    __asm__ volatile("rep insw" : "+D"(to), "+c"(count) : "d"(UNUSED_PORT) : "memory");
    while (buffer[filled] == UINT16_MAX)
        filled++;
    check(filled == LONG_INPUT && to == buffer + LONG_INPUT, "string: words from an unused port");
}

void test_string_io(void)
{
    static const char line[] = "written by one instruction\r\n";

    pages = memory_allocate(2 * PAGE_SIZE);
    memory_map(SEAM - PAGE_SIZE, (uintptr_t)pages + PAGE_SIZE, PTE_OPEN);
    memory_map(SEAM, (uintptr_t)pages, PTE_OPEN);
    trap_set_handler(VECTOR_PF, map_on_demand);
    test_fault_in_the_middle(false);
    test_fault_in_the_middle(true);
    trap_set_handler(VECTOR_PF, NULL);

    test_backwards();
    test_prefixes();
    test_long_input();
    check_equal(FAULT_OF(out_bytes((const void *)BIT(63), 1)), VECTOR_GP,
                "string: an address that is not canonical");
    out_bytes(line, sizeof(line) - 1);
}
