/*
 * The control hypercalls, which only the loader may make.
 *
 * The loader has one main vCPU, which is scheduled on CPU 0 like a guest's but is not preempted
 * while its interrupt flag is clear. It also has a service vCPU on each physical CPU, which runs
 * only to answer a call from a guest or its device model (ephor/model.h), on that guest's time, and
 * is never preempted. If the main vCPU runs for EPHOR_LOADER_STALL_MS without a WAIT, or a service
 * vCPU without a reply, the loader is ended.
 *
 * A service vCPU may make only the calls marked [service], on the partition that it is serving. A
 * call returns 0 unless it says otherwise, and changes nothing when it fails.
 */
#pragma once

#include <stdint.h>

#define EPHOR_MAX_CPUS        1024
#define EPHOR_MAX_PARTITIONS  1024 /* ids are below this, and are reused */
#define EPHOR_MAX_VCPUS       64
#define EPHOR_MAX_WEIGHT      1000
#define EPHOR_DEFAULT_WEIGHT  100
#define EPHOR_MAX_COPY        0x10000 /* bytes that one call moves */
#define EPHOR_MAX_ADD_US      500     /* a UART's FIFO must not overflow meanwhile */
#define EPHOR_MAX_SHARE       0x200000
#define EPHOR_MAX_BALLOON     0x40000
#define EPHOR_MAX_MOVE        0x1000000
#define EPHOR_MAX_DMA         0x20000
#define EPHOR_MAX_HOST_MAP    0x40000000
#define EPHOR_MAX_PINS        128 /* pages that one call pins */
#define EPHOR_GATHER_PAGES    16
#define EPHOR_WATCH_SIZE      0x200000
#define EPHOR_LOADER_ID       0
#define EPHOR_LOADER_STALL_MS 5000

/*
 * The loader never frees its RAM below this address, so only that can be shared with a guest or
 * hold requests. What it has from here to the host window, it can release again.
 */
#define EPHOR_LOADER_LASTING_END 0x40000000ULL

