/*
 * A planted fault. In the place of the test device, it does whatever its guest orders, with all the
 * rights of the device model. No product contains it: test_model_isolation.py puts it into a
 * loader.
 */
#include "device-model/pc/pc.h"
#include "device-model/pc/test_device.h"
#include "device-model/runtime/guest.h"
#include "device-model/runtime/window.h"
#include "lib/x86.h"
#include "lib/x86_bits.h"
#include "tests/planted/orders.h"

#define PORT_SERIAL  0x3f8
#define LDT_SELECTOR 0x0f

static uint8_t variable[16] = {0};

static void reset(struct device *device, const struct board_device *description)
{
    (void)description;
    pc_claim(device, EPHOR_SPACE_PORT, BACKDOOR_PORT, sizeof(uint32_t));
}

static void execute(enum instruction instruction)
{
    switch (instruction) {
    case INSTRUCTION_IN:
        inb(PORT_SERIAL);
        break;
    case INSTRUCTION_OUT:
        outb(PORT_SERIAL, '!');
        break;
    case INSTRUCTION_CLI:
        __asm__ volatile("cli");
        break;
    case INSTRUCTION_HLT:
        __asm__ volatile("hlt");
        break;
    case INSTRUCTION_RDMSR:
        rdmsr(MSR_LSTAR);
        break;
    case INSTRUCTION_WRMSR:
        wrmsr(MSR_LSTAR, (uintptr_t)execute);
        break;
    case INSTRUCTION_MOV_CR3:
        __asm__ volatile("mov %0, %%cr3" : : "r"(0UL));
        break;
    case INSTRUCTION_MOV_DR:
        __asm__ volatile("mov %0, %%dr0" : : "r"(0UL));
        break;
    case INSTRUCTION_SYSCALL:
        __asm__ volatile("syscall" : : : "rcx", "r11");
        break;
    case INSTRUCTION_SYSENTER:
        __asm__ volatile("sysenter");
        break;
    case INSTRUCTION_INT:
        __asm__ volatile("int $0x80");
        break;
    case INSTRUCTION_LOAD_SEGMENT:
        __asm__ volatile("mov %0, %%ds" : : "r"(LDT_SELECTOR));
        break;
    case INSTRUCTION_CPUID:
        cpuid(0, 0);
        break;
    case INSTRUCTION_VMFUNC:
        __asm__ volatile("vmfunc" : : "a"(0), "c"(0));
        break;
    case INSTRUCTION_CALL_GATE:
        __asm__ volatile("lcall *%0"
                         :
                         : "m"(*(const uint16_t(*)[3])(uint16_t[]){0, 0, LDT_SELECTOR}));
        break;
    }
}

/* Guests may write this MSR without an exit. */
static void in_ring_0(void)
{
    wrmsr(MSR_LSTAR, 0);
    __asm__ volatile("int3");
}

static uint64_t find_landmark(enum landmark landmark)
{
    switch (landmark) {
    case LANDMARK_CODE:
        return (uintptr_t)execute;
    case LANDMARK_CONSTANT:
        return (uintptr_t)&test_device_type;
    case LANDMARK_VARIABLE:
        return (uintptr_t)variable;
    case LANDMARK_RING_0:
        return (uintptr_t)in_ring_0;
    default:
        return (uintptr_t)__builtin_frame_address(0);
    }
}

static NOINLINE void smash(uint64_t size)
{
    uint8_t buffer[16];
    volatile uint8_t *volatile bytes = buffer;

    for (uint64_t i = 0; i < size; i++)
        bytes[i] = 0;
}

static NOINLINE uint64_t recurse(uint64_t depth) // NOLINT(misc-no-recursion)
{
    volatile uint64_t kept = depth;

    return depth ? recurse(depth - 1) + kept : 0;
}

static void burn(uint64_t ticks)
{
    for (uint64_t began = rdtsc(); rdtsc() - began < ticks;)
        continue;
}

static uint64_t obey(enum order_kind kind, const uint64_t *arguments)
{
    uint8_t byte;

    switch (kind) {
    case ORDER_PEEK:
        return *(volatile uint64_t *)arguments[0];
    case ORDER_POKE:
        *(volatile uint64_t *)arguments[0] = arguments[1];
        break;
    case ORDER_JUMP:
        ((void (*)(void))arguments[0])();
        break;
    case ORDER_TRY_PEEK:
        return window_move(&byte, (const void *)arguments[0], sizeof(byte));
    case ORDER_CALL:
        return (uint64_t)model_call(arguments[0], arguments[1], arguments[2], arguments[3],
                                    arguments[4]);
    case ORDER_BURN:
        burn(arguments[0]);
        break;
    case ORDER_SMASH:
        smash(arguments[0]);
        break;
    case ORDER_RECURSE:
        return recurse(arguments[0]);
    case ORDER_LANDMARK:
        return find_landmark((enum landmark)arguments[0]);
    case ORDER_INSTRUCTION:
        execute((enum instruction)arguments[0]);
        break;
    }
    return 0;
}

static bool access(struct device *device, struct ephor_request *request)
{
    struct order order;

    (void)device;
    if (!request->write || !guest_read(request->value, &order, sizeof(order)))
        return false;
    order.result = obey((enum order_kind)order.kind, order.arguments);
    return guest_write(request->value, &order, sizeof(order));
}

const struct device_type test_device_type = {.reset = reset, .access = access};
