/* `ephor trace`: from the shell's `trace show` to Chrome's trace-event JSON, which Perfetto opens.
 */
#pragma once

/* `capture` is a log of the console, or - for standard input. Without `output`, it prints. */
void trace_convert(const char *capture, const char *output);
