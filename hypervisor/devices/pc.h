/* The devices of the virtual PC that are too hot to forward, and that a partition's vCPUs share. */
#pragma once

#include "hypervisor/devices/ioapic.h"
#include "hypervisor/devices/pic.h"
#include "hypervisor/devices/pit.h"
#include "hypervisor/devices/uart.h"
#include "lib/spinlock.h"

struct pc {
    struct spinlock lock; /* guards all below; a run queue's lock may be taken inside it */
    struct pic pic;
    struct ephor_ioapic ioapic;
    struct pit pit;
    uint64_t pit_seen;     /* in PIT ticks: channel 0's edges up to here have been raised */
    uint64_t pit_due;      /* the TSC of channel 0's next edge */
    uint64_t pit_deadline; /* when vCPU 0 is to wake for that edge; read without the lock */
    bool pit_is_cut;       /* the level of EPHOR_PC_PIT_CUT_LINE; no image has it */
    struct uart uart;
};

static inline void pc_reset(struct pc *pc)
{
    pic_reset(&pc->pic);
    ioapic_reset(&pc->ioapic);
    pit_reset(&pc->pit);
    uart_reset(&pc->uart);
    pc->pit_due = 0; /* as after a BIOS, a tick waits behind the masks */
    pc->pit_deadline = NEVER;
}

/*
 * image.c. The devices that a partition's vCPUs share, as an ephor_pc_image. For the loader's main
 * vCPU.
 */

/* The caller has the PC's lock. Any image can be loaded: a field loses the bits it cannot hold. */
void pc_image_save(const struct pc *pc, struct ephor_pc_image *image);
void pc_image_load(struct pc *pc, const struct ephor_pc_image *image);
