/* The hypervisor's command line, from a boot entry or from a file. */
#pragma once

#include "lib/base.h"

#define OPTIONS_SIZE 1024

/*
 * Collects the words NAME=VALUE and `checkup` of a text in UTF-8 or UTF-16, but not from lines that
 * start with #. That drops the program's name, which the UEFI shell passes. Binary data, which boot
 * managers pass, gives none. False if the text is too long.
 */
MUST_CHECK bool options_collect(char options[OPTIONS_SIZE], const void *text, size_t size);