enum ephor_control_call {
    /* (vcpus, EPHOR_PARTITION_ flags). Returns the id of a new partition without memory. */
    EPHOR_CALL_PARTITION_CREATE = 0x1000,
    /*
     * (id, ephor_schedule *). At any time; E_BUSY if the CPUs cannot be had. Returns 1 if the
     * partition now has two threads of a core that partitions may not share, and else 0.
     */
    EPHOR_CALL_PARTITION_SCHEDULE,
    /*
     * (id, ephor_vcpu_state *, nanoseconds since 1970). Starts a new partition's vCPU 0 and its
     * clocks. The other vCPUs wait for a start-up IPI.
     */
    EPHOR_CALL_PARTITION_START,
    /* (id) [service] */
    EPHOR_CALL_PARTITION_PAUSE,
    /* (id). Only a paused partition. Its clocks have run on. */
    EPHOR_CALL_PARTITION_RESUME,
    /*
     * (id). In any state. E_AGAIN until its vCPUs have left their CPUs and none of its pages is
     * pinned: wait, and repeat.
     */
    EPHOR_CALL_PARTITION_DESTROY,
    /* (id, ephor_partition_status *). A service vCPU may make this and the next on any id. */
    EPHOR_CALL_PARTITION_STATUS,
    /* (id, vCPU index, ephor_vcpu_stats *). EPHOR_LOADER_ID gives the loader's main vCPU. */
    EPHOR_CALL_VCPU_STATS,
    /*
     * (id, guest-physical address, size, microseconds), in whole pages. Backs the start of the
     * range with zeroed RAM and returns how many bytes of it, which may be 0: call again for the
     * rest. It takes one short step, and more for that long, during which the CPU takes no
     * interrupt. Only for a new partition, or for EPHOR_LOADER_ID below EPHOR_HOST_WINDOW.
     */
    EPHOR_CALL_MEMORY_ADD,
    /* (id, guest-physical address, buffer, size) [service] */
    EPHOR_CALL_MEMORY_READ,
    EPHOR_CALL_MEMORY_WRITE,
    /*
     * (id, buffer, size). Takes what the guest wrote to its UART or console ring, and returns how
     * many bytes. Until then the UART holds the output, and reports a busy transmitter once it is
     * full. A notice comes only when the output stops being empty, so read until a call returns
     * less than was asked for.
     */
    EPHOR_CALL_UART_READ,
    /* (id, buffer, size). Offers input and returns how much fitted: offer the rest later. */
    EPHOR_CALL_UART_WRITE,
    /* (id) [service]. Posts a notice, to wake the main vCPU. */
    EPHOR_CALL_NOTICE_POST,
    /* (id, EPHOR_PRIVILEGE_ mask). Only for a new partition, which has the default ones. */
    EPHOR_CALL_SET_PRIVILEGES,
    /* (id, mask). Adds links, as a bit for each slot, whether or not a peer runs. At any time. */
    EPHOR_CALL_SET_LINKS,
    /*
     * (id, its slot, the peer's id, the peer's slot). Joins two links that lead nowhere yet. They
     * part when either partition is destroyed.
     */
    EPHOR_CALL_LINK_JOIN,
    /* (id, ephor_share *). Maps the loader's own RAM, not its DMA memory, into a new partition. */
    EPHOR_CALL_MEMORY_SHARE,
    /* (id) [service]. Raises an event on the partition's store channel, if it has one. */
    EPHOR_CALL_STORE_EVENT,
    /*
     * (id). Closes the event channels of a crashed or paused partition, so that its peers learn of
     * its end before it is destroyed.
     */
    EPHOR_CALL_CLOSE_CHANNELS,
    /*
     * (id, vCPU index). Has that vCPU make an EPHOR_SPACE_WORK request to its device model, even if
     * it is halted. Several posts may give one request. A service vCPU may make this on any id.
     */
    EPHOR_CALL_WORK_POST,
    /*
     * (id, guest-physical address, size) [service], in whole pages, at most EPHOR_MAX_BALLOON
     * bytes. Takes RAM from a running partition. When its guest touches such a page, its device
     * model gets a read of that address, and the guest tries again. It skips
     * pages that are not the partition's own RAM, or are granted to a peer. Returns how many bytes
     * it took, which are free once MEMORY_SETTLE has succeeded. E_AGAIN: settle first. The loader's
     * own pages leave a hole instead, which MEMORY_ADD may fill once they are free.
     */
    EPHOR_CALL_MEMORY_RELEASE,
    /*
     * (id) [service]. Frees what was released. E_AGAIN until its vCPUs have flushed their TLBs and
     * none of its pages is pinned.
     */
    EPHOR_CALL_MEMORY_SETTLE,
    /*
     * (id, guest-physical address, size, bytes to leave free) [service], as above. Backs the
     * released pages of the range with zeroed RAM, and returns how many bytes. With E_NO_MEMORY,
     * some may be backed. The guest may use them at once.
     */
    EPHOR_CALL_MEMORY_RESTORE,
    /*
     * (id, from, to, size) [service], in whole multiples of 2 MiB, at most EPHOR_MAX_MOVE bytes.
     * Moves RAM of the partition's own to unused guest-physical addresses. Both ranges lie below
     * the I/O APIC and outside the grant window. E_BUSY while a part of that RAM is granted.
     */
    EPHOR_CALL_MEMORY_MOVE,
    /* As PARTITION_START, but the partition is paused before its first instruction. */
    EPHOR_CALL_PARTITION_PREPARE,
    /*
     * (id, vCPU index, ephor_vcpu_image *), for a paused or crashed partition. E_AGAIN until the
     * vCPU has stopped and has made the transfer on its own CPU. Until every vCPU has been read
     * once, one may still send another an interrupt. A VCPU_SET that refuses a listed MSR has set
     * the rest.
     */
    EPHOR_CALL_VCPU_GET,
    EPHOR_CALL_VCPU_SET,
    /* (id, ephor_pc_image *). PC_SET is for a new partition, and may fail half done. */
    EPHOR_CALL_PC_GET,
    EPHOR_CALL_PC_SET,
    /*
     * (id, ephor_clock *). CLOCK_SET is for a paused partition, whose clocks run on from the given
     * values. If it is resumed at once, the guest does not see the pause.
     */
    EPHOR_CALL_CLOCK_GET,
    EPHOR_CALL_CLOCK_SET,
    /*
     * (id, ephor_cpuid *). The table of a new partition, like that of EPHOR_LOADER_ID, has all that
     * the machine's CPUs have in common. That is more than a guest can use, so give it a table of
     * its own. CPUID_GET returns an ephor_call_instruction. CPUID_SET is for a new partition, and
     * takes one as its third argument: the guest is told to use that instruction, which then works
     * on either vendor. Its fourth is the controls (defences.h) that the table announces.
     */
    EPHOR_CALL_CPUID_GET,
    EPHOR_CALL_CPUID_SET,
    /* (id, ticks a second). Gives a new partition's TSC that rate, with EPHOR_BOOT_SCALES_TSC. */
    EPHOR_CALL_TSC_SCALE,
    /*
     * (id, guest-physical address of a page, pages, buffer). Of the EPHOR_GATHER_PAGES pages from
     * there, looks at those that have a bit in `pages`. Each that is the partition's own RAM and
     * not all zeros is appended to the buffer. Returns a bit for each of them; and above those, a
     * bit for each that has been released.
     */
    EPHOR_CALL_MEMORY_GATHER,
    /*
     * (id, guest-physical address, ephor_changes *), for the EPHOR_WATCH_SIZE bytes at an aligned
     * address. Tells which pages of its own may have changed or been released since the last call;
     * at first that is all. Once MEMORY_SETTLE has succeeded, the next call will report any change,
     * except by a real device, by a peer, or to the shared info page.
     */
    EPHOR_CALL_MEMORY_WATCH,
    /*
     * (id, guest-physical address). Ends that, and makes large pages whole again if it is called
     * for ascending addresses. MEMORY_SETTLE frees their tables. E_AGAIN: settle first.
     */
    EPHOR_CALL_MEMORY_UNWATCH,
    /*
     * (id, number). Gives a link a new, higher number; at first its number is its slot. The slot,
     * `number` modulo EPHOR_MAX_LINKS, must have no peer. The guest's channels and grants for the
     * old number never reach a peer again.
     */
    EPHOR_CALL_LINK_RENUMBER,
    /*
     * (id, list of guest-physical pages, count up to EPHOR_MAX_PINS) [service]. Lets the
     * loader's devices reach those pages, replaces each by its address for DMA, and returns
     * how many. It stops at a page that is not the partition's own RAM, is unchanged under
     * MEMORY_WATCH, or, under an IOMMU, is pinned already. It pins nothing while MEMORY_SETTLE
     * waits.
     */
    EPHOR_CALL_MEMORY_PIN,
    /* (id, those addresses, count). Undoes that. A service vCPU may make this on any id. */
    EPHOR_CALL_MEMORY_UNPIN,

