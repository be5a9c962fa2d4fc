/*
 * The hypercall dispatcher. A loader, a few linked guests and their device models make any calls in
 * any order, while vCPUs are slow to take their interrupts and memory runs out. isolation.h says
 * what must hold.
 */
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/isolation.h"

#include "ephor/pc.h"
#include "hypervisor/pc/wiring.h"
#include "lib/kvm_bits.h"

#define FIRST_GUESTS   3
#define GUEST_RAM      (4 * PAGE_SIZE)
#define LARGE_PAGE     (2 * MIB)
#define UPCALL_VECTOR  0x40
#define TIME_STEP_BITS 30
#define WILD_ONE_IN    16
#define MAX_STEPS      (LEDGER_MAX_CALLS / 2) /* of which each lends at most once */

/* What usually makes sense as an argument. */
enum kind {
    ZERO,
    FLAG,
    FEW,
    SMALL,
    BYTE,
    KIND,
    ID,
    PAGE,
    PLACE,
    WINDOW,
    PAGES,
    STEPS,
    BUFFER,
    LENGTH,
    HOST,
    REGISTER,
    ACCESS,
    STAGED
};

struct form {
    uint16_t number;
    uint8_t kinds[4];
};

#define GRANT_FORMS 4 /* the first of these */

static const struct form guest_forms[] = {
    {EPHOR_CALL_GRANT_CREATE, {FLAG, PAGE, FEW, FLAG}},
    {EPHOR_CALL_GRANT_MAP, {FLAG, FEW, WINDOW, FLAG}},
    {EPHOR_CALL_GRANT_UNMAP, {WINDOW}},
    {EPHOR_CALL_GRANT_REVOKE, {FEW}},
    {EPHOR_CALL_VERSION, {ZERO}},
    {EPHOR_CALL_KEEP_PRIVILEGES, {BYTE}},
    {EPHOR_CALL_SHARED_INFO, {PLACE, BYTE}},
    {EPHOR_CALL_CHANNEL_OPEN, {KIND, FLAG, FLAG, FLAG}},
    {EPHOR_CALL_CHANNEL_CLOSE, {SMALL}},
    {EPHOR_CALL_CHANNEL_BIND, {SMALL, SMALL}},
    {EPHOR_CALL_CHANNEL_SEND, {SMALL}},
    {EPHOR_CALL_CHANNEL_UNMASK, {SMALL}},
    {EPHOR_CALL_CHANNEL_STATUS, {SMALL}},
    {EPHOR_CALL_TIMER_SET, {LENGTH}},
    {EPHOR_CALL_STORE, {BUFFER}},
    {EPHOR_CALL_OBSERVE, {BUFFER}},
    {KVM_HC_CLOCK_PAIRING, {ZERO, ZERO, ZERO, FLAG}},
};

