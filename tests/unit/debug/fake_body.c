/* A stopped guest's RAM on the host. */
#include "tests/unit/debug/fake_body.h"

#include <string.h>

#include "guest-loader/runtime/guest.h"
#include "lib/format.h"
#include "tests/unit/require.h"

uint8_t fake_ram[FAKE_RAM_SIZE];
char fake_text[4 * DEBUG_REPORT_SIZE];

bool guest_copy(uint32_t id, const struct ephor_copy *copies, unsigned count)
{
    void *own = (void *)copies->loader_address;

    (void)id;
    REQUIRE(count == 1 && copies->size <= EPHOR_MAX_COPY);
    if (copies->address >= FAKE_RAM_SIZE || copies->size > FAKE_RAM_SIZE - copies->address)
        return false;
    if (copies->to_guest)
        memcpy(&fake_ram[copies->address], own, copies->size);
    else
        memcpy(own, &fake_ram[copies->address], copies->size);
    return true;
}

void fake_print(const char *pattern, ...)
{
    size_t length = strlen(fake_text);
    va_list arguments;

    va_start(arguments, pattern);
    format_list(fake_text + length, sizeof(fake_text) - length, pattern, arguments);
    va_end(arguments);
}
