/* The CPU's banks of machine-check registers (Intel SDM volume 3, "Machine-Check Architecture"). */
#pragma once

/* On each CPU: logs the errors left from before the reset, and has all new ones reported. */
void machine_check_start_cpu(void);

/* Logs each bank of this CPU that holds an error. */
void machine_check_report(void);