static const struct form control_forms[] = {
    {EPHOR_CALL_PARTITION_CREATE, {SMALL, FLAG}},
    {EPHOR_CALL_PARTITION_SCHEDULE, {ID, STAGED}},
    {EPHOR_CALL_PARTITION_START, {ID, STAGED}},
    {EPHOR_CALL_PARTITION_PAUSE, {ID}},
    {EPHOR_CALL_PARTITION_RESUME, {ID}},
    {EPHOR_CALL_PARTITION_DESTROY, {ID}},
    {EPHOR_CALL_PARTITION_STATUS, {ID, BUFFER}},
    {EPHOR_CALL_VCPU_STATS, {ID, SMALL, BUFFER}},
    {EPHOR_CALL_MEMORY_ADD, {ID, PLACE, PAGES}},
    {EPHOR_CALL_MEMORY_READ, {ID, BUFFER, BUFFER, LENGTH}},
    {EPHOR_CALL_MEMORY_WRITE, {ID, BUFFER, BUFFER, LENGTH}},
    {EPHOR_CALL_UART_READ, {ID, BUFFER, LENGTH}},
    {EPHOR_CALL_UART_WRITE, {ID, BUFFER, LENGTH}},
    {EPHOR_CALL_NOTICE_POST, {ID}},
    {EPHOR_CALL_SET_PRIVILEGES, {ID, BYTE}},
    {EPHOR_CALL_SET_LINKS, {ID, SMALL}},
    {EPHOR_CALL_LINK_JOIN, {ID, FLAG, ID, FLAG}},
    {EPHOR_CALL_LINK_RENUMBER, {ID, BYTE}},
    {EPHOR_CALL_MEMORY_SHARE, {ID, STAGED}},
    {EPHOR_CALL_STORE_EVENT, {ID}},
    {EPHOR_CALL_CLOSE_CHANNELS, {ID}},
    {EPHOR_CALL_WORK_POST, {ID, FEW}},
    {EPHOR_CALL_WAKE_MAIN, {ZERO}},
    {EPHOR_CALL_MEMORY_RELEASE, {ID, PAGE, PAGES}},
    {EPHOR_CALL_MEMORY_SETTLE, {ID}},
    {EPHOR_CALL_MEMORY_RESTORE, {ID, PAGE, PAGES}},
    {EPHOR_CALL_DMA_ALLOCATE, {PAGES}},
    {EPHOR_CALL_DEBUG_SET, {ID, SMALL, BUFFER}},
    {EPHOR_CALL_DEBUG_STATUS, {ID, SMALL, BUFFER}},
    {EPHOR_CALL_TRACE_SET, {ID, ZERO, BYTE, BUFFER}},
    {EPHOR_CALL_UART_BREAK, {ID}},
    {EPHOR_CALL_PARTITION_PREPARE, {ID, STAGED}},
    {EPHOR_CALL_VCPU_GET, {ID, FEW, BUFFER}},
    {EPHOR_CALL_VCPU_SET, {ID, FEW, BUFFER}},
    {EPHOR_CALL_PC_GET, {ID, BUFFER}},
    {EPHOR_CALL_PC_SET, {ID, STAGED}},
    {EPHOR_CALL_CLOCK_GET, {ID, BUFFER}},
    {EPHOR_CALL_CLOCK_SET, {ID, STAGED}},
    {EPHOR_CALL_CPUID_GET, {ID, BUFFER}},
    {EPHOR_CALL_TSC_SCALE, {ID, LENGTH}},
    {EPHOR_CALL_CPUID_SET, {ID, BUFFER, FLAG, FEW}},
    {EPHOR_CALL_MEMORY_MOVE, {ID, STEPS, STEPS, STEPS}},
    {EPHOR_CALL_MEMORY_GATHER, {ID, PAGE, LENGTH, BUFFER}},
    {EPHOR_CALL_CONSOLE_WRITE, {BUFFER, LENGTH}},
    {EPHOR_CALL_CONSOLE_READ, {BUFFER, LENGTH}},
    {EPHOR_CALL_CONSOLE_PENDING, {ZERO}},
    {EPHOR_CALL_LOG_READ, {BUFFER, LENGTH}},
    {EPHOR_CALL_WAIT, {BYTE, LENGTH}},
    {EPHOR_CALL_NEXT_NOTICE, {ZERO}},
    {EPHOR_CALL_FREE_MEMORY, {ZERO}},
    {EPHOR_CALL_HOST_MAP, {HOST, PAGES, SMALL}},
    {EPHOR_CALL_HOST_IRQ, {BYTE}},
    {EPHOR_CALL_DEVICE_LISTEN, {ID, SMALL, BYTE}},
    {EPHOR_CALL_DEVICE_STEER, {BYTE, BUFFER}},
    {EPHOR_CALL_SET_MITIGATIONS, {FLAG}},
    {EPHOR_CALL_SERVICE_CREATE, {BYTE, STAGED, BUFFER}},
    {EPHOR_CALL_SERVICE_REPLY, {ZERO}},
    {EPHOR_CALL_MODEL_MAP, {ID, STAGED, FLAG}},
    {EPHOR_CALL_MODEL_START, {ID, STAGED}},
    {EPHOR_CALL_MODEL_COMMAND, {ID, BYTE}},
};

static const struct form model_forms[] = {
    {EPHOR_MODEL_SEND_MSI, {PLACE, LENGTH}},          {EPHOR_MODEL_SET_LINE, {BYTE, FLAG}},
    {EPHOR_MODEL_ACCESS, {REGISTER, LENGTH, ACCESS}}, {EPHOR_MODEL_IS_RAM, {BUFFER, FLAG}},
    {EPHOR_MODEL_FIRST_LOADER_CALL, {BYTE}},
};

