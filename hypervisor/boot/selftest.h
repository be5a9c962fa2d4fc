/* The boot option selftest=, which provokes a fault to show that it is caught and reported. */
#pragma once

void selftest_run(void);
