/* Finds out why a guest could not take an exception. */
#pragma once

#include "sandbox/inspect/paging.h"
#include "sandbox/inspect/print.h"

/*
 * Prints a line if the IDT, and one if the stack, would keep a double fault from being delivered.
 */
void diagnose_delivery(print_fn *print, struct space space);
