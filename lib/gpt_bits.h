/* How a GPT partition is named (UEFI 2.10, section 5.3). */
#pragma once

#include "lib/base.h"

#define GPT_GUID_SIZE  16
#define GPT_NAME_UNITS 36