    /* (buffer, size). Queues bytes for the real UART and returns how many fitted. */
    EPHOR_CALL_CONSOLE_WRITE = 0x1100,
    /* (buffer, size). Takes bytes that the real UART received, and returns how many. */
    EPHOR_CALL_CONSOLE_READ,
    /* (). Returns how many bytes have not yet left the real UART. */
    EPHOR_CALL_CONSOLE_PENDING,
    /*
     * (buffer, size). Takes the hypervisor's log, as lines that end in \n and have no prefix, and
     * returns how much. The first ephor_boot_info.log_shown bytes were already written to
     * the real UART; showing the rest is up to the loader.
     */
    EPHOR_CALL_LOG_READ,
    /*
     * (EPHOR_EVENT_ mask, TSC deadline or UINT64_MAX). Sleeps until an event of the mask is
     * pending or the deadline has passed. Returns those events, and clears them.
     */
    EPHOR_CALL_WAIT,
    /* (). Returns a partition with news (a crash, a pause, UART output), or EPHOR_LOADER_ID. */
    EPHOR_CALL_NEXT_NOTICE,
    /* (). Returns how many bytes of the machine's RAM are free. */
    EPHOR_CALL_FREE_MEMORY,
    /*
     * (host-physical address, size up to EPHOR_MAX_HOST_MAP, EPHOR_MAP_ kind). Maps the pages that
     * the range touches into the host window; they may be mapped already, and then gain the right
     * to write, but never lose it. Refuses the RAM that the hypervisor manages, the interrupt
     * controllers and the IOMMUs.
     */
    EPHOR_CALL_HOST_MAP,
    /*
     * (ISA IRQ). From now on that edge-triggered line of the machine raises EPHOR_EVENT_IRQ.
     * Returns a handle for DEVICE_LISTEN, which is not 0.
     */
    EPHOR_CALL_HOST_IRQ,
    /*
     * (ephor_defence bits, root mode's bits of IA32_SPEC_CTRL, the CPUs' controls). Root mode
     * takes the loader's word for what the CPUs have. Once; no guest can be created
     * before.
     */
    EPHOR_CALL_SET_MITIGATIONS,
    /*
     * (size: a power of two, from a page to EPHOR_MAX_DMA). Gives the loader zeroed memory for its
     * devices, for good: contiguous, aligned to its size, as low as there is any, and mapped in the
     * host window. Returns its host-physical address, which is also the one that devices use.
     */
    EPHOR_CALL_DMA_ALLOCATE,
    /*
     * (PCI requester ID, ephor_msi *). Gives a message with which a device of the loader's raises
     * EPHOR_EVENT_DEVICE. Returns a handle for DEVICE_LISTEN. Under an IOMMU, the device's DMA
     * also needs a DEVICE_ATTACH to EPHOR_DOMAIN_LOADER.
     */
    EPHOR_CALL_DEVICE_CLAIM,
    /*
     * (id, vCPU index, handle) [service], for a running partition. The next interrupt of the
     * loader's device with this handle posts work to this vCPU, and to every other that listens,
     * instead of raising an event.
     */
    EPHOR_CALL_DEVICE_LISTEN,
    /*
     * (handle, ephor_msi *). Aims the interrupt at the CPU of its last listener, unless that CPU is
     * exclusive, and gives the message that the device must send for that. Returns how many
     * interrupts have come so far.
     */
    EPHOR_CALL_DEVICE_STEER,

