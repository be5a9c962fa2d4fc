/* Ephor's paravirtual interface: hypercalls, events and the console ring. */
#pragma once

#include "ephor/hypercall.h"
#include "ephor/paravirt.h"
#include "guests/lacon/kernel/task.h"

extern struct ephor_shared_info paravirt_info;

/*
 * Turns the interface on, if Ephor offers it. The functions below need it on, unless they say
 * otherwise.
 */
void paravirt_init(void);
bool paravirt_is_on(void);

int64_t paravirt_call(enum ephor_guest_call call, uint64_t a, uint64_t b, uint64_t c, uint64_t d);

/* Opens a channel whose events raise a signal. Returns the channel, or an ephor_error. */
int64_t paravirt_open_channel(enum ephor_channel_kind kind, uint64_t link, uint64_t key,
                              unsigned signal);

void paravirt_handle_events(void);

/* The system calls LACON_RING_WRITE and LACON_RING_READ. Denied while the interface is off. */
int64_t paravirt_ring_write(struct task *task, uint64_t number, uint64_t buffer, uint64_t size);
int64_t paravirt_ring_read(struct task *task, uint64_t number, uint64_t buffer, uint64_t size);
