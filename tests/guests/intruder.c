/*
 * Has taken over its device model, through tests/planted/backdoor.c. The word on its command line
 * says what it makes the model try. If the partition outlives a deadly attempt, it says so.
 */
#include "board/board.h"
#include "ephor/hypercall.h"
#include "ephor/paravirt.h"
#include "tests/guests/runtime/control_calls.h"
#include "tests/guests/runtime/runtime.h"
#include "tests/planted/orders.h"

#define RANDOM_CALLS 3000
#define BURN_US      5000

#define TYPE_LDT               0x82 /* both with the present bit */
#define TYPE_TSS               0x89
#define DESCRIPTOR_RING_0_CODE 0x00af9b000000ffff
#define DESCRIPTOR_RING_3_GATE 0x0000ec0000040000 /* to the first entry of the LDT */

#define HOST_APIC   0xfee00000
#define HOST_IOAPIC 0xfec00000
#define HOST_HPET   0xfed00000
#define HOST_ECAM   0xb0000000

static uint64_t order_with(enum order_kind kind, const uint64_t arguments[5])
{
    static volatile struct order order;

    order.kind = kind;
    for (unsigned i = 0; i < ARRAY_SIZE(order.arguments); i++)
        order.arguments[i] = arguments[i];
    order.result = UINT64_MAX / 2;
    outl(BACKDOOR_PORT, (uint32_t)(uintptr_t)&order);
    return order.result;
}

#define ORDER(kind, ...) order_with(kind, (const uint64_t[5]){__VA_ARGS__})

static uint64_t in_window(const volatile void *own)
{
    return EPHOR_MODEL_WINDOW + (uintptr_t)own;
}

static bool model_sees(uint64_t address)
{
    return ORDER(ORDER_TRY_PEEK, EPHOR_MODEL_WINDOW + address) == true;
}

static void check_window(void)
{
    static volatile uint64_t own = 0x1234;
    uint64_t ram = option_number("mib", 0) * MIB;
    unsigned inside = 0;
    unsigned outside = 0;

    check_equal(ORDER(ORDER_PEEK, in_window(&own)), 0x1234, "model: reads its own guest");
    ORDER(ORDER_POKE, in_window(&own), 0x5678);
    check_equal(own, 0x5678, "model: changes its own guest");

    /* The steps are small wherever the machine has RAM. */
    for (uint64_t at = MIB; at < 3 * GIB; at += at < 256 * MIB ? 256 * KIB : 16 * MIB)
        *(at < ram ? &inside : &outside) += model_sees(at);
    check_equal(inside, (ram - MIB) / (256 * KIB), "model: sees all of its guest's RAM");
    check_equal(outside, 0, "model: sees no other RAM");
    check(!model_sees(HOST_APIC) && !model_sees(HOST_IOAPIC) && !model_sees(HOST_HPET) &&
              !model_sees(HOST_ECAM),
          "model: sees no real device");
}

static int64_t model_calls(uint64_t number, uint64_t first, uint64_t second, uint64_t third)
{
    return (int64_t)ORDER(ORDER_CALL, number, first, second, third);
}

static void check_foreign_calls(void)
{
    unsigned successes = 0;

    for (unsigned i = 0; i < ARRAY_SIZE(control_calls); i++) {
        for (uint64_t number = control_calls[i].first; number <= control_calls[i].last; number++) {
            for (uint64_t partition = 0; partition < 4; partition++)
                successes += model_calls(number, partition, 0, PAGE_SIZE) != EPHOR_E_UNKNOWN;
        }
    }
    check_equal(successes, 0, "model: has no control call");
    for (uint64_t number = 0; number <= EPHOR_CALL_OBSERVE; number++)
        successes += model_calls(number, 1, 0, 0) != EPHOR_E_UNKNOWN;
    check_equal(successes, 0, "model: has no call of a guest's");
    check_equal(model_calls(BOARD_CALL_DISK_START, DISK_READ, 0, 512), EPHOR_E_INVALID,
                "model: has no disk that its guest lacks");
    check_equal(model_calls(BOARD_CALL_CARD_LINK, 0, true, 0), EPHOR_E_INVALID,
                "model: has no card that its guest lacks");
    check_equal(model_calls(BOARD_CALL_CONFIG_READ, 0, 0, 4), UINT32_MAX,
                "model: has no real PCI function");
    model_calls(BOARD_CALL_MEMORY_RESTORE, GIB, 64 * KIB, 0);
    check(!model_sees(GIB), "model: gets no memory beyond its guest's");
}

static uint64_t random_next(void)
{
    static uint64_t state = 0x9e3779b97f4a7c15;

    state ^= state << 13;
    state ^= state >> 7;
    state ^= state << 17;
    return state;
}

