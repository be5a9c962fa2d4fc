/* Tasks that try to bring the kernel down: by faults, pointers, ELF files and random calls. */
#include "guests/lacon/policy/elf.h"
#include "guests/lacon/user/selftest/selftest.h"
#include "lib/string.h"
#include "lib/x86.h"
#include "lib/x86_bits.h"

#define NOT_CANONICAL BIT(63)
#define FAULT(vector) (LACON_END_FAULT + (vector))
#define NOISE_CALLS   4000
#define NOISE_PAGES   200

SETTINGS(cell, .ceiling = LACON_CAP_GRANT | LACON_CAP_CONTEXT, .max_pages = NOISE_PAGES);

#define INSTRUCTIONS(name, text)                                                                   \
    static ACTION(name)                                                                            \
    {                                                                                              \
        __asm__ volatile(text : : : "rax", "rdx", "memory");                                       \
        return 0;                                                                                  \
    }

INSTRUCTIONS(act_divide, "xor %%eax, %%eax; div %%eax")
INSTRUCTIONS(act_undefined, "ud2")
INSTRUCTIONS(act_halt, "hlt")
INSTRUCTIONS(act_disable_interrupts, "cli")
INSTRUCTIONS(act_fake_timer, "int $0x30")
INSTRUCTIONS(act_syscall, "syscall")
INSTRUCTIONS(act_recurse, "1: call 1b")
/* Sets TF, and delays its trap until the kernel has been entered for a call that does not exist. */
INSTRUCTIONS(act_step_in, "mov %%ss, %%edx; mov $-1, %%rax; pushf; orw $0x100, (%%rsp); popf;"
                          "mov %%edx, %%ss; int $0x80; nop")
/* Sets NT, DF and AC, and has no stack, while it makes a call that does not exist. */
INSTRUCTIONS(act_odd_state, "pushf; pushf; orl $0x44400, (%%rsp); popf; mov %%rsp, %%rdx;"
                            "mov $-1, %%rax; mov %%rax, %%rsp; int $0x80; mov %%rdx, %%rsp; popf")

static ACTION(act_jump)
{
    return ((action_fn *)a)(0, 0, 0, 0);
}

void test_faults(void)
{
    static uint8_t data[] = {0xc3}; /* RET */
    static const struct {
        action_fn *action;
        const void *argument;
        int vector;
        const char *name;
    } faults[] = {
        {act_peek, NULL, VECTOR_PF, "a null pointer"},
        {act_peek, (void *)KERNEL_ADDRESS, VECTOR_PF, "reading the kernel"},
        {act_poke, (void *)KERNEL_ADDRESS, VECTOR_PF, "writing the kernel"},
        {act_jump, (void *)KERNEL_ADDRESS, VECTOR_PF, "running the kernel"},
        {act_poke, act_jump, VECTOR_PF, "writing code"},
        {act_jump, data, VECTOR_PF, "running data"},
        {act_peek, (void *)NOT_CANONICAL, VECTOR_GP, "an address that is not canonical"},
        {act_recurse, NULL, VECTOR_PF, "a stack overflow"},
        {act_divide, NULL, VECTOR_DE, "a division by zero"},
        {act_undefined, NULL, VECTOR_UD, "an undefined instruction"},
        {act_syscall, NULL, VECTOR_UD, "SYSCALL"},
        {act_halt, NULL, VECTOR_GP, "HLT"},
        {act_disable_interrupts, NULL, VECTOR_GP, "CLI"},
        {act_fake_timer, NULL, VECTOR_GP, "a forged interrupt"},
        {act_step_in, NULL, VECTOR_DB, "single-stepping into the kernel"},
    };
    struct agent *witness = agent_in_new_context(0, &cell);

    for (size_t i = 0; i < ARRAY_SIZE(faults); i++) {
        check_equal(FATE(agent_start(witness->context, 0), faults[i].action, faults[i].argument),
                    FAULT(faults[i].vector), faults[i].name);
    }
    check_equal(DO(witness, act_odd_state), 0, "odd flags and a bad stack do no harm");
    check(AS(witness, UPTIME) > 0, "each died alone");
}

static ACTION(act_spawn_image)
{
    struct lacon_spawn request = {.command = (uintptr_t) "image", .image = a, .image_size = b};
    int64_t child = SYS(SPAWN, &request);

    return child < 0 ? child : task_finish(child);
}

static bool all_refuse(struct agent *agent, uint64_t pointer)
{
    return AS(agent, TASK_INFO, 0, pointer) == LACON_E_FAULT &&
           AS(agent, CONTEXT_INFO, 0, pointer) == LACON_E_FAULT &&
           AS(agent, DESCRIBE, LACON_HANDLE_INHERITED, pointer) == LACON_E_FAULT &&
           AS(agent, SPAWN, pointer) == LACON_E_FAULT &&
           AS(agent, CONTEXT_CREATE, pointer) == LACON_E_FAULT &&
           AS(agent, CALL, LACON_HANDLE_INHERITED, pointer) == LACON_E_FAULT &&
           DO(agent, act_spawn_image, pointer, PAGE_SIZE) == LACON_E_FAULT;
}

