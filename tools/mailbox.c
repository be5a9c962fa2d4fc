/* Reads and writes the slots in the mailbox's file, which the emulator has as a disk. */
#include "tools/mailbox.h"

#include <string.h>
#include <unistd.h>

#include "tools/files.h"
#include "tools/report.h"

/* Nearly all a hole. Bochs takes time for a seek, by the share of the disk that it crosses. */
#define FILE_SIZE (504 * MIB)

struct mailbox mailbox_open(void)
{
    struct mailbox mailbox = {.file = file_anonymous(blob_of_text(""))};

    if (ftruncate(mailbox.file, FILE_SIZE) != 0)
        report_errno("create", "the socket's mailbox");
    return mailbox;
}

/* So few notices are under way that the line always has room. */
static void notify(const struct mailbox *mailbox, uint8_t notice)
{
    if (!file_write_all(mailbox->line, (struct blob){&notice, sizeof(notice)}))
        report_errno("write", "to the machine");
}

static off_t place(enum mailbox_ring ring, uint64_t count)
{
    return (off_t)mailbox_first_sector(ring, count) * MAILBOX_SECTOR;
}

size_t mailbox_take(struct mailbox *mailbox, uint8_t notice, uint8_t slot[MAILBOX_SLOT_SIZE])
{
    ssize_t size = mailbox->is_up ? (ssize_t)mailbox_filled_sectors(notice) * MAILBOX_SECTOR : 0;

    if (notice == MAILBOX_RESET) {
        *mailbox = (struct mailbox){.file = mailbox->file, .line = mailbox->line, .is_up = true};
        notify(mailbox, MAILBOX_RESET);
    } else if (notice == MAILBOX_EMPTIED && mailbox->emptied < mailbox->filled) {
        mailbox->emptied++;
    } else if (size > 0) {
        if (pread(mailbox->file, slot, size, place(MAILBOX_FROM_MACHINE, mailbox->taken++)) != size)
            report_errno("read", "the socket's mailbox");
        notify(mailbox, MAILBOX_EMPTIED);
    }
    return size;
}

bool mailbox_has_room(const struct mailbox *mailbox)
{
    return mailbox->is_up && mailbox->filled - mailbox->emptied < MAILBOX_SLOTS;
}

void mailbox_send(struct mailbox *mailbox, uint8_t slot[MAILBOX_SLOT_SIZE], size_t size)
{
    ssize_t padded = (ssize_t)align_up(size, MAILBOX_SECTOR);

    memset(slot + size, MAILBOX_PADDING, padded - size);
    if (pwrite(mailbox->file, slot, padded, place(MAILBOX_TO_MACHINE, mailbox->filled++)) != padded)
        report_errno("write", "the socket's mailbox");
    notify(mailbox, (uint8_t)(MAILBOX_FILLED + padded / MAILBOX_SECTOR));
}
