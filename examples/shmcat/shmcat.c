/*
 * Passes lines of text from one Linux partition to others, through a region that each has with
 * `region = NAME pci`. The device must be bound to uio_pci_generic.
 *
 *     shmcat send uio0       copies its input into the region, and rings after each line
 *     shmcat receive uio0    prints those lines, and sleeps until the interrupt between them
 *
 * The region is a ring with one sender, who never waits and overwrites the oldest line. Receivers
 * write nothing, so they may be `readonly`, and no receiver can delay the sender. Either side may
 * restart: the sender goes on after its last line, and a receiver begins with the oldest.
 */
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <linux/pci_regs.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define LINE_SIZE    128 /* a longer line takes several places */
#define ALL_OTHERS   (0xffffU << 16)
#define EXIT_MISUSED 2

struct registers {
    uint32_t mask;
    uint32_t status;
    uint32_t position;
    uint32_t doorbell;
};

struct ring {
    _Atomic uint64_t sent;
    _Alignas(LINE_SIZE) char lines[][LINE_SIZE];
};

struct device {
    const char *name;
    volatile struct registers *registers;
    struct ring *ring;
    uint64_t capacity; /* in lines */
};

static int open_file(const char *folder, const char *name, const char *file)
{
    char path[PATH_MAX];
    int descriptor;

    snprintf(path, sizeof(path), "%s/%s%s", folder, name, file);
    descriptor = open(path, O_RDWR);
    if (descriptor < 0)
        err(EXIT_FAILURE, "%s", path);
    return descriptor;
}

static void *map_bar(const char *name, const char *file, size_t *size)
{
    int descriptor = open_file("/sys/class/uio", name, file);
    struct stat status;
    void *memory;

    if (fstat(descriptor, &status) < 0)
        err(EXIT_FAILURE, "%s%s", name, file);
    *size = (size_t)status.st_size;
    memory = mmap(NULL, *size, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    if (memory == MAP_FAILED)
        err(EXIT_FAILURE, "%s%s", name, file);
    close(descriptor);
    return memory;
}

static struct device open_device(const char *name)
{
    struct device device = {.name = name};
    size_t size;

    device.registers = map_bar(name, "/device/resource0", &size);
    device.ring = map_bar(name, "/device/resource2", &size);
    device.capacity = (size - sizeof(struct ring)) / LINE_SIZE;
    return device;
}

static void send_lines(const struct device *device)
{
    struct ring *ring = device->ring;
    char line[LINE_SIZE];

    for (uint64_t number = ring->sent; fgets(line, sizeof(line), stdin); number++) {
        memcpy(ring->lines[number % device->capacity], line, strlen(line) + 1);
        ring->sent = number + 1;
        if (ring->sent != number + 1)
            errx(EXIT_FAILURE, "the region is readonly, or has another sender");
        device->registers->doorbell = ALL_OTHERS;
    }
    if (ferror(stdin))
        err(EXIT_FAILURE, "input");
}

/* The place of the next line is not counted, since the sender may be writing there. */
static uint64_t oldest_line(const struct device *device)
{
    uint64_t sent = device->ring->sent;

    return sent < device->capacity ? 0 : sent - device->capacity + 1;
}

/* Prints the lines from `number` on, and returns the next number. */
static uint64_t print_lines(const struct device *device, uint64_t number)
{
    while (number < device->ring->sent) {
        char line[LINE_SIZE];
        uint64_t oldest;

        memcpy(line, device->ring->lines[number % device->capacity], sizeof(line));
        atomic_thread_fence(memory_order_acquire);
        oldest = oldest_line(device);
        if (number < oldest) {
            warnx("%" PRIu64 " lines were overwritten", oldest - number);
            number = oldest;
        } else {
            printf("%.*s", LINE_SIZE, line);
            number++;
        }
    }
    if (fflush(stdout))
        err(EXIT_FAILURE, "output");
    return number;
}

/* uio_pci_generic disables INTx at each interrupt, and leaves it to us to enable it again. */
static void await_interrupt(int interrupts, int config)
{
    const uint16_t command = PCI_COMMAND_MEMORY;
    uint32_t count;

    if (pwrite(config, &command, sizeof(command), PCI_COMMAND) < 0 ||
        read(interrupts, &count, sizeof(count)) < 0)
        err(EXIT_FAILURE, "waiting for the doorbell");
}

static void receive_lines(const struct device *device)
{
    int interrupts = open_file("/dev", device->name, "");
    int config = open_file("/sys/class/uio", device->name, "/device/config");

    device->registers->mask = 1;
    for (uint64_t number = oldest_line(device);;) {
        /* Acknowledge before looking, so that a line which comes meanwhile interrupts again. */
        (void)device->registers->status;
        number = print_lines(device, number);
        await_interrupt(interrupts, config);
    }
}

int main(int count, char **arguments)
{
    bool sends = count == 3 && strcmp(arguments[1], "send") == 0;
    struct device device;

    if (!sends && (count != 3 || strcmp(arguments[1], "receive") != 0))
        errx(EXIT_MISUSED, "usage: shmcat send|receive uioN");
    device = open_device(arguments[2]);
    if (sends)
        send_lines(&device);
    else
        receive_lines(&device);
    return EXIT_SUCCESS;
}
