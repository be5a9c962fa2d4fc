/* A target for the gdb stub on the host. */
#include "tests/unit/debug/fake_target.h"

#include <stdio.h>
#include <string.h>

#include "tests/unit/require.h"

struct fake_target fake_target;

void fake_send_packet(struct gdb *gdb, const char *text, size_t size)
{
    char end[sizeof("#00")];
    uint8_t sum = 0;

    gdb_receive(gdb, '$');
    for (size_t i = 0; i < size; i++) {
        sum += (uint8_t)text[i];
        gdb_receive(gdb, text[i]);
    }
    snprintf(end, sizeof(end), "#%02x", sum);
    for (const char *next = end; *next; next++)
        gdb_receive(gdb, *next);
}

void target_attach(void)
{
    fake_target.attached = true;
    fake_target.stopped = false;
    target_interrupt();
}

void target_detach(void)
{
    fake_target.attached = false;
    fake_target.stopped = false;
}

void target_kill(void)
{
    target_detach();
    fake_target.killed = true;
}

void target_interrupt(void)
{
    REQUIRE(fake_target.attached && !fake_target.stopped);
    fake_target.next_stop = (struct target_stop){.reason = TARGET_INTERRUPTED};
}

struct target_stop target_poll(void)
{
    struct target_stop stop = fake_target.next_stop;

    REQUIRE(fake_target.attached && !fake_target.stopped);
    fake_target.next_stop.reason = TARGET_RUNNING;
    fake_target.attached = stop.reason != TARGET_ENDED;
    fake_target.stopped = fake_target.attached && stop.reason != TARGET_RUNNING;
    return stop;
}

unsigned target_vcpus(void)
{
    REQUIRE(fake_target.stopped);
    return FAKE_VCPUS;
}

bool target_has_avx(void)
{
    REQUIRE(fake_target.stopped);
    return fake_target.has_avx;
}

/* The answer is longer than a packet. */
void target_inspect(struct inspect_exchange *call, enum inspect_request request)
{
    REQUIRE(call->vcpu < target_vcpus() && call->word_count <= INSPECT_MAX_WORDS);
    REQUIRE(request >= INSPECT_REGISTERS);
    snprintf(call->text, sizeof(call->text), "%*u", PACKET_MAX, call->vcpu);
}

struct ephor_vcpu_image *target_read_vcpu(unsigned vcpu)
{
    static struct ephor_vcpu_image copy;

    REQUIRE(vcpu < target_vcpus());
    copy = fake_target.images[vcpu];
    return &copy;
}

bool target_write_vcpu(unsigned vcpu, const struct ephor_vcpu_image *image)
{
    REQUIRE(vcpu < target_vcpus());
    fake_target.images[vcpu] = *image;
    return true;
}

static size_t reach(unsigned vcpu, uint64_t address, size_t size)
{
    uint64_t offset = address - FAKE_MEMORY_BASE;

    REQUIRE(vcpu < target_vcpus() || vcpu == TARGET_PHYSICAL);
    offset = vcpu == TARGET_PHYSICAL ? FAKE_MEMORY_SIZE : offset;
    return offset < FAKE_MEMORY_SIZE ? min_u64(size, FAKE_MEMORY_SIZE - offset) : 0;
}

size_t target_read(unsigned vcpu, uint64_t address, void *data, size_t size)
{
    size = reach(vcpu, address, size);
    if (size > 0)
        memcpy(data, &fake_target.memory[address - FAKE_MEMORY_BASE], size);
    return size;
}

bool target_write(unsigned vcpu, uint64_t address, const void *data, size_t size)
{
    if (reach(vcpu, address, size) < size)
        return false;
    if (size > 0)
        memcpy(&fake_target.memory[address - FAKE_MEMORY_BASE], data, size);
    return true;
}

bool target_insert(unsigned vcpu, struct breakpoint breakpoint)
{
    REQUIRE(breakpoint.kind <= BREAKPOINT_ACCESS && breakpoint.kind != BREAKPOINT_READ);
    fake_target.breakpoint = breakpoint;
    return reach(vcpu, breakpoint.address, 1);
}

void target_remove(struct breakpoint breakpoint)
{
    REQUIRE(fake_target.stopped);
    if (breakpoint.address == fake_target.breakpoint.address)
        fake_target.breakpoint = (struct breakpoint){0};
}

void target_resume(const enum target_action actions[EPHOR_MAX_VCPUS])
{
    REQUIRE(fake_target.stopped);
    fake_target.stopped = false;
    memcpy(fake_target.actions, actions, sizeof(fake_target.actions));
}