static const struct ephor_vcpu_state long_mode = {.efer = EFER_LMA};

static uint64_t pick_place(void)
{
    static const uint64_t places[] = {
        0,
        GUEST_RAM,
        LARGE_PAGE,
        EPHOR_GRANT_WINDOW - PAGE_SIZE,
        EPHOR_GRANT_WINDOW,
        EPHOR_GRANT_WINDOW + EPHOR_GRANT_WINDOW_SIZE - PAGE_SIZE,
        EPHOR_PC_LAPIC,
        PAGETABLE_REACH - PAGE_SIZE,
    };
    unsigned choice = fuzz_byte();

    return places[choice % ARRAY_SIZE(places)] + choice / ARRAY_SIZE(places) % 4 * PAGE_SIZE;
}

static uint64_t pick_id(void)
{
    return fuzz_below(4) ? 1 + fuzz_below(FIRST_GUESTS) : fuzz_below(LEDGER_PARTITIONS);
}

static uint64_t pick_usual_page(void)
{
    static const uint64_t pages[] = {0, PAGE_SIZE, GUEST_RAM - PAGE_SIZE, EPHOR_GRANT_WINDOW};

    return fuzz_below(4) ? FUZZ_PICK(pages) : pick_place();
}

/* Of a device that root mode has. */
static uint64_t pick_register(void)
{
    static const uint64_t ports[] = {PIC_MASTER, PIC_SLAVE, PIT_COUNTER_PORT, EPHOR_PC_UART};

    if (fuzz_flag())
        return FUZZ_PICK(ports) + fuzz_below(UART_PORTS);
    return (fuzz_flag() ? EPHOR_PC_LAPIC : EPHOR_PC_IOAPIC) + 4 * fuzz_byte();
}

static uint64_t pick_access(void)
{
    struct ephor_request request = {.space = fuzz_flag() ? EPHOR_SPACE_PORT : EPHOR_SPACE_MEMORY};

    request.size = (uint8_t)fuzz_below(10);
    request.write = fuzz_flag();
    return request.kind;
}

static uint64_t pick_usual(enum kind kind)
{
    switch (kind) {
    case FLAG:
        return fuzz_flag();
    case FEW:
        return fuzz_below(3);
    case KIND:
        return fuzz_below(EPHOR_CHANNEL_STORE + 2);
    case SMALL:
        return fuzz_below(4);
    case BYTE:
        return fuzz_magnitude(8);
    case ID:
        return pick_id();
    case PAGE:
        return pick_usual_page();
    case PLACE:
        return pick_place();
    case WINDOW:
        return fuzz_below(4) ? EPHOR_GRANT_WINDOW + fuzz_below(4) * 2 * PAGE_SIZE : pick_place();
    case PAGES:
        return fuzz_below(8) ? fuzz_below(4) * PAGE_SIZE : LARGE_PAGE;
    case STEPS:
        return fuzz_below(3) * GUEST_MOVE_STEP;
    case BUFFER:
        return pick_usual_page() + fuzz_magnitude(12);
    case LENGTH:
        return fuzz_magnitude(14);
    case HOST:
        return fake_memory_base() - LARGE_PAGE + fuzz_magnitude(12) * PAGE_SIZE;
    case REGISTER:
        return pick_register();
    case ACCESS:
        return pick_access();
    case STAGED:
        return FAKE_STAGE;
    default:
        return 0;
    }
}

static uint64_t pick(enum kind kind)
{
    if (kind == ZERO || fuzz_below(WILD_ONE_IN) != WILD_ONE_IN - 1)
        return pick_usual(kind);
    return fuzz_flag() ? fuzz_magnitude(64) : ~fuzz_magnitude(64);
}

static void stage_pc(void)
{
    struct ephor_pc_image image = {.paravirt.privileges = EPHOR_PRIVILEGES_ALL};

    image.paravirt.shared_info = pick(PLACE);
    image.paravirt.vector = (uint32_t)pick(BYTE);
    for (unsigned i = 0; i < 2; i++)
        image.paravirt.channels[i] =
            (struct ephor_channel){(uint8_t)pick(KIND), (uint8_t)pick(FEW)};
    fake_stage(&image, sizeof(image));
}

