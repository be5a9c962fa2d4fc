/* The real UART and the screen. */
#include "hypervisor/log/console.h"

#include "drivers/screen.h"
#include "drivers/serial.h"
#include "ephor/control.h"
#include "hypervisor/host/host.h"
#include "hypervisor/host/multiboot.h"
#include "hypervisor/log/uarts.h"
#include "hypervisor/upcalls.h"
#include "lib/keys_break.h"
#include "lib/ring.h"
#include "lib/spinlock.h"
#include "lib/x86.h"

/* Short, so that the shell's answer does not wait long behind a guest's output. */
#define QUEUE_LIMIT 1024

static struct spinlock lock;
static struct serial serial;
static struct serial verdict_serial;
static struct ring output;
static struct ring input;
static bool has_started;
static bool has_interrupt;
static bool reclaimed;

static struct screen screen;
static void *screen_memory;

static void start_uarts(bool can_map)
{
    if (has_started)
        return;
    has_started = true;
    uarts_start(&serial, &verdict_serial, can_map);
    /* The firmware may have left a line unfinished. */
    if (serial_exists(&serial)) {
        serial_send_waiting(&serial, '\r');
        serial_send_waiting(&serial, '\n');
    }
}

#define VGA_CRTC_PORT  0x3d4
#define VGA_CURSOR_OFF 0x200a /* low byte: the index of Cursor Start; high: its disable bit */

static void clear_screen(void)
{
    struct ephor_screen mode = multiboot_screen();

    if (screen_init(&screen, &mode, screen_memory) && mode.kind == EPHOR_SCREEN_TEXT)
        outw(VGA_CRTC_PORT, VGA_CURSOR_OFF);
}

void console_start(void)
{
    struct ephor_screen mode = multiboot_screen();

    start_uarts(true);
    if (mode.kind != EPHOR_SCREEN_NONE)
        screen_memory =
            host_map(mode.address, (uint64_t)mode.pitch * mode.height, HOST_FRAMEBUFFER);
    clear_screen();
    uarts_complain();
}

uint8_t console_irq(void)
{
    return serial_exists(&serial) ? serial.irq : SERIAL_NO_IRQ;
}

void console_use_interrupt(bool is_routed)
{
    has_interrupt = is_routed;
    console_poll();
}

void console_describe(struct ephor_boot_info *info)
{
    info->console = (struct ephor_uart_place){serial.address, serial.port, console_irq()};
    info->verdict_port = verdict_serial.port;
    if (!serial_exists(&serial))
        info->flags |= EPHOR_BOOT_NO_SERIAL;
    else if (!has_interrupt)
        info->flags |= EPHOR_BOOT_POLL_CONSOLE;
}

bool console_owns_port(uint16_t port)
{
    return serial.port && port >= serial.port && port < serial.port + UART_PORTS;
}

bool console_owns_memory(uint64_t start, uint64_t end)
{
    return serial.registers && start < serial.address + serial_size(&serial) &&
           end > serial.address;
}

/* Input stays in the UART while the ring is full, unless no loader is left to empty the ring. */
static bool takes_input(void)
{
    return ring_free(&input) || reclaimed;
}

static bool has_output(void)
{
    return ring_used(&output) && !monitor_is_open();
}

static bool pump_input(void)
{
    size_t before = ring_used(&input);
    uint8_t status;
    uint8_t byte;

    while (takes_input() && (status = serial_receive_status(&serial, &byte))) {
        if (verdict_serial.port)
            serial_send_waiting(&verdict_serial, EPHOR_VERDICT_TAKEN);
        if (monitor_take(&serial, byte))
            continue;
        if (!(status & LSR_BI))
            ring_put(&input, &byte, 1);
        else if (ring_free(&input) >= sizeof(KEYS_BREAK) - 1)
            ring_put(&input, KEYS_BREAK, sizeof(KEYS_BREAK) - 1);
    }
    return ring_used(&input) != before;
}

/* Returns whether the queue has just become empty. */
static bool pump_output(void)
{
    if (!has_output())
        return false;
    serial_send_queued(&serial, &output);
    return !ring_used(&output);
}

void console_poll(void)
{
    uint32_t events = 0;

    if (!serial_exists(&serial))
        return;
    spin_lock(&lock);
    /* The UART's line is edge-triggered. Lower it first, so that any cause left makes an edge. */
    serial_set_interrupts(&serial, false, false);
    if (pump_input())
        events |= EPHOR_EVENT_CONSOLE_IN;
    if (pump_output())
        events |= EPHOR_EVENT_CONSOLE_OUT;
    if (has_interrupt)
        serial_set_interrupts(&serial, takes_input(), has_output());
    spin_unlock(&lock);
    if (events)
        loader_post(events);
}

size_t console_queue(const void *data, size_t size)
{
    if (!serial_exists(&serial))
        return size;
    spin_lock(&lock);
    size = ring_put(&output, data, min_u64(size, QUEUE_LIMIT - ring_used(&output)));
    spin_unlock(&lock);
    console_poll();
    return size;
}

size_t console_receive(void *data, size_t size)
{
    bool was_full;

    if (!has_interrupt)
        console_poll();
    spin_lock(&lock);
    was_full = !ring_free(&input);
    size = ring_get(&input, data, size);
    spin_unlock(&lock);
    if (was_full)
        console_poll();
    return size;
}

size_t console_pending(void)
{
    size_t pending;

    console_poll();
    spin_lock(&lock);
    pending = ring_used(&output) + (serial_exists(&serial) && !serial_is_drained(&serial));
    spin_unlock(&lock);
    return pending;
}

void console_break_lock(void)
{
    lock = (struct spinlock){0};
}

void console_reclaim(void)
{
    uint8_t byte;

    spin_lock(&lock);
    while (ring_get(&output, &byte, 1))
        serial_send_waiting(&serial, byte);
    /* Keep most of the check-up's page, since it says which step was under way. */
    if (parse_has_word(multiboot_command_line(), "checkup"))
        screen_start_over(&screen);
    else
        clear_screen();
    reclaimed = true;
    if (has_interrupt)
        serial_set_interrupts(&serial, true, false);
    spin_unlock(&lock);
    console_show("\r\n", 2);
}

void console_show(const char *text, size_t size)
{
    spin_lock(&lock);
    start_uarts(false); /* for a failure before console_start() */
    for (size_t i = 0; serial_exists(&serial) && i < size; i++)
        serial_send_waiting(&serial, (uint8_t)text[i]);
    screen_write(&screen, text, size);
    spin_unlock(&lock);
}

void console_verdict(enum ephor_verdict verdict)
{
    if (!verdict_serial.port)
        return;
    if (serial_exists(&serial))
        serial_drain(&serial);
    serial_send_waiting(&verdict_serial, (uint8_t)verdict);
}
