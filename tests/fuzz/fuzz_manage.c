/*
 * The management ports under a hostile driver. A reset closes every port, and afterwards each has
 * its name and carries bytes both ways.
 */
#include <string.h>

#include "device-model/virtio/manage.h"
#include "lib/virtio_console_bits.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/hostile_driver.h"

#define LONG_TEXT (MANAGE_RING_SIZE + 100)

static struct manage_port ports[MANAGE_PORTS];

static struct driver_buffer control(uint8_t *place, unsigned port, unsigned event, unsigned value)
{
    const struct virtio_console_control message = {port, (uint16_t)event, (uint16_t)value};

    return (struct driver_buffer){memcpy(place, &message, sizeof(message)), sizeof(message), false};
}

/* As the loader does. */
static void move_bytes(struct manage_port *port)
{
    port->to_loader.taken +=
        (uint32_t)min_u64(manage_filled(&port->to_loader).size, fuzz_magnitude(16));
    port->to_guest.added +=
        (uint32_t)min_u64(manage_room(&port->to_guest).size, fuzz_magnitude(16));
    fake_guest.work_posted = true;
}

static void act(struct hostile_driver *hostile)
{
    unsigned choice = fuzz_below(16);
    struct driver_buffer message;

    if (choice == 0) {
        hostile_restart(hostile, DRIVER_MAX_QUEUE);
    } else if (choice < 3) {
        move_bytes(&ports[fuzz_below(MANAGE_PORTS)]);
    } else if (choice < 6) {
        message = control(hostile->data, fuzz_below(MANAGE_PORTS + 2), fuzz_below(8), fuzz_flag());
        hostile_submit(hostile, VIRTIO_CONSOLE_CONTROL_TRANSMITQ, &message, 1);
    } else {
        hostile_step(hostile);
    }
    for (unsigned i = 0; i < MANAGE_PORTS; i++)
        REQUIRE(ports[i].to_loader.added - ports[i].to_loader.taken <= MANAGE_RING_SIZE &&
                ports[i].to_guest.added - ports[i].to_guest.taken <= MANAGE_RING_SIZE);
}

static uint32_t exchange(struct hostile_driver *hostile, unsigned queue,
                         struct driver_buffer buffer)
{
    driver_submit(&hostile->queues[queue], &buffer, 1);
    return driver_wait(&hostile->queues[queue]).len;
}

static void check_opening(struct hostile_driver *hostile, unsigned number)
{
    const size_t head = sizeof(struct virtio_console_control);
    uint8_t *data = hostile->data;

    exchange(hostile, VIRTIO_CONSOLE_CONTROL_TRANSMITQ,
             control(data, number, VIRTIO_CONSOLE_PORT_READY, 1));
    REQUIRE(exchange(hostile, VIRTIO_CONSOLE_CONTROL_RECEIVEQ,
                     (struct driver_buffer){data, PAGE_SIZE, true}) ==
            head + strlen("org.ephor.manage.0"));
    REQUIRE(data[head + strlen("org.ephor.manage.")] == '0' + number);
    exchange(hostile, VIRTIO_CONSOLE_CONTROL_TRANSMITQ,
             control(data, number, VIRTIO_CONSOLE_PORT_OPEN, 1));
    REQUIRE(ports[number].connection % 2 == 1);
}

static void check_bytes(struct hostile_driver *hostile, unsigned number)
{
    struct manage_port *port = &ports[number];
    uint8_t *data = hostile->data;

    for (size_t i = 0; i < LONG_TEXT; i++)
        data[i] = (uint8_t)(i % 251);
    port->to_loader.taken = port->to_loader.added;
    driver_submit(&hostile->queues[VIRTIO_CONSOLE_TRANSMITQ(number)],
                  &(struct driver_buffer){data, LONG_TEXT, false}, 1);
    for (size_t done = 0; done < LONG_TEXT;) {
        struct manage_span span;

        fake_guest.work_posted = true;
        fake_guest_settle();
        span = manage_filled(&port->to_loader);
        REQUIRE(span.size > 0 && memcmp(span.bytes, data + done, span.size) == 0);
        port->to_loader.taken += span.size;
        done += span.size;
    }
    *manage_room(&port->to_guest).bytes = '!';
    port->to_guest.added++;
    REQUIRE(exchange(hostile, VIRTIO_CONSOLE_RECEIVEQ(number),
                     (struct driver_buffer){data, PAGE_SIZE, true}) == 1);
    REQUIRE(*data == '!');
}

void fuzz_run(void)
{
    static struct manage manage;
    unsigned number = fuzz_below(MANAGE_PORTS);
    struct hostile_driver hostile;

    memset(ports, 0, sizeof(ports));
    fake_guest_init();
    fake_guest.board.manage_ports = ports;
    FAKE_GUEST_ADD(&manage_type, &manage, .ports = (uintptr_t)ports);
    hostile_begin(&hostile, &manage.virtio);
    while (fuzz_has_more())
        act(&hostile);
    hostile_end(&hostile);
    fake_guest_settle();
    for (unsigned i = 0; i < MANAGE_PORTS; i++)
        REQUIRE(ports[i].connection % 2 == 0 && manage_filled(&ports[i].to_guest).size == 0);
    check_opening(&hostile, number);
    check_bytes(&hostile, number);
}