static void stage(uint64_t number)
{
    struct ephor_schedule schedule = {0};
    struct ephor_share share;

    if (number == EPHOR_CALL_PARTITION_SCHEDULE) {
        schedule.cpus.words[0] = pick(BYTE);
        schedule.weight = (uint32_t)pick(BYTE);
        schedule.cap = (uint32_t)pick(BYTE);
        schedule.exclusive = (uint32_t)pick(FLAG);
        schedule.budget_us = schedule.period_us = (uint32_t)pick(FLAG);
        fake_stage(&schedule, sizeof(schedule));
    } else if (number == EPHOR_CALL_MEMORY_SHARE || number == EPHOR_CALL_MODEL_MAP) {
        share.address = pick(PLACE);
        share.loader_address = pick(PAGE);
        share.size = pick(PAGES);
        share.writable = pick(FLAG);
        fake_stage(&share, sizeof(share));
    } else if (number == EPHOR_CALL_MODEL_START) {
        struct ephor_model start = {.exchange_area = pick(PAGE)};

        start.window_size = pick(SMALL) * GIB;
        fake_stage(&start, sizeof(start));
    } else if (number == EPHOR_CALL_PC_SET) {
        stage_pc();
    } else if (number == EPHOR_CALL_CLOCK_SET) {
        fake_stage(&(struct ephor_clock){.nanoseconds = fuzz_magnitude(64)},
                   sizeof(struct ephor_clock));
    } else if (number == EPHOR_CALL_PARTITION_PREPARE || number == EPHOR_CALL_PARTITION_START ||
               number == EPHOR_CALL_SERVICE_CREATE) {
        fake_stage(&long_mode, sizeof(long_mode));
    }
}

static int64_t call(struct vcpu *caller, uint64_t number, const uint64_t registers[4])
{
    uint64_t mask = vcpu_is_64_bit(caller) ? UINT64_MAX : UINT32_MAX;
    int64_t result = fake_call(caller, number, registers);
    uint64_t arguments[4];

    for (size_t i = 0; i < ARRAY_SIZE(arguments); i++)
        arguments[i] = registers[i] & mask;
    isolation_note(caller, number & mask, arguments, result);
    return result;
}

#define MUST_CALL(caller, number, ...)                                                             \
    REQUIRE(call(caller, number, (const uint64_t[4]){__VA_ARGS__}) >= 0)

static bool ledger_is_full(void)
{
    for (unsigned id = 0; id < LEDGER_PARTITIONS; id++) {
        if (!ledger.partitions[id].exists)
            return false;
    }
    return true;
}

static void call_in_form(struct vcpu *caller, const struct form *form)
{
    uint64_t number = form->number;
    uint64_t registers[4];

    if (fuzz_byte() == UINT8_MAX)
        number ^= fuzz_magnitude(64);
    for (size_t i = 0; i < ARRAY_SIZE(registers); i++)
        registers[i] = pick(form->kinds[i]);
    if ((number == EPHOR_CALL_PARTITION_CREATE && ledger_is_full()) ||
        (number == EPHOR_CALL_SERVICE_REPLY && caller == caller->cpu->service))
        return;
    /* The fake machine has no vCPU for sandboxes. */
    if (number == EPHOR_CALL_SANDBOX_RUN && vcpu_is_loader(caller) &&
        caller != caller->cpu->service)
        return;
    stage(number);
    /* A large page is zeroed a piece at a time. */
    while (call(caller, number, registers) == 0 && number == EPHOR_CALL_MEMORY_ADD &&
           registers[2] && fuzz_below(16))
        continue;
}

static void serve(struct vcpu *service)
{
    call_in_form(service, &FUZZ_PICK(control_forms));
}

static struct model_exit call_from_model(struct vcpu *model_vcpu)
{
    const struct form *form = fuzz_below(8) ? &FUZZ_PICK(model_forms) : &FUZZ_PICK(control_forms);
    uint64_t registers[4];

    for (size_t i = 0; i < ARRAY_SIZE(registers); i++)
        registers[i] = pick(form->kinds[i]);
    return fake_model_call(model_vcpu, form->number, registers);
}

