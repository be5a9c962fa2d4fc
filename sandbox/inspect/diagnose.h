/* Finds out why a guest could not take an exception. */
#pragma once

#include "sandbox/inspect/paging.h"
#include "sandbox/inspect/print.h"

/* Prints a line for its IDT and one for its stack, if they would not do for a double fault. */
void diagnose_delivery(print_fn *print, struct space space);
