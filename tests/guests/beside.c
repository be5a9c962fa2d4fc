/*
 * The devices by which partitions live beside each other. The command line has one of these words:
 *
 *   check     checks the clock pairing, and two regions: the first writable, the second readonly
 *   echo      answers each ring, and counts it in the region
 *   flood     rings all others FLOOD_RINGS times
 *   deaf      only sleeps
 *   watchdog  feeds the watchdog until a key is typed, and then hangs
 */
#include "device-model/pc/ivshmem.h"
#include "ephor/paravirt.h"
#include "lib/uart_bits.h"
#include "tests/guests/runtime/kvm.h"
#include "tests/guests/runtime/pci.h"
#include "tests/guests/runtime/runtime.h"

#define VECTOR_RING   0x50
#define ECHO_POSITION 0
#define ROUNDS        20
#define FLOOD_RINGS   2000
#define NOT_RAM       0xd0000000
#define FEED_US       100000
#define TIMEOUT_MS    1000

#define REGION ((volatile uint32_t *)EPHOR_REGION_WINDOW)

static struct io_place registers;
static volatile unsigned rings;

static struct io_place find_region(unsigned skip)
{
    return pci_place(pci_find(IVSHMEM_VENDOR, IVSHMEM_DEVICE, skip), 0, 0);
}

static void ring(struct io_place place, unsigned position)
{
    io_write(place, IVSHMEM_DOORBELL, sizeof(uint32_t), position << IVSHMEM_POSITION_SHIFT);
}

static void on_ring(struct trap_frame *frame)
{
    (void)frame;
    rings += io_read(registers, IVSHMEM_STATUS, sizeof(uint32_t));
    apic_eoi();
}

static void listen(void)
{
    unsigned irq = pci_read(pci_find(IVSHMEM_VENDOR, IVSHMEM_DEVICE, 0), PCI_INTERRUPT_LINE, 1);

    registers = find_region(0);
    trap_set_handler(VECTOR_RING, on_ring);
    ioapic_write(IOAPIC_REDTBL + 2 * irq, VECTOR_RING | APIC_LEVEL_TRIGGERED);
    io_write(registers, IVSHMEM_MASK, sizeof(uint32_t), IVSHMEM_RUNG);
}

static void await_rings(unsigned count)
{
    while (rings < count)
        interrupts_wait();
}

static void echo(void)
{
    listen();
    print("ready\n");
    for (unsigned count = 1;; count++) {
        await_rings(count);
        ++*REGION;
        ring(registers, BOARD_ALL_OTHERS);
    }
}

static void check_regions(void)
{
    volatile uint32_t *readonly = REGION + PAGE_SIZE / sizeof(*REGION);
    uint32_t first = *REGION;

    listen();
    print("result position=%u first=%u\n", io_read(registers, IVSHMEM_POSITION, sizeof(uint32_t)),
          first);
    for (unsigned round = 1; round <= ROUNDS; round++) {
        ring(registers, ECHO_POSITION);
        await_rings(round);
    }
    check_equal(*REGION, first + ROUNDS, "regions: each ring is answered by an interrupt");
    *readonly = 1;
    check_equal(*readonly, 0, "regions: a readonly one keeps its contents");
    ring(find_region(1), io_read(find_region(1), IVSHMEM_POSITION, sizeof(uint32_t)));
    check_equal(io_read(find_region(1), IVSHMEM_STATUS, sizeof(uint32_t)), 0,
                "regions: a readonly user cannot ring");
}

static int64_t pair_clocks(uintptr_t address, uint64_t clock)
{
    static uint8_t page[PAGE_SIZE] ALIGNED(PAGE_SIZE);
    int64_t result = KVM_HC_CLOCK_PAIRING;

    wrmsr(EPHOR_MSR_HYPERCALL_PAGE, (uintptr_t)page);
    __asm__ volatile("call *%3" : "+a"(result) : "b"(address), "c"(clock), "r"(page) : "memory");
    return result;
}

static void check_clock(void)
{
    static struct {
        uint64_t seconds, nanoseconds, tsc, rest[5];
    } first, second;
    uint64_t before = rdtsc();
    uint64_t elapsed;

    check_equal(pair_clocks((uintptr_t)&first, KVM_CLOCK_PAIRING_WALLCLOCK), 0, "clock: pairs");
    check_within(first.tsc, before, rdtsc(), "clock: with the guest's own TSC");
    time_sleep(FEED_US);
    pair_clocks((uintptr_t)&second, KVM_CLOCK_PAIRING_WALLCLOCK);
    elapsed = (second.tsc - first.tsc) * NS_PER_MS / time_tsc_khz();
    check_within((second.seconds - first.seconds) * NS_PER_SECOND + second.nanoseconds -
                     first.nanoseconds,
                 elapsed - elapsed / 10000, elapsed + elapsed / 10000, "clock: runs at its rate");
    check_equal(pair_clocks(NOT_RAM, KVM_CLOCK_PAIRING_WALLCLOCK), -KVM_EFAULT, "clock: needs RAM");
    check_equal(pair_clocks((uintptr_t)&second, 1), -KVM_EOPNOTSUPP, "clock: has no other kind");
    print("result seconds=%lu\n", second.seconds);
}

static void flood(void)
{
    registers = find_region(0);
    for (unsigned i = 0; i < FLOOD_RINGS; i++)
        ring(registers, BOARD_ALL_OTHERS);
}

static void feed_watchdog(void)
{
    outl(WATCHDOG_PORT + WATCHDOG_TIMEOUT, TIMEOUT_MS / WATCHDOG_TICK_MS);
    outl(WATCHDOG_PORT + WATCHDOG_RUNNING, 1);
    print("armed, expired=%u\n", inl(WATCHDOG_PORT + WATCHDOG_EXPIRED));
    while (!(inb(EPHOR_PC_UART + UART_LSR) & LSR_DR)) {
        time_sleep(FEED_US);
        outl(WATCHDOG_PORT + WATCHDOG_LEFT, 0);
    }
    print("hanging\n");
    for (;;)
        __asm__ volatile("cli; hlt");
}

void guest_main(void)
{
    apic_enable(XAPIC);
    if (option_given("echo"))
        echo();
    if (option_given("watchdog"))
        feed_watchdog();
    if (option_given("flood"))
        flood();
    if (option_given("check")) {
        check_regions();
        check_clock();
    }
    if (option_given("deaf")) {
        print("ready\n");
        for (;;)
            interrupts_wait();
    }
}
