/*
 * The inspector: a sandbox that describes a partition which stands still. It reads the guest's
 * registers, memory and page tables, and writes text. It makes no calls of its own.
 */
#pragma once

#include "ephor/control.h"
#include "ephor/debug.h"
#include "lib/format.h"
#include "lib/string.h"

#define INSPECT_MAX_WORDS 3
#define INSPECT_WORD_SIZE 68
#define INSPECT_TEXT_SIZE (8 * KIB)

enum inspect_request {
    INSPECT_CRASH, /* writes the report on `status`, and may refine its crash reason */
    INSPECT_EXIT,  /* describes the exit in `record`; this needs no partition */
    /* The shell's commands. Their text ends with a line "error: ..." if they fail. */
    INSPECT_REGISTERS,
    INSPECT_MEMORY,
    INSPECT_WALK,
    INSPECT_CONTROL_BLOCK,
    INSPECT_INTERRUPTS,
    INSPECT_TIMERS,
    INSPECT_NMI, /* the only one that changes the guest */
};

struct inspect_exchange {
    /* From the loader. */
    bool is_amd;
    unsigned address_bits;
    struct ephor_partition_status status;
    struct ephor_trace_record record;

    /* From the loader, for a command. */
    char name[INSPECT_WORD_SIZE];
    unsigned vcpus;
    unsigned vcpu; /* the one to look at unless a word names another */
    bool has_crashed;
    bool is_physical;
    char words[INSPECT_MAX_WORDS][INSPECT_WORD_SIZE]; /* after the partition's name */
    unsigned word_count;
    bool knows_rtc;
    uint32_t rtc_hz; /* this and rtc_interrupts are as in board_battery */
    uint32_t rtc_interrupts;

    /* From the sandbox. */
    char text[INSPECT_TEXT_SIZE];
};

/* `count` is at most INSPECT_MAX_WORDS. A word that is cut short must not pass for a number. */
static inline void inspect_set_words(struct inspect_exchange *exchange, char *const *words,
                                     unsigned count)
{
    const size_t longest = INSPECT_WORD_SIZE - sizeof("...");

    exchange->word_count = count;
    for (unsigned i = 0; i < count; i++)
        format(exchange->words[i], INSPECT_WORD_SIZE, "%.*s%s", (int)longest, words[i],
               strlen(words[i]) > longest ? "..." : "");
}
