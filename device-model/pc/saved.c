/* The pieces of a board's image, and the headers of its PCI functions. */
#include "device-model/pc/saved.h"

_Static_assert(PCI_BARS == SNAPSHOT_BARS, "a snapshot has room for every BAR");

/* The piece of this type and number, or else the end of the pieces. NULL if they fill the room. */
static struct snapshot_piece *seek(const struct pc *pc, const struct board_image *image,
                                   enum snapshot_piece_type type, unsigned number, size_t size)
{
    uintptr_t first = (uintptr_t)&image->functions[pc->bus.count];

    for (size_t at = 0; at + BOARD_PIECE_SIZE(size) <= pc->page->pieces_size;) {
        struct snapshot_piece *piece = (struct snapshot_piece *)(first + at);

        if (piece->type == SNAPSHOT_PIECE_END || (piece->type == type && piece->number == number))
            return piece;
        at += BOARD_PIECE_SIZE((size_t)piece->size);
    }
    return NULL;
}

void *saved_add(const struct pc *pc, struct board_image *image, enum snapshot_piece_type type,
                unsigned number, size_t size)
{
    struct snapshot_piece *piece = seek(pc, image, type, number, size);

    if (!piece || piece->type != SNAPSHOT_PIECE_END)
        __builtin_trap();
    *piece = (struct snapshot_piece){(uint16_t)type, (uint16_t)number, (uint32_t)size};
    return piece + 1;
}

const void *saved_find(const struct pc *pc, const struct board_image *image,
                       enum snapshot_piece_type type, unsigned number, size_t size)
{
    const struct snapshot_piece *piece = seek(pc, image, type, number, size);

    return piece && piece->type == type && piece->size == size ? piece + 1 : NULL;
}

struct snapshot_header saved_header(const struct pci_function *function, uint32_t id)
{
    struct snapshot_header saved = {
        .id = id,
        .command = function->header.command,
        .cache_line_size = function->header.cache_line_size,
        .interrupt_line = function->header.interrupt_line,
    };

    for (unsigned i = 0; i < PCI_BARS; i++)
        saved.bars[i] = function->header.bars[i].address;
    return saved;
}

void saved_load_header(struct pci_function *function, const struct snapshot_header *header)
{
    struct pci_bus *bus = function->bus;

    for (unsigned i = 0; i < PCI_BARS; i++)
        pci_bus_config_write(bus, function->slot, PCI_BAR0 + 4 * i, 4, (uint32_t)header->bars[i]);
    pci_bus_config_write(bus, function->slot, PCI_COMMAND, 2, header->command);
    pci_bus_config_write(bus, function->slot, PCI_CACHE_LINE_SIZE, 1, header->cache_line_size);
    pci_bus_config_write(bus, function->slot, PCI_INTERRUPT_LINE, 1, header->interrupt_line);
}

const char *saved_check_slot(const struct pc *pc, const struct pci_function *function,
                             const struct board_image *image, uint32_t id)
{
    pc->page->problem_slot = function->slot;
    return SAVED_SLOT(image, function)->header.id == id ? NULL : "is of another type";
}
