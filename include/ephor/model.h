/*
 * A device model, as the hypervisor sees it.
 *
 * Each partition has its own device model: a program that answers the port and memory accesses
 * which no device in the hypervisor claims. It is trusted no more than its guest. It runs in ring 3
 * of an address space that has only the pages which the loader gave it, and a window on its guest's
 * memory. It has no ports, and any exception ends its partition. The FPU and vector registers are
 * those of the vCPU that it serves.
 *
 * A model runs only to answer a request, inside the turn of the vCPU that makes it, and answers one
 * request at a time. Each starts at the model's entry point with an empty stack and these
 * registers:
 *
 *     RDI  ephor_request.address
 *     RSI  ephor_request.value
 *     RDX  ephor_request.kind
 *
 * It calls the hypervisor as a guest does (ephor/hypercall.h), but has only the calls below. Its
 * TSC is the machine's. If the requests of one exit keep a CPU for EPHOR_MODEL_PATIENCE_MS, the
 * partition ends.
 */
#pragma once

#include <stdint.h>

/* The guest's address A is at this plus A for its model. Nothing in the window can be executed. */
#define EPHOR_MODEL_WINDOW 0x40000000ULL

/* The second limit holds under an emulator or another hypervisor, which may stall the model. */
#define EPHOR_MODEL_PATIENCE_MS        20
#define EPHOR_MODEL_NESTED_PATIENCE_MS 1000

#define EPHOR_EXCHANGE_SIZE 512

/* Memory that a model shares with the hypervisor. */
struct ephor_exchange_area {
    uint8_t data[EPHOR_EXCHANGE_SIZE - sizeof(uint32_t)]; /* a request's, if it has any */
    /*
     * The last double word that the guest has written to PCI's address port. Such a write makes no
     * request, so another vCPU may change this during one.
     */
    uint32_t pci_address;
};

enum ephor_request_space {
    EPHOR_SPACE_PORT,
    EPHOR_SPACE_MEMORY,
    EPHOR_SPACE_WORK,      /* work was posted, or the deadline of the last reply has come */
    EPHOR_SPACE_EMULATION, /* see ephor/emulation.h */
    EPHOR_SPACE_MSR,       /* see ephor/msr.h */
    EPHOR_SPACE_COMMAND,   /* from the loader, in `value`: see EPHOR_CALL_MODEL_COMMAND */
    /* KVM_HC_CLOCK_PAIRING for `address`. `value` is the vCPU's TSC offset, and then the result. */
    EPHOR_SPACE_CLOCK_PAIRING,
};

struct ephor_request {
    uint64_t address;
    uint64_t value; /* what is written; for a read, all ones until the model answers */
    union {
        struct {
            uint8_t space;
            uint8_t size; /* 1 to 8 bytes, at any alignment */
            uint8_t write;
            uint8_t vcpu;
        };
        uint32_t kind;
    };
};

enum ephor_model_call {
    /*
     * (value, TSC deadline or UINT64_MAX, whether there is more work at once, a bit for each
     * stalled vCPU). Ends the request. The same vCPU makes an EPHOR_SPACE_WORK request when that is
     * due, even if it is halted. If it has more work and is stalled, it runs no further instruction
     * until the reply to one of those requests has its bit clear.
     */
    EPHOR_MODEL_REPLY = 0x2000,
    /* (address, data). Sends a message-signalled interrupt, or drops a bad one. */
    EPHOR_MODEL_SEND_MSI,
    /* (line, level, whether to withdraw its last edge from the PIC). Drives an interrupt line. */
    EPHOR_MODEL_SET_LINE,
    /*
     * (an ephor_request's address, value and kind). Has the vCPU access a device of the
     * hypervisor's. Returns what a read gives, or E_NOT_FOUND if no such device is there.
     */
    EPHOR_MODEL_ACCESS,
    /*
     * (guest-physical address, whether to write). Returns whether RAM allows that access, or would
     * once it is back from the balloon.
     */
    EPHOR_MODEL_IS_RAM,
    /*
     * This number and all higher ones go to the loader, as an ephor_service_request. The model's
     * memory stands still until the loader has answered. Without a loader they give E_INVALID.
     */
    EPHOR_MODEL_FIRST_LOADER_CALL = 0x2100,
};

/* For EPHOR_CALL_MODEL_START. The addresses are in the model's address space, not the guest's. */
struct ephor_model {
    uint64_t page_table; /* for CR3, in long mode */
    uint64_t entry;
    uint64_t stack;
    uint64_t recovery;      /* where the model goes on if an access to the window finds no memory */
    uint64_t exchange_area; /* EPHOR_EXCHANGE_SIZE bytes, aligned to that */
    uint64_t window_size;   /* in whole GiB */
};
