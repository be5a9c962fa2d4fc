/* Helps a device to put its state into the board's image, and to find it there again. */
#pragma once

#include "device-model/pc/pc.h"

/*
 * Adds a piece, and returns its zeroed body, aligned to 8 bytes. The device's row in program.c must
 * have asked for the room.
 */
void *saved_add(const struct pc *pc, struct board_image *image, enum snapshot_piece_type type,
                unsigned number, size_t size);

/*
 * The body of a piece, which may hold anything. NULL if the image has none of that type, number
 * and size: the snapshot is then older than the device, or is of another PC.
 */
const void *saved_find(const struct pc *pc, const struct board_image *image,
                       enum snapshot_piece_type type, unsigned number, size_t size);

struct snapshot_header saved_header(const struct pci_function *function, uint32_t id);

/* Loads a header by writes to configuration space, so that its rules and callbacks apply. */
void saved_load_header(struct pci_function *function, const struct snapshot_header *header);

/* The part of the image that belongs to a function's slot. pc_save() has zeroed it. */
#define SAVED_SLOT(image, function) (&(image)->functions[(function)->slot - PCI_FIRST_FREE_SLOT])

/* For the check() of a function in a slot: whether the image has that `id` there, as a problem. */
const char *saved_check_slot(const struct pc *pc, const struct pci_function *function,
                             const struct board_image *image, uint32_t id);
