/* A GPT partition's GUID and fault, in words. */
#include "formats/gpt_partition.h"

#include "lib/format.h"

struct gpt_guid_text gpt_guid_text(const uint8_t guid[GPT_GUID_SIZE])
{
    struct gpt_guid_text result;

    /* The first three groups are little-endian. */
    format(result.text, sizeof(result.text),
           "%02x%02x%02x%02x-%02x%02x-%02x%02x-%02x%02x-%02x%02x%02x%02x%02x%02x", guid[3], guid[2],
           guid[1], guid[0], guid[5], guid[4], guid[7], guid[6], guid[8], guid[9], guid[10],
           guid[11], guid[12], guid[13], guid[14], guid[15]);
    return result;
}

const char *gpt_fault_text(enum gpt_fault fault)
{
    if (fault == GPT_OUTSIDE)
        return "lies outside the usable part of the drive";
    return fault == GPT_OVERLAPS ? "overlaps another partition" : NULL;
}
