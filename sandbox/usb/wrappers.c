/* Writes command wrappers, and reads status wrappers. */
#include "sandbox/usb/wrappers.h"

#include "lib/string.h"

struct command_wrapper wrappers_command(const struct scsi_command *command, uint8_t lun,
                                        uint32_t tag)
{
    struct command_wrapper wrapper = {
        .signature = WRAPPER_COMMAND_SIGNATURE,
        .tag = tag,
        .data_length = command->size,
        .flags = command->size && !command->writes ? WRAPPER_DATA_IN : 0,
        .lun = lun,
        .cdb_length = command->cdb_size,
    };

    memcpy(wrapper.cdb, command->cdb, sizeof(wrapper.cdb));
    return wrapper;
}

enum wrapper_status wrappers_status(const uint8_t *bytes, size_t size, uint32_t tag,
                                    uint32_t *residue)
{
    struct status_wrapper wrapper;

    *residue = 0;
    if (size != sizeof(wrapper))
        return WRAPPER_PHASE_ERROR;
    memcpy(&wrapper, bytes, sizeof(wrapper));
    if (wrapper.signature != WRAPPER_STATUS_SIGNATURE || wrapper.tag != tag ||
        wrapper.status > WRAPPER_FAILED)
        return WRAPPER_PHASE_ERROR;
    *residue = wrapper.residue;
    return wrapper.status;
}
