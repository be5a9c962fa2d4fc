/*
 * Takes lines from the console, and answers each with "done LINE:". A line may end in a tag.
 *
 *   r ADDRESS   has the first edu read there, and prints what it got
 *   w ADDRESS   has it write there
 *   i INDEX     has that edu interrupt, and prints how often each has
 *   c 0         crashes, with an interrupt pending and DMA under way
 */
#include "lib/parse.h"
#include "tests/guests/assigned/assigned.h"

#define SIZE 16

static struct edu edus[2];
static uint8_t buffer[SIZE];

static void read_line(char *line, size_t size)
{
    size_t length = 0;

    for (int byte; (byte = serial_get()) != '\r';) {
        if (byte < 0)
            time_sleep(QUIET_US / 10);
        else if (length < size - 1)
            line[length++] = (char)byte;
    }
    line[length] = '\0';
    interrupts_enable();
}

static void read_there(uint64_t address)
{
    edu_transfer(edus[0], address, SIZE, false);
    edu_transfer(edus[0], (uintptr_t)buffer, SIZE, true);
    for (size_t i = 0; i < SIZE; i++)
        print("%02x", buffer[i]);
}

static void write_there(uint64_t address)
{
    memset(buffer, 'x', SIZE);
    edu_transfer(edus[0], (uintptr_t)buffer, SIZE, false);
    edu_transfer(edus[0], address, SIZE, true);
}

static void interrupt(struct edu edu)
{
    *edu_register(edu, EDU_RAISE) = 1;
    time_delay(QUIET_US);
    *edu_register(edu, EDU_ACKNOWLEDGE) = 1;
    print("%u %u", arrivals[VECTOR_FIRST], arrivals[VECTOR_SECOND]);
}

static void crash(void)
{
    interrupts_disable();
    *edu_register(edus[0], EDU_RAISE) = 1;
    *edu_register(edus[0], EDU_DMA_COMMAND) = EDU_DMA_BUSY | EDU_DMA_TO_MEMORY;
    triple_fault();
}

void serve_orders(void)
{
    for (unsigned i = 0; i < ARRAY_SIZE(edus); i++) {
        edus[i] = edu_open(i);
        count_vector(VECTOR_FIRST + i, NULL);
        edu_route_msi(edus[i], 0, VECTOR_FIRST + i);
    }
    check_summary();
    print("ready\n");
    for (;;) {
        char line[32] = "";
        const char *rest = line + 2;
        uint64_t number;

        read_line(line, sizeof(line));
        if (!parse_number(&rest, &number))
            panic("\"%s\" is no order", line);
        if (line[0] == 'c')
            crash();
        print("done %s: ", line);
        if (line[0] == 'r')
            read_there(number);
        else if (line[0] == 'w')
            write_there(number);
        else
            interrupt(edus[number % ARRAY_SIZE(edus)]);
        print("\n");
    }
}