    /*
     * (CPU, ephor_vcpu_state *, ephor_service_request *). Creates that CPU's service vCPU, which
     * first runs when there is a request. The request must be aligned, within one page, and below
     * EPHOR_LOADER_LASTING_END.
     */
    EPHOR_CALL_SERVICE_CREATE = 0x1200,
    /* (result) [service]. Ends the request, and returns when the next one has come. */
    EPHOR_CALL_SERVICE_REPLY,
    /*
     * (id, ephor_share *, whether it is executable). Maps some of the loader's RAM, of its memory
     * for DMA or, read-only, of a boot module into the partition's device model, below
     * EPHOR_MODEL_WINDOW. No page is both writable and executable. Only before MODEL_START.
     */
    EPHOR_CALL_MODEL_MAP,
    /*
     * (id, ephor_model *). Once, for a new or paused partition. Until then, reads that its model
     * would answer give all ones, and writes are dropped.
     */
    EPHOR_CALL_MODEL_START,
    /*
     * (id, 32-bit command). Has vCPU 0 make an EPHOR_SPACE_COMMAND request, even if the partition
     * is paused or has crashed. E_AGAIN until that is over: repeat the call until then. Returns the
     * low 32 bits of the reply, or E_STATE if the model has failed.
     */
    EPHOR_CALL_MODEL_COMMAND,
    /*
     * (ephor_sandbox *, TSC deadline, whether it is another sandbox than last time or has lost
     * pages). Runs it until its next exit, updates its registers, and returns an ephor_sandbox_end.
     */
    EPHOR_CALL_SANDBOX_RUN,
    /* () [service]. Raises EPHOR_EVENT_WAKE. */
    EPHOR_CALL_WAKE_MAIN,

