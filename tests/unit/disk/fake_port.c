/* A port with one drive in memory. */
#include "tests/unit/disk/fake_port.h"

#include <string.h>

#include "lib/pci_bits.h"
#include "tests/unit/require.h"

struct fake_port port;

static void submit(struct drive_port *hardware, unsigned slot, const struct drive_command *command)
{
    REQUIRE(slot < hardware->slots && !(port.running & BIT(slot)));
    REQUIRE(command->size <= (command->pages ? hardware->max_listed : hardware->max_transfer));
    REQUIRE(command->offset + command->size <= FAKE_DRIVE_SIZE);
    port.commands[slot] = *command;
    port.running |= 1U << slot;
}

static struct drive_news collect(struct drive_port *hardware)
{
    struct drive_news news = port.news;

    (void)hardware;
    port.news = (struct drive_news){0};
    return news;
}

static bool stop(struct drive_port *hardware)
{
    (void)hardware;
    /* Nothing may have been given back that the port can still reach. */
    REQUIRE((port.running & ~port.queue.busy) == 0);
    if (port.stops)
        port.running = 0;
    return port.stops;
}

static bool start(struct drive_port *hardware)
{
    (void)hardware;
    if (port.failing_starts == 0)
        return true;
    port.failing_starts--;
    return false;
}

static bool recover(struct drive_port *hardware)
{
    return port.recovers && stop(hardware) && start(hardware);
}

static bool shut_down(struct drive_port *hardware)
{
    (void)hardware;
    port.shutdowns++;
    return true;
}

void fake_port_reset(unsigned slots)
{
    static const struct drive_driver driver = {
        .submit = submit,
        .collect = collect,
        .recover = recover,
        .stop = stop,
        .start = start,
        .shut_down = shut_down,
    };

    fake_platform_reset();
    fake.command = PCI_COMMAND_MASTER;
    memset(&port, 0, sizeof(port));
    port.port = (struct drive_port){&driver, &fake.function, slots, DRIVE_MAX_TRANSFER,
                                    .max_listed = DRIVE_MAX_LISTED};
    port.drive = (struct drive){
        .port = &port.port,
        .sector_size = DRIVE_SMALL_SECTOR,
        .sectors = FAKE_DRIVE_SIZE / DRIVE_SMALL_SECTOR,
        .caches = true,
    };
    port.stops = true;
    queue_init(&port.queue, &port.port);
}

static void carry_out(const struct drive_command *command)
{
    for (size_t done = 0; done < command->size; done += PAGE_SIZE) {
        void *memory =
            (void *)(command->pages ? command->pages[done / PAGE_SIZE] : command->address + done);
        size_t size = min_u64(command->size - done, PAGE_SIZE);

        if (command->operation == DRIVE_READ)
            memcpy(memory, port.data + command->offset + done, size);
        else if (command->operation == DRIVE_WRITE)
            memcpy(port.data + command->offset + done, memory, size);
    }
    port.flushes += command->operation == DRIVE_FLUSH;
}

void fake_port_end(unsigned slot, bool succeeds)
{
    REQUIRE(port.running & BIT(slot));
    if (succeeds)
        carry_out(&port.commands[slot]);
    port.running &= ~(1U << slot);
    port.news = (struct drive_news){.ended = 1U << slot, .failed = succeeds ? 0 : 1U << slot};
    queue_serve(&port.queue, true);
}

void fake_port_stumble(unsigned slot)
{
    uint32_t bit = 1U << slot;

    REQUIRE(port.running & bit);
    port.running &= ~bit;
    port.news = (struct drive_news){.ended = bit, .failed = bit, .passing = bit};
    queue_serve(&port.queue, true);
}

void fake_port_end_all(void)
{
    while (port.running)
        fake_port_end((unsigned)__builtin_ctz(port.running), true);
}
