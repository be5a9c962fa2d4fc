/* No interrupt or wake-up is lost, wherever its vCPU is and whatever happens to that. */
#include "hypervisor/partition/partition.h"
#include "tests/threads/partitions.h"

#define HALT_ROUNDS   (4000 * test_length)
#define IPI_ROUNDS    (300 * test_length)
#define REPORT_ROUNDS (1000 * test_length)
#define MOST_VCPUS    6
#define FIRST_VECTOR  0x40

/*
 * By the parity of the round, since a vCPU may be one round ahead; then by sender and receiver.
 * Only the IPIs order the accesses.
 */
static unsigned letters[2][MOST_VCPUS][MOST_VCPUS];

static void answer_ipis(void)
{
    unsigned self = guest_self()->index;

    partitions_boot();
    guest_await(TICK_VECTOR);
    for (unsigned turn = self; turn < HALT_ROUNDS; turn += 2) {
        if (turn > 0)
            guest_await(FIRST_VECTOR);
        partitions_send_ipi(!self, FIRST_VECTOR);
    }
    partitions_report();
}

/* One IPI is under way at a time, so no other makes up for one that meets a vCPU falling asleep. */
void test_halts(void)
{
    static const struct program answerer = {answer_ipis, partitions_model, partitions_service};
    uint64_t id = partitions_create(&answerer, 2, NOT_CPU_0);

    partitions_start(id);
    partitions_tick(id);
    partitions_await_reports(2);
}

static uint8_t vector_for(unsigned round, unsigned sender)
{
    return (uint8_t)(FIRST_VECTOR + round % 2 * MOST_VCPUS + sender);
}

/* In each round, every vCPU sends every other an IPI and waits for theirs. One gets an NMI too. */
static void exchange_ipis(void)
{
    unsigned self = guest_self()->index;
    unsigned count = guest_self()->partition->vcpu_count;

    partitions_boot();
    guest_await(TICK_VECTOR);
    for (unsigned round = 1; round <= IPI_ROUNDS; round++) {
        for (unsigned other = (self + 1) % count; other != self; other = (other + 1) % count) {
            letters[round % 2][self][other] = round;
            partitions_send_ipi(other, vector_for(round, self));
        }
        if ((round + 1) % count == self)
            partitions_send_ipi(round % count, APIC_NMI << APIC_DELIVERY_SHIFT);
        for (unsigned other = (self + 1) % count; other != self; other = (other + 1) % count) {
            guest_await(vector_for(round, other));
            REQUIRE(letters[round % 2][other][self] == round);
        }
        if (round % count == self)
            guest_await(VECTOR_NMI);
    }
    partitions_report();
}

static const struct program exchanger = {exchange_ipis, partitions_model, partitions_service};

/* Each vCPU has a CPU to itself, so no tick makes up for a lost kick. */
void test_ipis(void)
{
    uint64_t id = partitions_create(&exchanger, MACHINE_CPUS, ALL_CPUS);

    partitions_start(id);
    partitions_tick(id);
    partitions_await_reports(MACHINE_CPUS);
}

static void meddle(uint64_t id)
{
    switch (machine_random(4)) {
    case 0:
        REQUIRE(CALL(EPHOR_CALL_PARTITION_PAUSE, id) == 0);
        partitions_sleep(100);
        REQUIRE(CALL(EPHOR_CALL_PARTITION_RESUME, id) == 0);
        break;
    case 1:
        partitions_schedule(id, ALL_CPUS, EPHOR_DEFAULT_WEIGHT, 0);
        break;
    default:
        partitions_schedule(id, 1 + machine_random(ALL_CPUS), 1 + machine_random(20),
                            machine_random(2) * 200);
    }
}

/* The vCPUs share CPUs, while the loader pauses them and changes their CPUs, weight and cap. */
void test_moves(void)
{
    uint64_t id = partitions_create(&exchanger, MOST_VCPUS, ALL_CPUS);

    partitions_start(id);
    partitions_tick(id);
    while (!partitions_poll_reports(MOST_VCPUS)) {
        meddle(id);
        partitions_sleep(2000);
    }
}

static void report_each_tick(void)
{
    partitions_boot();
    for (;;) {
        guest_await(TICK_VECTOR);
        partitions_report();
    }
}

/* Work from the loader reaches a model, and a service vCPU's event reaches the loader. */
void test_reports(void)
{
    static const struct program reporter = {report_each_tick, partitions_model, partitions_service};
    const unsigned vcpus = 2;
    uint64_t id = partitions_create(&reporter, vcpus, NOT_CPU_0);

    partitions_start(id);
    for (unsigned round = 0; round < REPORT_ROUNDS; round++) {
        partitions_tick(id);
        partitions_await_reports(vcpus);
    }
}