    /*
     * (ephor_iommus *). Once, and before DMA_ALLOCATE. Makes tables in which no device reaches
     * anything. E_NOT_FOUND if the IOMMUs lack something. The structures are in iommu.h.
     */
    EPHOR_CALL_IOMMU_PREPARE = 0x1300,
    /* (). Puts those tables in force, and remaps interrupts. Before DEVICE_CLAIM. */
    EPHOR_CALL_IOMMU_ENABLE,
    /* (ephor_fault *). Takes a fault from the IOMMUs' records, or gives E_NOT_FOUND. */
    EPHOR_CALL_IOMMU_FAULT,
    /*
     * (domain, host-physical address, size), in whole pages. Lets the domain reach a range of the
     * firmware's, at that address. E_BUSY if the domain maps a guest's RAM at that address. After a
     * failure, the start of the range may stay mapped.
     */
    EPHOR_CALL_DOMAIN_RESERVE,
    /*
     * (id, an unused domain). Lets the domain reach all the RAM of a new partition, which the
     * balloon then leaves alone. E_AGAIN until that is done. The domain is freed with the
     * partition, whose DESTROY gives E_AGAIN as long as a device is in the domain.
     */
    EPHOR_CALL_DOMAIN_FILL,
    /*
     * (requester, domain). Moves a device into a domain. On return it no longer reaches its old
     * one.
     */
    EPHOR_CALL_DEVICE_ATTACH,
    /* (id, first port, last port). Lets a new partition use these real ports without exits. */
    EPHOR_CALL_PORTS_GIVE,
    /*
     * (id, ISA IRQ). Wires a real edge-triggered line to the same IRQ of a new partition, or
     * E_BUSY.
     */
    EPHOR_CALL_IRQ_GIVE,
    /*
     * (id, requester, ephor_msi *). Gives a message that only this device can send, and returns
     * its handle. Only for a new partition. E_LIMIT if the machine's vectors are used up.
     */
    EPHOR_CALL_MESSAGE_OPEN,
    /* (id, handle, address, data) [service]. Sets the MSI that the guest gets for that handle. */
    EPHOR_CALL_MESSAGE_SET,
    /*
     * (id, requester, GSI, line) [service]. Wires a function's INTx, which arrives at this GSI, to
     * a line of the partition. While it is wired, the function's command register is the
     * hypervisor's. EPHOR_NO_LINE unwires it, and leaves its INTx disabled.
     */
    EPHOR_CALL_INTX_SET,
    /* (GSI). Returns whether that pin is asserted (active low, as by INTx), or E_NOT_FOUND. */
    EPHOR_CALL_INTX_PROBE,
    /*
     * (). Releases one interrupt source that was held back with EPHOR_EVENT_STORM. Returns its
     * partition's id, EPHOR_LOADER_ID for an INTx pin, or E_NOT_FOUND if none is left.
     */
    EPHOR_CALL_STORM_END,
    /*
     * (id, guest-physical address, size, host-physical address) [service], in whole pages. Maps a
     * device's memory, uncached, into a partition that has a domain. Returns how many bytes: it
     * stops where something else is mapped, or when the partition's BARs have used too many page
     * tables.
     */
    EPHOR_CALL_BAR_MAP,
    /* (id, guest-physical address, size) [service]. Undoes BAR_MAP. */
    EPHOR_CALL_BAR_UNMAP,

    /*
     * (id, vCPU index, ephor_debug *), for a partition that does not run. E_AGAIN while the vCPU is
     * on its CPU. The vCPU forgets its last stop. At its next stop it pauses its partition and
     * posts a notice.
     */
    EPHOR_CALL_DEBUG_SET = 0x1400,
    /* (id, vCPU index, ephor_debug_status *), on the same terms. */
    EPHOR_CALL_DEBUG_STATUS,
    /* (id, vCPU index, EPHOR_MAX_FIELDS words), as VCPU_GET. Replaces each field by its value. */
    EPHOR_CALL_VCPU_FIELDS,
    /*
     * (id, a bit for each ephor_exit_kind, a 16-bit tag, ephor_trace_ring *). Records those exits.
     * At any time. The last is an array with a ring for each CPU, below EPHOR_LOADER_LASTING_END,
     * and from now on takes the records of all partitions.
     */
    EPHOR_CALL_TRACE_SET,
    /*
     * (id). Sends the guest's UART a break, after its input so far. E_AGAIN if that must wait, and
     * E_STATE if the guest has its console ring instead.
     */
    EPHOR_CALL_UART_BREAK,
};

#define EPHOR_PARTITION_NO_PARAVIRT 1U /* hide the hypervisor's CPUID leaves and MSRs */
#define EPHOR_PARTITION_STORE                                                                      \
    2U /* only holds data for the loader: it cannot start, so its RAM is not zeroed */

#define EPHOR_EVENT_NOTICE      0x01U
#define EPHOR_EVENT_CONSOLE_IN  0x02U
#define EPHOR_EVENT_CONSOLE_OUT 0x04U /* the queue for the real UART has become empty */
#define EPHOR_EVENT_LOG         0x08U
#define EPHOR_EVENT_IRQ         0x10U
#define EPHOR_EVENT_DEVICE      0x20U
#define EPHOR_EVENT_STORM       0x40U /* a guest's device interrupts too often: see STORM_END */
#define EPHOR_EVENT_WAKE        0x80U

