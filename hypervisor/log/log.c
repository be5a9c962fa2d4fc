/* The hypervisor's messages. */
#include "hypervisor/log/log.h"

#include "ephor/control.h"
#include "hypervisor/log/console.h"
#include "hypervisor/upcalls.h"
#include "lib/format.h"
#include "lib/ring.h"
#include "lib/spinlock.h"

#define LINE_SIZE 200
#define PREFIX    "[ephor] "

static struct spinlock lock;
static struct ring unread;
static size_t shown;
static bool handed_over;

static void show(const char *text, size_t size)
{
    static bool in_line;

    for (size_t i = 0; i < size; i++) {
        if (!in_line)
            console_show(PREFIX, sizeof(PREFIX) - 1);
        in_line = text[i] != '\n';
        if (!in_line)
            console_show("\r", 1);
        console_show(&text[i], 1);
    }
}

void log_list(const char *lead, const char *pattern, va_list arguments)
{
    char line[LINE_SIZE];
    size_t length = format(line, sizeof(line), "%s", lead);
    bool direct;

    length += format_list(line + length, sizeof(line) - length, pattern, arguments);
    line[length++] = '\n';

    spin_lock(&lock);
    direct = !handed_over;
    if (direct)
        show(line, length);
    if (length <= ring_free(&unread))
        ring_put(&unread, line, length);
    spin_unlock(&lock);
    if (!direct)
        loader_post(EPHOR_EVENT_LOG);
}

void log_line(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    log_list("", pattern, arguments);
    va_end(arguments);
}

size_t log_hand_over(void)
{
    shown = ring_used(&unread);
    handed_over = true;
    loader_post(EPHOR_EVENT_LOG);
    return shown;
}

void log_break_locks(void)
{
    lock = (struct spinlock){0};
    console_break_lock();
}

void log_reclaim(void)
{
    char character;

    spin_lock(&lock);
    if (handed_over)
        console_reclaim();
    while (handed_over && ring_get(&unread, &character, 1)) {
        if (unread.read > shown)
            show(&character, 1);
    }
    handed_over = false;
    spin_unlock(&lock);
}

size_t log_read(void *buffer, size_t size)
{
    spin_lock(&lock);
    size = ring_get(&unread, buffer, size);
    spin_unlock(&lock);
    return size;
}

void log_replay(void (*put)(char character))
{
    uint32_t end = unread.written;

    for (uint32_t position = end - (uint32_t)min_u64(end, RING_SIZE); position != end; position++)
        put((char)unread.bytes[position % RING_SIZE]);
}
