/* Which PC this is, for the check-up. */
#pragma once

/*
 * Logs the firmware and the CPU. It comes before the back end is chosen, so that a photograph of a
 * refusal to start also names them. The loader's report quotes both lines.
 */
void identity_log(void);