enum ephor_map_kind {
    EPHOR_MAP_TABLE,       /* read-only and cached */
    EPHOR_MAP_DEVICE,      /* writable and uncached */
    EPHOR_MAP_FRAMEBUFFER, /* writable; write-combining where the CPU allows */
};

struct ephor_cpuset {
    uint64_t words[EPHOR_MAX_CPUS / 64];
};

/* A new partition has the default weight, no cap, and every CPU. */
struct ephor_schedule {
    /*
     * CPUs that another partition has exclusively are left out, but one must remain. An exclusive
     * partition cannot have CPU 0, nor take the last CPU that another partition may use. Where
     * cores must not be shared, each thread but a core's first is left out too, unless an exclusive
     * partition has the first.
     */
    struct ephor_cpuset cpus;
    uint32_t weight; /* 1 to EPHOR_MAX_WEIGHT, shared by the partition's vCPUs that are awake */
    uint32_t cap;    /* percent of one CPU for all its vCPUs together, or 0 for none */
    uint32_t exclusive;
    /*
     * A reservation, or zeros: each vCPU gets the budget in each period, ahead of all weights. It
     * needs one CPU for each vCPU, none of them left out, and the vCPUs stay on those in order. The
     * caller sees to it that the budgets fit each CPU.
     */
    uint32_t budget_us;
    uint32_t period_us;
    uint32_t reserved;
};

/* Memory that the loader lends: whole pages, up to EPHOR_MAX_SHARE bytes, at an unused address. */
struct ephor_share {
    uint64_t address;
    uint64_t loader_address;
    uint64_t size;
    uint64_t writable;
};

struct ephor_changes {
    uint64_t pages[8]; /* a bit for each page of EPHOR_WATCH_SIZE bytes */
};

struct ephor_msi {
    uint64_t address;
    uint32_t data;
    uint32_t reserved;
};

enum ephor_partition_state {
    EPHOR_STATE_NEW,
    EPHOR_STATE_RUNNING,
    EPHOR_STATE_PAUSED,
    EPHOR_STATE_CRASHED,
    EPHOR_STATE_DYING,
};

/* How the reason for a crash begins if the entry into a vCPU has failed. */
#define EPHOR_ENTRY_REFUSED "the CPU refused to enter it: "

struct ephor_partition_status {
    uint32_t state;
    uint32_t crashed_vcpu;
    uint64_t crashed_rip;
    char crash_reason[96];     /* in words, such as "triple fault" */
    uint64_t memory;           /* bytes of guest RAM */
    uint64_t overhead;         /* bytes that the hypervisor spends on the partition besides */
    uint64_t nesting_attempts; /* to start a hypervisor of its own; the first posts a notice */
    uint64_t output_dropped;   /* bytes that the guest wrote to a full UART */

    /* Accesses to MSRs that raised #GP. The first posts a notice. */
    uint64_t refused_msrs;
    uint32_t first_refused_msr;
    uint32_t last_refused_msr;
};

enum ephor_exit_kind {
    EPHOR_EXIT_INTERRUPT,
    EPHOR_EXIT_WINDOW,
    EPHOR_EXIT_CPUID,
    EPHOR_EXIT_MSR,
    EPHOR_EXIT_PORT,
    EPHOR_EXIT_MMIO,
    EPHOR_EXIT_HALT,
    EPHOR_EXIT_PAUSE,
    EPHOR_EXIT_CONTROL_REGISTER,
    EPHOR_EXIT_HYPERCALL,
    EPHOR_EXIT_EXCEPTION,
    EPHOR_EXIT_OTHER,
    EPHOR_EXIT_KINDS,
};

/* Times are in TSC ticks since the partition started. */
struct ephor_vcpu_stats {
    uint64_t guest_time;
    uint64_t hypervisor_time;
    uint64_t loader_time; /* in its device model and in service vCPUs */
    uint64_t wait_time;   /* ready to run, but without a CPU or over its cap */
    uint64_t exits[EPHOR_EXIT_KINDS];
    uint64_t forwarded; /* requests that its device model or the loader served */
    uint32_t cpu;
    uint32_t awake;
};

/*
 * A call that the loader serves: a guest's hypercall for which it has the privilege, or a number
 * from EPHOR_MODEL_FIRST_LOADER_CALL on, which only the guest's device model can use.
 */
struct ephor_service_request {
    uint64_t number;
    uint64_t arguments[4];
    uint32_t partition;
    uint32_t vcpu;
};
