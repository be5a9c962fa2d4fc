/* Backtraces with function names, by way of the frame pointers. */
#pragma once

#include "lib/base.h"

void backtrace_print(uintptr_t rip, uintptr_t rbp);