/* Once the input has run out, it replies and asks for nothing more. */
static struct model_exit run_model(struct vcpu *model_vcpu)
{
    uint64_t deadline = fuzz_flag() ? fuzz_magnitude(64) : NEVER;

    isolation_check_model(model_vcpu);
    switch (fuzz_below(16)) {
    case 1 ... 8:
        return call_from_model(model_vcpu);
    case 9:
        return (struct model_exit){MODEL_MISSED, EPHOR_MODEL_WINDOW + pick(PLACE)};
    case 10:
        fake_pass_time(fuzz_magnitude(TIME_STEP_BITS));
        return (struct model_exit){.kind = MODEL_INTERRUPTED};
    case 11:
        fuzz_spoil(model_vcpu->partition->model.exchange_area, sizeof(struct ephor_msr_access), 8);
        return call_from_model(model_vcpu);
    default:
        return FAKE_MODEL_CALL(model_vcpu, EPHOR_MODEL_REPLY, 0, deadline, fuzz_below(8) == 1);
    }
}

/* It has some RAM, a page of the loader's after that, two links and a device model. */
static void build_guest(uint64_t id)
{
    struct ephor_share share = {GUEST_RAM, FAKE_LOADER_RAM - PAGE_SIZE, PAGE_SIZE, fuzz_flag()};

    MUST_CALL(fake_loader(), EPHOR_CALL_PARTITION_CREATE, 2);
    MUST_CALL(fake_loader(), EPHOR_CALL_MEMORY_ADD, id, 0, GUEST_RAM);
    MUST_CALL(fake_loader(), EPHOR_CALL_MEMORY_SHARE, id, fake_stage(&share, sizeof(share)));
    /* Seldom, as it is slow. */
    if (id == 1 && fuzz_below(32) == 1) {
        while (ledger.partitions[id].ram_size < LARGE_PAGE)
            MUST_CALL(fake_loader(), EPHOR_CALL_MEMORY_ADD, id, LARGE_PAGE, LARGE_PAGE);
    }
    fake_give_model(id);
    MUST_CALL(fake_loader(), EPHOR_CALL_SET_LINKS, id, BIT(0) | BIT(1));
    MUST_CALL(fake_loader(), EPHOR_CALL_PARTITION_START, id,
              fake_stage(&long_mode, sizeof(long_mode)));
}

static void open_channels(struct vcpu *vcpu)
{
    MUST_CALL(vcpu, EPHOR_CALL_SHARED_INFO, 0, UPCALL_VECTOR);
    MUST_CALL(vcpu, EPHOR_CALL_CHANNEL_OPEN, EPHOR_CHANNEL_PEER, 0, fuzz_flag(), 0);
    MUST_CALL(vcpu, EPHOR_CALL_CHANNEL_OPEN, 1 + fuzz_below(EPHOR_CHANNEL_STORE), 0, 0, 1);
}

/* Guests in a ring, most of which lend to the next: link 0 of each leads to link 1 of that. */
static void start_guests(void)
{
    for (uint64_t id = 1; id <= FIRST_GUESTS; id++)
        build_guest(id);
    for (uint64_t id = 1; id <= FIRST_GUESTS; id++) {
        struct vcpu *vcpu = partition_find(id)->vcpus[0];

        MUST_CALL(fake_loader(), EPHOR_CALL_LINK_JOIN, id, 0, id % FIRST_GUESTS + 1, 1);
        REQUIRE(fake_enter(vcpu));
        if (fuzz_below(4))
            open_channels(vcpu);
        MUST_CALL(vcpu, EPHOR_CALL_GRANT_CREATE, 0, PAGE_SIZE, 2, fuzz_flag());
    }
    for (uint64_t id = 1; id <= FIRST_GUESTS; id++) {
        if (fuzz_below(4))
            MUST_CALL(partition_find(id)->vcpus[0], EPHOR_CALL_GRANT_MAP, 1, 0, EPHOR_GRANT_WINDOW);
    }
}

/* The counters and bitmaps of the shared info page are the guest's to spoil. */
static void scribble(struct partition *partition)
{
    uint32_t *words = (uint32_t *)partition->pv.shared;
    unsigned index =
        fuzz_below(offsetof(struct ephor_shared_info, console.output) / sizeof(*words));

    if (words)
        words[index] = (uint32_t)pick(LENGTH);
}

