/* `top`: the busiest partitions, redrawn every second. */
#pragma once

void top_begin(void);
void top_poll(void);
