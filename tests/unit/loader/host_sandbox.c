/* Runs a sandbox's program on the host, without any isolation. */
#include "tests/unit/loader/host_sandbox.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#include "ephor/hypercall.h"

struct sandbox_range {
    struct sandbox_range *next;
    void *memory;
};

uint32_t (*host_sandbox_impostor)(unsigned request, void *exchange);
bool host_sandbox_lacks_memory;

static struct sandbox *running;

bool sandbox_fail(struct sandbox *box, const char *what)
{
    if (!box->failure[0])
        snprintf(box->failure, sizeof(box->failure), "the %s failed: %s", box->kind->name, what);
    return false;
}

bool sandbox_lend(struct sandbox *box, const void *data, size_t size, bool writable)
{
    (void)data;
    (void)size;
    (void)writable;
    return !host_sandbox_lacks_memory || sandbox_fail(box, "not enough memory on this machine");
}

void *sandbox_allocate(struct sandbox *box, size_t size)
{
    struct sandbox_range *range = malloc(sizeof(*range));

    *range = (struct sandbox_range){box->space.ranges, calloc(1, size + !size)};
    box->space.ranges = range;
    return sandbox_lend(box, range->memory, size, true) ? range->memory : NULL;
}

bool sandbox_open(struct sandbox *box, const struct sandbox_kind *kind)
{
    sandbox_close(box);
    box->kind = kind;
    box->exchange = sandbox_allocate(box, kind->exchange_size);
    return box->exchange;
}

void sandbox_close(struct sandbox *box)
{
    while (box->space.ranges) {
        struct sandbox_range *range = box->space.ranges;

        box->space.ranges = range->next;
        free(range->memory);
        free(range);
    }
    *box = (struct sandbox){0};
}

/* A real sandbox that has failed does not run again, so its further calls have no effect. */
int64_t program_call(unsigned call, uint64_t first, uint64_t second, uint64_t third)
{
    if (running->failure[0])
        return EPHOR_E_STATE;
    return running->kind->serve(running, call, (uint64_t[]){first, second, third});
}

int64_t sandbox_ask(struct sandbox *box, unsigned request)
{
    int64_t reply = 0;

    running = box;
    if (!box->failure[0])
        reply =
            (host_sandbox_impostor ? host_sandbox_impostor : program_serve)(request, box->exchange);
    return box->failure[0] ? EPHOR_E_STATE : reply;
}

char *sandbox_clean_text(char *text, size_t size, bool has_lines)
{
    text[size - 1] = '\0';
    for (char *at = text; *at; at++) {
        if (!isprint((uint8_t)*at) && !(has_lines && *at == '\n'))
            *at = '?';
    }
    return text;
}