static void use_uart(struct partition *partition)
{
    unsigned reg = fuzz_below(UART_PORTS);

    spin_lock(&partition->pc.lock);
    pc_serial_write(partition, reg, fuzz_byte());
    spin_unlock(&partition->pc.lock);
}

static unsigned count_successes(struct vcpu *vcpu, uint64_t number, const uint64_t registers[4])
{
    unsigned count = 0;

    while (fake_is_in_guest(vcpu) && call(vcpu, number, registers) >= 0)
        count++;
    return count;
}

static void use_up_tables(struct vcpu *vcpu)
{
    uint64_t channel[4] = {EPHOR_CHANNEL_LOCAL};
    uint64_t grant[4] = {fuzz_flag(), 0, 1};

    REQUIRE(count_successes(vcpu, EPHOR_CALL_CHANNEL_OPEN, channel) <= EPHOR_MAX_CHANNELS);
    REQUIRE(count_successes(vcpu, EPHOR_CALL_GRANT_CREATE, grant) <= EPHOR_MAX_GRANTS);
}

/* What a guest does besides single hypercalls. */
static void misbehave(struct vcpu *vcpu)
{
    switch (fuzz_below(8)) {
    case 0:
        partition_crash(vcpu, "triple fault");
        fake_enter(vcpu);
        break;
    case 1:
        (void)guest_memory_allow_fetch(&vcpu->partition->memory, pick(PLACE));
        break;
    case 2:
        model_access_msr(vcpu, EPHOR_MSR_WRITE, fuzz_byte(), &(uint64_t){0});
        fake_enter(vcpu);
        break;
    case 3:
        use_up_tables(vcpu);
        break;
    case 4:
        use_uart(vcpu->partition);
        break;
    case 5 ... 6:
        model_forward(vcpu, EPHOR_SPACE_PORT, 0, 1, false, 0);
        fake_enter(vcpu);
        break;
    default:
        scribble(vcpu->partition);
    }
}

static void step_guest(void)
{
    struct partition *partition = partition_find(max_u64(pick_id(), 1));
    struct vcpu *vcpu = partition ? partition->vcpus[fuzz_below(partition->vcpu_count)] : NULL;
    unsigned action = fuzz_below(8);

    if (!vcpu || ((action == 0 || !fake_is_in_guest(vcpu)) && !fake_enter(vcpu)))
        return;
    if (action == 1)
        misbehave(vcpu);
    else if (action == 2)
        call_in_form(vcpu, &FUZZ_PICK(control_forms));
    else if (action > 2)
        call_in_form(vcpu,
                     &guest_forms[fuzz_below(action < 5 ? GRANT_FORMS : ARRAY_SIZE(guest_forms))]);
}

/* Brings a destruction on, which takes several calls and a turn for each vCPU. */
static void step_destroy(void)
{
    uint64_t id = pick_id();
    const struct partition *partition;

    call(fake_loader(), EPHOR_CALL_PARTITION_DESTROY, (const uint64_t[4]){id});
    partition = partition_find(id);
    for (unsigned i = 0; partition && i < partition->vcpu_count; i++)
        fake_enter(partition->vcpus[i]);
}

static void step(void)
{
    switch (fuzz_below(32)) {
    case 0:
        fake_pass_time(fuzz_magnitude(TIME_STEP_BITS));
        fake_preempt(cpus[fuzz_below(FAKE_CPUS)]);
        break;
    case 1:
        fake_fail_allocation(fuzz_below(16));
        break;
    case 2:
        step_destroy();
        break;
    case 3 ... 11:
        call_in_form(fake_loader(), &FUZZ_PICK(control_forms));
        break;
    default:
        step_guest();
    }
}

void fuzz_run(void)
{
    fake_start(fuzz_flag());
    fake_service = serve;
    fake_model = run_model;
    isolation_reset();
    start_guests();
    isolation_check();
    for (unsigned steps = 0; steps < MAX_STEPS && fuzz_has_more(); steps++) {
        step();
        isolation_check();
    }
    fake_model = NULL;
    fake_stop();
}
