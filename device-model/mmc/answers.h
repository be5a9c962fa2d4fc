/* The commands that only describe the drive or its disc. `blocks` is 0 if it has none. */
#pragma once

#include "device-model/mmc/mmc.h"

/* The fields of the commands: an offset and a size. */
#define SHORT_LENGTH 4, 1
#define ADDRESS      2, 4
#define LENGTH_10    7, 2
#define LENGTH_12    6, 4

uint32_t answers_field(const uint8_t *cdb, unsigned offset, unsigned size);

struct mmc_reply answers_sense(const uint8_t *cdb, enum mmc_error error);
struct mmc_reply answers_inquiry(const uint8_t *cdb);
struct mmc_reply answers_luns(const uint8_t *cdb);
struct mmc_reply answers_mode(const uint8_t *cdb, bool is_locked);
struct mmc_reply answers_configuration(const uint8_t *cdb, uint32_t blocks);
struct mmc_reply answers_capacity(uint32_t blocks);
struct mmc_reply answers_toc(const uint8_t *cdb, uint32_t blocks);
struct mmc_reply answers_disc_information(const uint8_t *cdb);

/* GET EVENT STATUS NOTIFICATION. `*is_told` is set if the answer holds the event. */
struct mmc_reply answers_event(const uint8_t *cdb, enum mmc_event event, bool is_open,
                               uint32_t blocks, bool *is_told);

static inline struct mmc_reply answers_none(enum mmc_error error)
{
    return (struct mmc_reply){.error = error};
}
