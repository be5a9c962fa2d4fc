/* Gives thin volumes more room while their guests write, ahead of need. For the main loop. */
#pragma once

#include "lib/base.h"

void growth_poll(void);

/* Waits a little for any growth to end, before the drives are shut down. */
void growth_settle(void);
