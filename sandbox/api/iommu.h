/* The IOMMU sandbox. It reads the firmware's DMAR or IVRS, whichever `iommus.kind` says. */
#pragma once

#include "ephor/iommu.h"
#include "sandbox/api/sandbox.h"

#define TABLE_ADDRESS_LIMIT BIT(52)

enum table_request {
    TABLE_READ,  /* fills in `iommus`, or else `obstacle` */
    TABLE_VISIT, /* names every unit, perhaps twice, even if none of them can be used */
};

enum table_call {
    /* For TABLE_READ. */
    TABLE_CALL_BUSES = SANDBOX_FIRST_OWN_CALL, /* (requester): a bridge's bus numbers, or ~0 */
    TABLE_CALL_NOTE,                           /* with a `note` */
    /* For TABLE_VISIT. */
    TABLE_CALL_UNIT, /* (address) */
};

enum table_note_kind {
    NOTE_COVERED,  /* the requesters lie behind an IOMMU */
    NOTE_ALIAS,    /* the IOMMU sees the requesters as `alias` */
    NOTE_RESERVED, /* the firmware reserves a range of memory for the requesters */
    NOTE_OWN_UNIT, /* the IOMMU at `address` serves this one requester alone */
};

/* Something about the requesters from `first` to `last`. */
struct table_note {
    enum table_note_kind kind;
    uint16_t first;
    uint16_t last;
    uint16_t alias;
    uint64_t address; /* whole pages, at least one */
    uint64_t size;
};

struct table_exchange {
    const void *table;
    struct table_note note;
    struct ephor_iommus iommus; /* its kind, units and I/O APICs */
    char obstacle[96];          /* why the IOMMUs cannot be used, or empty */
};

static inline bool table_is_unit_address(uint64_t address)
{
    return address && address < TABLE_ADDRESS_LIMIT && is_aligned(address, PAGE_SIZE);
}
