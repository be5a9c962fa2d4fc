/* What each sandbox program defines, and how it calls the loader (sandbox/api/sandbox.h). */
#pragma once

#include "sandbox/api/sandbox.h"

/* The program defines this. It answers one request, whose exchange is `data`. */
uint32_t program_serve(unsigned request, void *data);

/* One of the program's own calls. For control calls there is control.h. */
int64_t program_call(unsigned call, uint64_t first, uint64_t second, uint64_t third);
