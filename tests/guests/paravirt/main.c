/* Chooses the part to play: main, actor=N, output, input, greet, hidden or nest. */
#include "tests/guests/paravirt/paravirt.h"

static void check_all(void)
{
    discovery_check();
    for (enum actor actor = PEER; actor < ACTORS; actor++)
        actor_await(actor);
    regions_check();
    channels_check();
    grants_check();
    store_check();
    privileges_check();
    deaths_check();
    arguments_check();
}

static void try_to_nest(void)
{
    EXPECT(FAULT_OF(write_cr4(read_cr4() | CR4_VMXE)), VECTOR_GP, "nest: no VT-x");
    for (unsigned i = 0; i < 2; i++) {
        time_sleep(QUIET_US);
        EXPECT(FAULT_OF(wrmsr(MSR_EFER, rdmsr(MSR_EFER) | EFER_SVME)), VECTOR_GP, "nest: no AMD-V");
    }
    check_summary();
    for (;;)
        interrupts_wait();
}

/* Waits for a link to appear, meets whoever is there, and leaves odd bytes in the store. */
static void greet(void)
{
    static struct ephor_store_request watch = {EPHOR_STORE_WATCH, .path = "links"};
    static struct ephor_store_request peer = {EPHOR_STORE_LIST, .path = "links"};
    static struct ephor_store_request odd = {EPHOR_STORE_WRITE, .size = 8, .path = "odd",
                                             .value = "\x1b[2J\"\\\n\xff"};
    static struct ephor_store_request permit = {EPHOR_STORE_PERMIT, .path = "odd",
                                                .value = {EPHOR_STORE_MAY_READ}};
    int64_t channel;

    CALL(CHANNEL_OPEN, EPHOR_CHANNEL_STORE);
    CALL(STORE, (uintptr_t)&watch);
    while (CALL(STORE, (uintptr_t)&peer) != 0)
        interrupts_wait();
    CALL(STORE, (uintptr_t)&odd);
    CALL(STORE, (uintptr_t)&permit);
    channel = open_peer(MAIN, 0, 0);
    while (!take_event(MAIN, channel))
        interrupts_wait();
    print("met %s\n", peer.value);
    for (;;)
        interrupts_wait();
}

void guest_main(void)
{
    apic_enable(XAPIC);
    if (option_given("main")) {
        check_all();
    } else if (option_given("hidden")) {
        discovery_check_hidden();
    } else if (option_given("nest")) {
        try_to_nest();
    } else {
        calls_init();
        events_init();
        if (option_given("output"))
            console_check_output();
        else if (option_given("input"))
            console_check_input();
        else if (option_given("greet"))
            greet();
        else
            puppet_serve((enum actor)option_number("actor", PEER));
    }
}
