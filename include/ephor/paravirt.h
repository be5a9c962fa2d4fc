/*
 * The calls that any guest may make (docs/hypercalls.md), after ephor/hypercall.h. Within one
 * EPHOR_ABI_VERSION, calls and fields are only ever added.
 *
 * A call returns 0 unless it says otherwise, and changes nothing when it fails. A guest names
 * another partition by a link: a number that the loader gives it for each `link` in the
 * configuration, and publishes in the store. It stays the same when the peer restarts. The numbers
 * of the links that a guest has at one time differ modulo EPHOR_MAX_LINKS.
 */
#pragma once

#include <stdint.h>

/*
 * Write the address of a page of RAM here, and the page becomes a function that makes a hypercall
 * on either vendor: load the registers, and CALL its first byte.
 */
#define EPHOR_MSR_HYPERCALL_PAGE 0x40000200U

#define EPHOR_MAX_LINKS       32
#define EPHOR_MAX_CHANNELS    128
#define EPHOR_MAX_GRANTS      64  /* that a partition may make; it may map as many */
#define EPHOR_MAX_GRANT_PAGES 256 /* in one grant */

/* The regions of the configuration follow each other from here, in the order of their keys. */
#define EPHOR_REGION_WINDOW 0xe8000000ULL

/* Grants are mapped in here, where the guest has no RAM. */
#define EPHOR_GRANT_WINDOW      0xfc000000ULL
#define EPHOR_GRANT_WINDOW_SIZE 0x02000000ULL

enum ephor_guest_call {
    /* (). Returns EPHOR_ABI_VERSION. */
    EPHOR_CALL_VERSION = 0x100,
    /* (EPHOR_PRIVILEGE_ mask). Gives up all other privileges until a restart. Returns the rest. */
    EPHOR_CALL_KEEP_PRIVILEGES,
    /*
     * (address of a page of RAM, vector from 32). Makes the page the ephor_shared_info, once.
     * Events arrive at that vector when interrupts are enabled, past the APIC: send no EOI.
     */
    EPHOR_CALL_SHARED_INFO,

    /*
     * (ephor_channel_kind, vCPU, link, key). Returns a channel whose events go to that vCPU. It
     * needs the shared info page. Only EPHOR_CHANNEL_PEER looks at the link and the key.
     */
    EPHOR_CALL_CHANNEL_OPEN = 0x110,
    /* (channel) */
    EPHOR_CALL_CHANNEL_CLOSE,
    /* (channel, vCPU). Sends its later events to another vCPU. Not for a timer. */
    EPHOR_CALL_CHANNEL_BIND,
    /* (channel). E_STATE for a peer channel that is not connected. */
    EPHOR_CALL_CHANNEL_SEND,
    /* (channel). Clears its `masked` bit, and interrupts its vCPU if it is pending. */
    EPHOR_CALL_CHANNEL_UNMASK,
    /* (channel). Returns how often it has been connected or cut off: odd while it is connected. */
    EPHOR_CALL_CHANNEL_STATUS,
    /* (TSC value, or 0 for never). Sets when the calling vCPU's timer channel gets one event. */
    EPHOR_CALL_TIMER_SET,

    /* (link, address, pages, EPHOR_GRANT_ flags). Offers own RAM to that peer. Returns a grant. */
    EPHOR_CALL_GRANT_CREATE = 0x120,
    /*
     * (grant). When it returns, the peer can no longer reach the memory. A peer that had it mapped
     * sees a scratch page of its own in every page's place, as it does when the granter dies.
     */
    EPHOR_CALL_GRANT_REVOKE,
    /*
     * (link, the peer's grant, address in the grant window, EPHOR_GRANT_ flags). Maps it, in one
     * place at a time. Returns how many pages it has. Writes to a read-only mapping are dropped.
     */
    EPHOR_CALL_GRANT_MAP,
    /* (address at which it was mapped). Also after it has been revoked. */
    EPHOR_CALL_GRANT_UNMAP,

    /* (ephor_store_request *). The loader serves these two; E_STATE if it has died. */
    EPHOR_CALL_STORE = 0x200,
    /* (ephor_observation *) */
    EPHOR_CALL_OBSERVE,
};

/* Without the privilege, a call gives E_DENIED. What is already open or mapped stays so. */
#define EPHOR_PRIVILEGE_CHANNELS 0x1U /* open channels to linked peers */
#define EPHOR_PRIVILEGE_GRANTS   0x2U /* create and map grants */
#define EPHOR_PRIVILEGE_STORE    0x4U
#define EPHOR_PRIVILEGE_OBSERVE  0x8U
#define EPHOR_PRIVILEGES_DEFAULT 0x7U
#define EPHOR_PRIVILEGES_ALL     0xfU

#define EPHOR_GRANT_WRITABLE 1U

enum ephor_channel_kind {
    /* A send raises an event on the channel itself: a signal between vCPUs. */
    EPHOR_CHANNEL_LOCAL = 1,
    /*
     * Connected while the peer has a channel with the same key (below 65536) on its end of the
     * link. A send raises an event on the peer's channel. Both ends get an event when they connect.
     * One end gets an event when the other is closed or dies, and then waits to be connected again.
     */
    EPHOR_CHANNEL_PEER,
    /* One for each vCPU. It opens without a deadline. */
    EPHOR_CHANNEL_TIMER,
    /*
     * One for each partition. Send after adding output. An event means that there is input, or room
     * after the output ring was full. While the channel is open, input goes to the ring and not to
     * the UART.
     */
    EPHOR_CHANNEL_CONSOLE,
    /* One for each partition. An event means that a watch has fired. */
    EPHOR_CHANNEL_STORE,
};

#define EPHOR_CONSOLE_OUTPUT_SIZE 2048U
#define EPHOR_CONSOLE_INPUT_SIZE  256U

/* The counters only grow, and wrap; a byte lies at its count modulo the size. */
struct ephor_console_ring {
    uint32_t output_written; /* by the guest, after the bytes */
    uint32_t output_read;
    uint32_t input_written;
    uint32_t input_read; /* by the guest */
    uint8_t output[EPHOR_CONSOLE_OUTPUT_SIZE];
    uint8_t input[EPHOR_CONSOLE_INPUT_SIZE];
};

struct ephor_shared_info {
    uint32_t abi_version;
    uint32_t vcpu_count;
    uint64_t tsc_hz;
    uint64_t wall_clock; /* nanoseconds since 1970 when the partition's TSC was 0 */
    uint64_t reserved[5];
    /*
     * A bit for each channel; change them atomically. An event sets `pending`, and interrupts the
     * channel's vCPU unless that bit or the one in `masked` was set. The guest clears `pending`
     * before it acts on the event.
     */
    uint64_t pending[EPHOR_MAX_CHANNELS / 64];
    uint64_t masked[EPHOR_MAX_CHANNELS / 64];
    uint64_t more_reserved[20];
    struct ephor_console_ring console;
};