void test_pointers(void)
{
    struct agent *server = agent_in_new_context(0, &cell);
    struct agent *client = agent_start(server->context, LACON_CAPS_ALL);
    int64_t endpoint = DO(server, act_open_service, "box");

    check(all_refuse(client, 1), "near null");
    check(all_refuse(client, KERNEL_ADDRESS), "into the kernel");
    check(all_refuse(client, NOT_CANONICAL | LACON_IMAGE_START), "not canonical");
    check(all_refuse(client, LACON_IMAGE_END), "not mapped");
    check(all_refuse(client, LACON_STACK_TOP - 1), "running off the end of a mapping");
    check(all_refuse(client, UINT64_MAX), "wrapping around");
    check_equal(AS(client, TASK_INFO, 0, test_pointers), LACON_E_FAULT, "into read-only memory");
    check_equal(DO(client, act_spawn, KERNEL_ADDRESS), LACON_E_FAULT, "to a command");
    check_equal(AS(client, THREAD_START, NOT_CANONICAL, LACON_STACK_TOP), LACON_E_FAULT,
                "as a thread's entry");
    check_equal(AS(client, CLOSE, BIT(32) + 1), LACON_E_INVALID, "a handle is not cut to size");

    agent_order(client, act_call, DO(client, act_look_up, "box"), 0, 0, 0);
    check_equal(AS(server, RECEIVE, endpoint, KERNEL_ADDRESS), LACON_E_FAULT, "to receive into");
    DO(server, act_answer, endpoint, 1);
    check_equal(agent_result(client), 1, "which does not lose the call");
}

#define IMAGE_STATUS 7

struct image {
    struct elf_header header;
    struct elf_segment segment;
    uint8_t code[9];
};

static int64_t run_image(const struct image *image)
{
    return act_spawn_image((uintptr_t)image, sizeof(*image), 0, 0);
}

void test_images(void)
{
    static const struct image sound = {
        .header = {ELF_IDENTITY, ELF_ET_EXEC, ELF_EM_X86_64,
                   .entry = LACON_IMAGE_START + offsetof(struct image, code),
                   .segments_offset = offsetof(struct image, segment),
                   .segment_size = sizeof(struct elf_segment), .segment_count = 1},
        .segment = {ELF_PT_LOAD, ELF_PF_X, .address = LACON_IMAGE_START,
                    .file_size = sizeof(struct image), .memory_size = sizeof(struct image)},
        /* xor eax, eax (LACON_EXIT); mov edi, IMAGE_STATUS; int LACON_CALL_VECTOR */
        .code = {0x31, 0xc0, 0xbf, IMAGE_STATUS, 0, 0, 0, 0xcd, LACON_CALL_VECTOR},
    };
    struct image image = sound;

    check_equal(run_image(&image), IMAGE_STATUS, "a task starts an ELF file from its memory");
    check_equal(act_spawn_image((uintptr_t)&image, sizeof(image) - 1, 0, 0), LACON_E_INVALID,
                "not a truncated one");
    image.segment.address = image.header.entry = KERNEL_ADDRESS;
    check_equal(run_image(&image), LACON_E_INVALID, "nor one that lies over the kernel");
    image = sound;
    image.segment.flags |= ELF_PF_W;
    check_equal(run_image(&image), LACON_E_INVALID, "nor one with writable code");
    check_equal(act_spawn((uintptr_t) "absent", 0, 0, 0), LACON_E_NOT_FOUND, "nor one unknown");
}

static uint64_t next_random(void)
{
    static uint64_t state = 1;

    /* xorshift64 */
    state ^= state << 13;
    state ^= state >> 7;
    state ^= state << 17;
    return state;
}

/* Mostly values that might be valid, but never the handle on which the agent reports. */
static uint64_t random_argument(void)
{
    static uint64_t junk[sizeof(struct lacon_message)];
    uint64_t random = next_random();
    uint64_t choices[] = {
        0,      2 + random / 16 % 6, 2 + random / 16 % LACON_MAX_HANDLES, (uintptr_t)junk,
        random, KERNEL_ADDRESS,
    };

    junk[next_random() % 16] = choices[next_random() % ARRAY_SIZE(choices)];
    return choices[random % ARRAY_SIZE(choices)];
}

/* Leaves out the calls with which the agent would end itself, or wait for ever. */
static ACTION(act_make_noise)
{
    const uint64_t left_out = BIT(LACON_EXIT) | BIT(LACON_THREAD_START) | BIT(LACON_THREAD_EXIT) |
                              BIT(LACON_SLEEP) | BIT(LACON_CALL) | BIT(LACON_RECEIVE) |
                              BIT(LACON_REPLY_RECEIVE);
    int64_t successes = 0;

    for (unsigned i = 0; i < NOISE_CALLS; i++) {
        uint64_t call = next_random() % (LACON_CALL_COUNT + 1);

        if (!(left_out & BIT(call)))
            successes +=
                system_call(call, random_argument(), random_argument(), random_argument()) >= 0;
    }
    return successes;
}

void test_noise(void)
{
    check(DO(agent_in_new_context(0, &cell), act_make_noise) > NOISE_CALLS / 20,
          "the kernel survives random calls, of which some succeed");
}
