/*
 * The guest that tests the paravirtual interface. The partition "main" makes all the checks. The
 * others run the same image as puppets, which do what it writes into the region "desk".
 * tests/system/test_paravirt.py has the configuration that the checks assume.
 */
#pragma once

#include "ephor/hypercall.h"
#include "ephor/paravirt.h"
#include "ephor/store.h"
#include "lib/atomic.h"
#include "lib/format.h"
#include "tests/guests/runtime/runtime.h"

#define VECTOR_EVENT 0x60
#define POLL_US      1000
#define QUIET_US     5000 /* how long to wait for something that must not happen */
#define NOT_RAM      0xd0000000ULL
#define WINDOW       EPHOR_GRANT_WINDOW
#define WRITABLE     EPHOR_GRANT_WRITABLE
#define SPARE_PAGES  4

enum actor {
    MAIN,
    PEER,     /* linked to main, and on the other CPU */
    THIRD,    /* linked to main, and not to peer */
    STRANGER, /* without a link */
    OBSERVER, /* without a link, and with no privilege but observe */
    ACTORS,
};

/* Every actor's links are numbered in the order of the file. */
#define TO_MAIN  0
#define TO_PEER  0
#define TO_THIRD 1
#define NO_LINK  2

/* Like WAIT_UNTIL(), but it leaves the CPU to the others, and takes interrupts. */
#define SLEEP_UNTIL(condition) WAIT_UNTIL((condition) || (time_sleep(POLL_US), false))

#define EXPECT(result, expected, ...)                                                              \
    check_equal((uint64_t)(result), (uint64_t)(expected), __VA_ARGS__)

/* calls.c. These lie at the same address in every actor. */
extern struct ephor_shared_info *const shared;
extern uint8_t hypercall_page[PAGE_SIZE];
extern uint8_t spare[SPARE_PAGES][PAGE_SIZE];
extern volatile unsigned upcalls[MAX_CPUS];

void calls_init(void);
void events_init(void);
int64_t call_page(uint64_t number, const uint64_t arguments[4]);

/* An actor makes a hypercall. Missing arguments are 0. */
#define AS(actor, name, ...) actor_call(actor, EPHOR_CALL_##name, (uint64_t[4]){__VA_ARGS__})
#define CALL(name, ...)      AS(MAIN, name, __VA_ARGS__)

static inline uint64_t spare_page(unsigned index)
{
    return (uintptr_t)spare[index];
}

/* Whether a channel's `pending` bit was set, which it then no longer is. */
bool take_event(enum actor actor, int64_t channel);
int64_t open_peer(enum actor actor, unsigned link, unsigned key);

/* `value` is a text or NULL. store_answer() is the value that the last request returned. */
int64_t store(enum actor actor, enum ephor_store_operation operation, const char *path,
              uint32_t argument, const char *value);
int64_t store_permit(enum actor actor, const char *path, unsigned link,
                     enum ephor_store_access access);
bool store_holds(enum actor actor, const char *path, const char *value);
const char *store_answer(void);

/* actors.c. MAIN stands for the caller itself. */
struct desk_papers {
    struct ephor_store_request request;
    struct ephor_observation observation;
};

struct desk_papers *desk_papers(void);
NORETURN void puppet_serve(enum actor self);
void actor_await(enum actor actor);
int64_t actor_call(enum actor actor, uint64_t number, const uint64_t arguments[4]);
uint64_t actor_read(enum actor actor, uint64_t address);
void actor_write(enum actor actor, uint64_t address, uint64_t value);
uint64_t actor_clear_bits(enum actor actor, uint64_t address, uint64_t bits);

/* Makes a puppet count up the word at `address` without a pause, until it gets another order. */
void actor_hammer(enum actor actor, uint64_t address);

/* These return at once. actor_await() then waits until the puppet is back. */
void actor_reboot(enum actor actor);
void actor_crash(enum actor actor);

/* The topics. */
void discovery_check(void);
void discovery_check_hidden(void);
void channels_check(void);
void grants_check(void);
void regions_check(void);
void store_check(void);
void privileges_check(void);
void deaths_check(void);
void arguments_check(void);
void console_check_output(void);
void console_check_input(void);
