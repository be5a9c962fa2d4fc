/* The instruction that leaves the device model. */
#include "device-model/runtime/call.h"

#include "device-model/runtime/page.h"
#include "lib/hypercall_instruction.h"

int64_t model_call(uint64_t number, uint64_t first, uint64_t second, uint64_t third,
                   uint64_t fourth)
{
    return hypercall_by(BOARD_PAGE->uses_vmmcall, number, first, second, third, fourth);
}