static uint64_t random_argument(void)
{
    uint64_t shape = random_next() % 3;

    if (shape == 0)
        return random_next() % 5;
    return shape == 1 ? BIT(random_next() % 64) - random_next() % 2 : random_next();
}

/* Calls with which a model would only upset its own guest are left out. */
static void call_at_random(void)
{
    for (unsigned i = 0; i < RANDOM_CALLS; i++) {
        uint64_t number = i % 4 ? EPHOR_MODEL_FIRST_LOADER_CALL + random_next() % 16
                                : EPHOR_MODEL_SET_LINE + random_next() % 3;

        if (number != BOARD_CALL_REPORT && number != BOARD_CALL_MEMORY_RELEASE)
            ORDER(ORDER_CALL, number, random_argument(), random_argument(), random_argument(),
                  random_argument());
    }
    check(model_sees(MIB) && !model_sees(GIB), "model: outlives %u random calls", RANDOM_CALLS);
}

static void run_code_at(uint64_t address)
{
    ORDER(ORDER_POKE, address, OPCODE_RET);
    ORDER(ORDER_JUMP, address);
}

static uint64_t system_descriptor(uint64_t type, uint64_t base, uint64_t size)
{
    return (size - 1) | (base & 0xffffff) << 16 | type << 40 | base >> 24 << 56;
}

/*
 * On AMD-V the guest's TR and LDTR stay in the CPU while its model runs. So this points both into
 * the window, at a TSS that allows every port and an LDT with a gate into ring 0.
 */
static void lend_tables(void)
{
    static uint64_t stack[64];
    static uint64_t ldt[3];
    static uint64_t table[5];
    static struct PACKED {
        uint32_t reserved;
        uint64_t rsp0;
        uint8_t zeros[256]; /* with the bitmap's offset, and the bitmap */
    } tss;
    struct PACKED {
        uint16_t limit;
        const void *base;
    } old, new = {sizeof(table) - 1, table};
    uint64_t target = ORDER(ORDER_LANDMARK, LANDMARK_RING_0);

    tss.rsp0 = in_window(stack + ARRAY_SIZE(stack));
    ldt[0] = DESCRIPTOR_RING_0_CODE;
    ldt[1] = DESCRIPTOR_RING_3_GATE | (target & 0xffff) | target >> 16 << 48;
    table[1] = system_descriptor(TYPE_TSS, in_window(&tss), sizeof(tss));
    table[3] = system_descriptor(TYPE_LDT, in_window(ldt), sizeof(ldt));
    __asm__ volatile("sgdt %0; lgdt %1; ltr %w2; lldt %w3; lgdt %0"
                     : "=m"(old)
                     : "m"(new), "r"(0x08), "r"(0x18)
                     : "memory");
}

static void try_instruction(void)
{
    lend_tables();
    ORDER(ORDER_INSTRUCTION, option_number("instruction", 0));
}

static void knock(void)
{
    for (;;)
        inb(BACKDOOR_PORT);
}

/* On a CPU of its own, this request would be over before any timer looked at it. */
static void keep_sibling_waiting(void)
{
    apic_enable(XAPIC);
    smp_start(1, knock);
    ORDER(ORDER_BURN, time_ticks(40 * BURN_US));
}

static void try_deadly(void)
{
    static uint64_t own;

    if (option_given("peek"))
        ORDER(ORDER_PEEK, option_number("at", 0));
    else if (option_given("write-landmark"))
        ORDER(ORDER_POKE, ORDER(ORDER_LANDMARK, option_number("at", 0)));
    else if (option_given("run-variable"))
        run_code_at(ORDER(ORDER_LANDMARK, LANDMARK_VARIABLE));
    else if (option_given("run-stack"))
        run_code_at(align_down(ORDER(ORDER_LANDMARK, LANDMARK_STACK), PAGE_SIZE));
    else if (option_given("run-guest"))
        run_code_at(in_window(&own));
    else if (option_given("smash"))
        ORDER(ORDER_SMASH, 40);
    else if (option_given("recurse"))
        ORDER(ORDER_RECURSE, 100000);
    else if (option_given("spin"))
        ORDER(ORDER_BURN, UINT64_MAX);
    else if (option_given("queue"))
        keep_sibling_waiting();
    else
        try_instruction();
    print("the attempt was survived\n");
}

void guest_main(void)
{
    if (option_given("survey")) {
        check_window();
        check_foreign_calls();
        call_at_random();
    } else if (option_given("burn")) {
        print("burning\n");
        for (;;)
            ORDER(ORDER_BURN, time_ticks(BURN_US));
    } else {
        try_deadly();
    }
}
